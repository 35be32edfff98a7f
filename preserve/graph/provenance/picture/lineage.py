"""Choose what a picture shows: a panel for each subject, and in it a row for each entity."""

from collections.abc import Iterator

from msgspec.structs import replace
from pyoxigraph import Store

from preserve.graph.provenance.excerpt import Excerpt
from preserve.graph.provenance.picture import captions
from preserve.graph.provenance.picture.layout import Activity, EntityRow, Panel, draw
from preserve.graph.provenance.picture.statements import StatementIndex
from preserve.graph.provenance.selection import ProvenanceSelection
from preserve.model.amounts import count

MOST_ITEMS = 10
MOST_OF_A_KIND = 12  # files, descriptions, other changes, or checks of one file
MOST_OF_A_KIND_IN_BRIEF = 4

# Each kind of state, and the property that says what it is a state of.
_STATES = {
    "Placement": "places",
    "Rights": "rightsOf",
    "Publication": "publicationOf",
    "Retraction": "retracts",
    "Membership": "membershipOf",
}
_EVENT_TERMS = (
    "rdf:type", "rdfs:label", "prov:startedAtTime", "prov:endedAtTime", "prov:wasAssociatedWith",
    "preserve:change", "premis:outcome", "premis:outcomeNote",
)  # fmt: skip


def draw_lineage(store: Store, selection: ProvenanceSelection) -> bytes:
    """Draw one item's lineage in full, or that of the first few in a folder, group or archive."""
    shown, notes = selection.items[:MOST_ITEMS], []
    if rest := len(selection.items) - len(shown):
        notes.append(f"The first {len(shown)} items are shown; left out: {count(rest, 'item')}.")
    if inner := len(selection.folders[1:]):
        notes.append(f"Left out: the changes to {count(inner, 'folder')} inside it.")
    if shown:
        notes.append("Checks that passed are left out. An item's own picture has them.")
    panels = [
        _Lineage(store, subject, in_brief=bool(shown)).panel()
        for subject in filter(None, (selection.id, *shown))
    ]
    return draw(f"Lineage of {selection.name}", notes, panels)


class _Lineage:
    def __init__(self, store: Store, subject: str, in_brief: bool) -> None:
        excerpt = Excerpt(store, (), merged=True, event_terms=_EVENT_TERMS)
        self._facts = StatementIndex(excerpt.about(subject))
        self._subject = subject
        self._in_brief = in_brief
        self._most = MOST_OF_A_KIND_IN_BRIEF if in_brief else MOST_OF_A_KIND
        self._left_out: dict[str, int] = {}

    def panel(self) -> Panel:
        facts, subject = self._facts, self._subject
        entities = [
            EntityRow(subject, captions.of_subject(facts, subject)),
            *self._latest(self._files(), "file"),
            *self._latest(self._descriptions(), "description"),
            *self._latest(self._states(), "other change"),
        ]
        shown = {row.id for row in entities}
        rows = [
            replace(
                row, steps=tuple(self._steps(row.id, shown)), links=_links_among(row.links, shown)
            )
            for row in entities
        ]
        missing = ", ".join(count(n, f"earlier {noun}") for noun, n in self._left_out.items())
        heading = captions.path_of(facts, subject) if self._in_brief else ""
        return Panel(heading, tuple(rows), missing and f"Left out: {missing}.")

    def _latest(self, rows: list[EntityRow], noun: str) -> list[EntityRow]:
        kept = self._bounded([row.id for row in rows], noun)
        return [row for row in rows if row.id in kept]

    def _bounded(self, nodes: list[str], noun: str) -> list[str]:
        if len(nodes) > self._most:
            self._left_out[noun] = self._left_out.get(noun, 0) + len(nodes) - self._most
        return sorted(nodes, key=self._facts.order)[-self._most :]

    def _files(self) -> list[EntityRow]:
        facts, rows = self._facts, []
        for file in sorted(facts.every("premis:File"), key=facts.order):
            links = [
                ("wasRevisionOf", earlier) for earlier in facts.all(file, "prov:wasRevisionOf")
            ]
            for source in facts.all(file, "prov:wasDerivedFrom"):
                if ("wasRevisionOf", source) not in links:
                    links.append(
                        ("wasDerivedFrom", facts.first(source, "prov:alternateOf") or source)
                    )
            links.append(("specializationOf", facts.first(file, "prov:specializationOf")))
            rows.append(
                EntityRow(file, captions.of_file(facts, file, self._subject), (), tuple(links))
            )
        return sorted(rows, key=lambda row: row.id.startswith(self._subject))  # masters first

    def _descriptions(self) -> list[EntityRow]:
        facts, rows = self._facts, []
        versions = sorted(facts.having("preserve:describes", self._subject), key=facts.order)
        for number, version in enumerate(versions, 1):
            links = (
                ("wasRevisionOf", facts.first(version, "prov:wasRevisionOf")),
                ("describes", self._subject),
            )
            rows.append(
                EntityRow(version, captions.of_description(facts, version, number), (), links)
            )
        return rows

    def _states(self) -> list[EntityRow]:
        facts, rows = self._facts, []
        for kind, relation in _STATES.items():
            for state in facts.every(f"preserve:{kind}"):
                if (of := facts.first(state, f"preserve:{relation}")).startswith(self._subject):
                    lines = captions.of_state(facts, state, kind)
                    rows.append(EntityRow(state, lines, (), ((relation, of),)))
        return sorted(rows, key=lambda row: facts.order(row.id))

    def _steps(self, entity: str, shown: set[str]) -> Iterator[Activity]:
        """Yield the event that generated an entity, then those that only used it."""
        facts = self._facts
        if maker := facts.first(entity, "prov:wasGeneratedBy"):
            # An event may serve many files, so only what this one came from counts as used.
            sources = facts.all(entity, "prov:wasDerivedFrom")
            used = (
                source
                for source in facts.all(maker, "prov:used")
                if source in sources and source in shown
            )
            yield self._step(maker, True, tuple(used))
        in_full = entity.startswith(self._subject) and not self._in_brief
        checks = [
            event
            for event in facts.having("prov:used", entity)
            if not facts.all(event, "role:out") and (captions.outcome(facts, event) or in_full)
        ]
        yield from (self._step(event, False) for event in self._bounded(checks, "check"))

    def _step(self, event: str, generated: bool, used: tuple[str, ...] = ()) -> Activity:
        facts = self._facts
        failed = captions.outcome(facts, event) == "failed"
        lines, agents = captions.of_event(facts, event), captions.of_agents(facts, event)
        return Activity(lines, agents, generated, used, failed)


def _links_among(
    links: tuple[tuple[str, str], ...], shown: set[str]
) -> tuple[tuple[str, str], ...]:
    """Return the links to rows that are shown. Only an item's first version links to it."""
    kept = [(relation, target) for relation, target in links if target in shown]
    whole = kept[-1][1] if kept and kept[-1][0] in ("specializationOf", "describes") else ""
    is_chained = whole and any(target.startswith(whole) for _, target in kept[:-1])
    return tuple(kept[:-1] if is_chained else kept)
