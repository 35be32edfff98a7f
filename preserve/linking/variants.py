"""Headings that may be one, spelt in two ways."""

from collections.abc import Iterator, Sequence

from preserve.linking.headings import Heading
from preserve.linking.matching.questions import Candidate
from preserve.model.link_rules import LinkRule


def variants(
    rule: LinkRule, headings: Sequence[Heading]
) -> Iterator[tuple[Heading, Heading, Candidate]]:
    yield from ()
