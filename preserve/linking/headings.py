"""Headings: what the values of several records have in common. Links between records meet there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from preserve.linking.answers import lasting_id
from preserve.linking.placeholders import is_placeholder
from preserve.linking.review.likeness import Form
from preserve.model.link_rules import LinkRule, Reading
from preserve.model.links import Target


@dataclass(eq=False)
class Heading:
    """The spellings of one key, with the ids of the records that have each term and text.

    A name's `form` has its life dates. They are part of its identity only where it `has_namesakes`.
    """

    read_as: Reading
    form: Form
    has_namesakes: bool = False
    held: list[tuple[str, str, list[str]]] = field(default_factory=list)

    @cached_property
    def records(self) -> int:
        if len(self.held) == 1:
            return len(self.held[0][2])
        return len({id_ for _, _, ids in self.held for id_ in ids})

    @cached_property
    def target(self) -> Target:
        """It is labelled with its commonest spelling."""
        dates = (self.form.born, self.form.died) if self.has_namesakes else (None, None)
        _, label, _ = max(
            self.held, key=lambda one: (len(one[2]), one[1].isprintable(), len(one[1]), one[1])
        )
        iri = lasting_id("heading", self.read_as, self.form.key, *dates)
        return Target(iri, "heading", label)


def gather_headings(rule: LinkRule, held: Iterable[tuple[str, str, list[str]]]) -> list[Heading]:
    """A heading for every key, shared or not. Life dates that conflict divide one."""
    by_key: dict[str, dict[Form, list[tuple[str, str, list[str]]]]] = {}
    for one in held:
        term, text, _ = one
        if is_placeholder(text, rule.read_as, term):
            continue
        form = Form.of(text, rule.read_as)
        if form.key:
            form = form if "dates" in rule.conditions else Form(form.key)
            by_key.setdefault(form.key, {}).setdefault(form, []).append(one)
    headings = []
    for forms in by_key.values():
        people = list(_people(forms))
        for form, members in people:
            values = [one for member in members for one in forms[member]]
            headings.append(Heading(rule.read_as, form, len(people) > 1, values))
    return headings


def _people(forms: Iterable[Form]) -> Iterator[tuple[Form, list[Form]]]:
    """A form with fewer dates joins a fuller one, unless it would fit several."""
    people: dict[Form, list[Form]] = {}
    for form in sorted(forms, key=lambda one: (-bool(one.born) - bool(one.died), repr(one))):
        fitting = [one for one in people if one.agrees_with(form)]
        people.setdefault(fitting[0] if len(fitting) == 1 else form, []).append(form)
    return iter(people.items())
