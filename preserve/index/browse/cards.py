"""Make the cards of an item or a harvested record, with the tags that it is found by."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from preserve.index.accessions import AccessionLookups
from preserve.index.browse.card_writer import IndexedCard, Positions
from preserve.index.browse.histogram import years_tags
from preserve.index.browse.tags import PUBLIC, Tag
from preserve.index.content import ItemContent, Stored, content_of
from preserve.index.full_text import OPEN_END, day_numbers, indexed_words, spans_of
from preserve.index.inheritance import Inheritance
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups, StoredConversion
from preserve.index.public import PublicHeadings, PublicItem, PublicProjection, PublicRecord
from preserve.index.viewer import HarvestViewer
from preserve.model import paths
from preserve.model.browsing import LINK, OWN_SOURCE, Access, Card
from preserve.model.changes import Item
from preserve.model.convention_use import has_own_folders
from preserve.model.dates import span_of
from preserve.model.edtf import year_text
from preserve.model.file_text import text_reader
from preserve.model.files import Format
from preserve.model.harvested import Harvested
from preserve.model.links import HasText, LinkTarget
from preserve.model.system_files import is_system_file
from preserve.model.text import natural_key
from preserve.model.values import Terms

_Terms: TypeAlias = Mapping[str, Sequence[HasText]]
_Links: TypeAlias = Iterable[tuple[str, LinkTarget]]  # each with the term of its value

PICTURED: Tag = ("has", "picture")
DATED: Tag = ("has", "date")
ANY: Tag = ("has", "card")
OWN: Tag = ("source", OWN_SOURCE)

_DATES = ("temporal", "created", "date", "issued")
_FACET_TERMS = {"subject": "subject", "place": "spatial"}
_SORTED_CHARACTERS = 100
_AFTER_ALL_PATHS = "\U0010ffff"


def folder_tag(path: str) -> Tag:
    """Return the tag of all items below a folder. Its kind is shared with sibling folders."""
    return (f"/{paths.parent(path)}", paths.name(path)) if path else ANY


def link_kind(term: str) -> str:
    return f"{LINK} {term}"


def phase_term(lookups: Lookups) -> str:
    """Return the term of the facet `phase`: that of the first lower level with no other facet."""
    dictionary = lookups.dictionary()
    tiers = dictionary.rules.folders if dictionary else ()
    terms = [tier.term for tier in tiers if tier.name == "phase"]
    terms += (tier.term for tier in tiers[1:] if tier.term not in _FACET_TERMS.values())
    return next(filter(None, terms), "isPartOf")


def facet_names(lookups: Lookups) -> dict[str, str]:
    """Return what the dictionary's own levels of folders call the facets that they fill."""
    dictionary = lookups.dictionary()
    if not dictionary or not has_own_folders(dictionary.rules):
        return {}
    top, *lower = dictionary.rules.folders
    names = {"collection": top.name}
    for facet, term in (_FACET_TERMS | {"phase": phase_term(lookups)}).items():
        levels = [tier.name for tier in lower if tier.term == term]
        # Subjects and places also come from sheets, and from inside files.
        words = [*levels, facet] if facet in _FACET_TERMS else levels or ["part of"]
        names[facet] = " or ".join(dict.fromkeys(words))
    return names


class CardMaker:
    """Makes the cards of one state of the archive, on one day."""

    def __init__(self, lookups: Lookups, day: str) -> None:
        self._lookups = lookups
        self._public = PublicProjection(
            lookups, day, for_staff=True
        )  # the caller checks availability
        self.headings = PublicHeadings(lookups, self._public)
        self._inheritance = Inheritance(lookups)
        self._linked = LinkLookups(lookups)
        self._accessions = AccessionLookups(lookups)
        self._harvests = HarvestViewer(lookups)
        self._tagged_if_own = {"phase": phase_term(lookups), "relation": "relation"}

    def of_item(self, key: int, item: Item) -> Iterator[IndexedCard]:
        lookups, id_, path = self._lookups, item.id, item.path
        content = content_of(lookups, item, None)
        if content is None or content.original is None:
            return
        is_published = bool(lookups.publication(id_).version) and not is_system_file(path)
        public = self._public.item(id_) if is_published else None
        access: Access = "published" if public else "restricted" if is_published else "private"
        terms = self._inheritance.terms_of(id_, path)
        file = content.original.file
        dates = date_terms(terms)
        made = self._item(id_, path, file.format, content, file.size, terms, access, dates)
        made[1].extend(("accession", number) for number in self._accessions.numbers_of(id_))
        yield _indexed(key, path, made, terms, self._accepted(id_, terms), file.format, content)
        if public:
            terms_shown, format_, links = public.terms, public.format, self._public_links(public)
            content = content_of(lookups, item, self._public)
            made = self._item(id_, path, format_, content, public.size, terms_shown, access, dates)
            yield _indexed(key + PUBLIC, path, made, terms_shown, links, format_, content)

    def of_record(self, key: int, record: Harvested) -> Iterator[IndexedCard]:
        if not self._harvests.is_held(record):
            return
        public, source = self._public.record(record.id), self._harvests.source(record.source)
        access: Access = "published" if public else "private"
        place = f"{_AFTER_ALL_PATHS}{source.name}/{key}"
        made = self._record(record, source.title or source.name, access)
        links = self._accepted(record.id, record.terms)
        yield _indexed(key, place, made, record.terms, links, Format())
        if public:
            made, links = (
                self._record(public, public.organisation, access),
                self._public_links(public),
            )
            yield _indexed(key + PUBLIC, place, made, public.terms, links, Format())

    def _public_links(self, public: PublicItem | PublicRecord) -> _Links:
        return [(link.term, link.target) for link in public.links + self.headings.of(public)]

    def _item(
        self,
        id_: str,
        path: str,
        format_: Format,
        content: ItemContent | None,
        size: int,
        terms: _Terms,
        access: Access,
        dates: Sequence[str],
    ) -> tuple[Card, list[Tag], str]:
        title = terms["title"][0].text if "title" in terms else paths.printable(paths.name(path))
        kind, is_pictured = format_.name or "Unknown format", bool(content and content.pictured)
        shown, tags, date = _described(terms, _FACET_TERMS | self._tagged_if_own, dates)
        tags += [OWN, ("format", kind), ("access", access)]
        if is_pictured:
            tags.append(PICTURED)
        tags += map(folder_tag, paths.ancestors(path))
        return Card(id_, path, title, shown, kind, size, is_pictured, access), tags, date

    def _record(
        self, record: Harvested | PublicRecord, organisation: str, access: Access
    ) -> tuple[Card, list[Tag], str]:
        terms = record.terms
        title = next((value.text for value in terms.get("title", ())), record.identifier)
        shown, tags, date = _described(terms, _FACET_TERMS, _DATES)
        tags += [("source", record.source), ("access", access)]
        tags += (
            ("place", value.text) for value in terms.get("coverage", ()) if is_place(value.text)
        )
        origin = record.source, organisation
        card = Card(record.id, "", title, shown, "", 0, False, access, "harvested", *origin)
        return card, tags, date

    def _accepted(self, id_: str, terms: _Terms) -> _Links:
        links = self._linked.of(id_, terms)
        return [(link.match.term, link.target) for link in links if link.match.state == "accepted"]


