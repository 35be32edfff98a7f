"""Group the values that records share into headings, without placeholders such as "Untitled"."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from preserve.linking.linker import stable_id
from preserve.linking.matching.keys import text_key
from preserve.linking.matching.similar_spellings import NormalForm
from preserve.model.dictionary import LinkRule, Reading
from preserve.model.links import LinkTarget

_LISTED = frozenset(
    (reading, value)
    for line in Path(__file__).with_name("placeholders.txt").read_text("utf-8").splitlines()
    if not line.startswith("#")
    for reading, _, values in [line.partition(": ")]
    for value in values.split(", ")
)
_MACHINE_MADE = re.compile(
    r"""
    .* \. (?:tiff?|jpe?g|jp2|png|gif|psd|dng|nef|pdf|docx?|xlsx?|pptx?|odt|rtf|txt|wav|mp[34]|mov)
    | Microsoft\ (?:Word|Excel|PowerPoint)\ -\ .*
    | (?:img|dsc[nf]?|pict?|dcp|mvi) [\ _-]? \d+
    | (?=\S*\d\d) (?: \S*_\S* | [a-z]{0,4}-?\d[a-z\d.-]* )
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_COUNTER = re.compile(r" ?\d+$")


def is_placeholder(value: str, read_as: Reading, term: str) -> bool:
    """Whether records share this value by accident, as with "Unknown" or a camera's file name.

    Codes and numbers count only among titles and names: an identifier is meant to be one.
    """
    key = text_key(value)
    if len(key) < 2 and key.isascii():
        return True
    is_wording = read_as == "name" or term in ("title", "alternative")
    if is_wording and (_MACHINE_MADE.fullmatch(value) or not any(map(str.isalpha, key))):
        return True
    key = _COUNTER.sub("", key) if is_wording else key
    return ("any", key) in _LISTED or (is_wording and (read_as, key) in _LISTED)


@dataclass(eq=False)
class SharedHeading:
    """The spellings of one key, with the ids of the records that have each term and text.

    A name's `form` has its life dates. They are part of its identity only where it `has_namesakes`.
    """

    read_as: Reading
    form: NormalForm
    has_namesakes: bool = False
    held: list[tuple[str, str, list[str]]] = field(default_factory=list)

    @cached_property
    def records(self) -> int:
        if len(self.held) == 1:
            return len(self.held[0][2])
        return len({id_ for _, _, ids in self.held for id_ in ids})

    @cached_property
    def target(self) -> LinkTarget:
        """The heading as a link's target, labelled with its commonest spelling."""
        dates = (self.form.born, self.form.died) if self.has_namesakes else (None, None)
        _, label, _ = max(
            self.held,
            key=lambda value: (len(value[2]), value[1].isprintable(), len(value[1]), value[1]),
        )
        iri = stable_id("heading", self.read_as, self.form.key, *dates)
        return LinkTarget(iri, "heading", label)


def build_headings(
    rule: LinkRule, held: Iterable[tuple[str, str, list[str]]]
) -> list[SharedHeading]:
    """Build a heading for every key, shared or not. Life dates that conflict divide one."""
    by_key: dict[str, dict[NormalForm, list[tuple[str, str, list[str]]]]] = {}
    for value in held:
        term, text, _ = value
        if is_placeholder(text, rule.read_as, term):
            continue
        form = NormalForm.of(text, rule.read_as)
        if form.key:
            form = form if "dates" in rule.conditions else NormalForm(form.key)
            by_key.setdefault(form.key, {}).setdefault(form, []).append(value)
    headings = []
    for forms in by_key.values():
        people = list(_people(forms))
        for form, members in people:
            values = [value for member in members for value in forms[member]]
            headings.append(SharedHeading(rule.read_as, form, len(people) > 1, values))
    return headings


def _people(forms: Iterable[NormalForm]) -> Iterator[tuple[NormalForm, list[NormalForm]]]:
    """Group a name's forms by person. One with fewer dates joins the only fuller one that fits."""
    people: dict[NormalForm, list[NormalForm]] = {}
    for form in sorted(forms, key=lambda form: (-bool(form.born) - bool(form.died), repr(form))):
        fitting = [person for person in people if person.agrees_with(form)]
        people.setdefault(fitting[0] if len(fitting) == 1 else form, []).append(form)
    return iter(people.items())
