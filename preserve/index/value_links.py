"""Links as callers are told of them."""

from collections.abc import Iterable

from msgspec.structs import replace

from preserve.model.links import Link, Match, PublicLink, Target
from preserve.model.views import ValueLink


def value_links(links: Iterable[Link]) -> list[ValueLink]:
    """The accepted ones and then the candidates, each once though several rules made it."""
    shown: dict[tuple[str, str, str], ValueLink] = {}
    for link in sorted(links, key=lambda one: one.match.state):
        match, target = link.match, link.target
        if match.state in ("accepted", "review"):
            whole = replace(
                bare_link(match, target),
                id=match.id,
                state=match.state,
                score=match.score,
                rule=match.rule,
                dataset=match.dataset,
                reviewed=match.reviewed,
                health=target.health,
                moved_to=target.moved_to,
            )
            shown.setdefault((match.term, match.value, target.iri), whole)
    return list(shown.values())


def bare_link(link: Match | PublicLink, target: Target) -> ValueLink:
    """With nothing of how it was made. A heading is spelt as this record has it."""
    label, note = (link.value, "") if target.kind == "heading" else (target.label, target.note)
    return ValueLink(
        link.term, link.value, target.iri, target.kind, label, note, link.relation, link.in_text
    )