def _indexed(
    key: int,
    place: str,
    made: tuple[Card, list[Tag], str],
    terms: _Terms,
    links: _Links,
    format_: Format,
    content: ItemContent | None = None,
) -> IndexedCard:
    """Give a card all that it is found and ordered by."""
    card, tags, date = made
    return IndexedCard(
        key,
        _positions(place, card.title, date),
        card,
        _with_links(tags, links),
        indexed_words(card.path, format_, terms),
        spans_of(terms),
        [(stored.file.id, stored.file.sha256) for stored in _text_sources(content)],
    )


def _text_sources(content: ItemContent | None) -> list[Stored]:
    """Return the files whose text may stand for an item's. The first that has words does."""
    if content is None:
        return []
    if content.ocr:
        return [content.ocr]
    readers = [
        (reader, stored)
        for stored in content.files
        if stored.file.size and (reader := text_reader(stored.file.format.mime, stored.file.path))
    ]
    match readers:
        # A PDF that was made of a document has its pages, and is what the item's page shows.
        case [("word" | "opendocument" | "rtf", _), ("pdf", StoredConversion() as copy)]:
            if not copy.file.note:
                readers.reverse()
    return [stored for _, stored in readers]


def _positions(place: str, title: str, date: str) -> Positions:
    """Return a card's keys for sorting. Equal titles and dates are in order of path."""
    days = [day for day in day_numbers(date) if abs(day) != OPEN_END]
    when = f"{days[0] + OPEN_END:016}" if days else "undated"
    place = natural_key(place)
    words = natural_key(title[:_SORTED_CHARACTERS].replace("/", " ")).partition("\1")[0]
    return Positions(place, f"{words.lstrip()}\1{place}", when + place)


def is_place(coverage: str) -> bool:
    """Return whether a value of `coverage` is a place, and not a time, which mostly has digits."""
    return not any(map(str.isdecimal, coverage))


def date_terms(terms: Terms) -> list[str]:
    """Return the terms that could date an item, the best first.

    A curator's `created` goes before a `temporal` that no curator gave.
    """
    curated = {
        term for term in _DATES for value in terms.get(term, ()) if value.source == "curator"
    }
    is_corrected = "created" in curated and "temporal" not in curated
    order = dict.fromkeys(("created", *_DATES) if is_corrected else _DATES)
    return [term for term in order if terms.get(term)]


def _described(
    terms: _Terms, tagged: dict[str, str], dated_by: Sequence[str]
) -> tuple[str, list[Tag], str]:
    """Return a card's date as it is shown, the tags that its values give it, and its whole date."""
    dates = next(
        ([value.text for value in terms[term]] for term in dated_by if terms.get(term)), [""]
    )
    spans = {text: span for text in dates if (span := span_of(text))}
    years = {text: [year_text(day.year) for day in span if day] for text, span in spans.items()}
    tags = [ANY, *(("year", year) for ends in years.values() for year in ends[:1])]
    tags += (tag for span in spans.values() for tag in years_tags(span))
    for facet, term in tagged.items():
        tags += ((facet, value.text) for value in terms.get(term, ()))
    date, ends = next(iter(years.items()), (dates[0], []))
    tags += [DATED] if ends else []
    return ends[0] if len(ends) == 2 and ends[0] == ends[1] else date, tags, date


def _with_links(tags: list[Tag], links: _Links) -> list[Tag]:
    for term, target in links:
        tags.append((LINK, target.iri))
        if target.kind != "heading":  # which has no labels to be found by
            tags.append((link_kind(term), target.iri))
    return list(dict.fromkeys(tags))
