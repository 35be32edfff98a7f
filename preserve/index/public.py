"""All that the public may see. Every public output is made from this, and from nothing else.

It is an allow-list: a new field of a record stays private until it is named here.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from preserve.index.catalogue import Catalogue
from preserve.index.harvests import Harvests
from preserve.index.inheritance import Inheritance
from preserve.index.links import Linked
from preserve.index.lookups import Lookups, Stored
from preserve.log.primary import why_read_only
from preserve.model.access import in_effect
from preserve.model.changes import FileVersion, Item, Publication
from preserve.model.curating import Wording
from preserve.model.errors import UnavailableError
from preserve.model.files import Format, Technical
from preserve.model.harvested import OriginDescription
from preserve.model.links import PublicLink
from preserve.model.positions import is_offered, is_position
from preserve.model.software import Software
from preserve.model.terms import TERMS
from preserve.model.values import Terms, settle

# Not where, when or with what a file was made.
_TECHNICAL: tuple[str, ...] = (
    "width", "height", "bits_per_sample", "samples_per_pixel", "sample_format", "colour_space",
    "compression", "byte_order", "orientation", "x_resolution", "y_resolution", "pages",
    "duration", "video_codec", "audio_codec", "frame_rate", "sample_rate", "channels",
)  # fmt: skip
_POSITION: tuple[str, ...] = ("latitude", "longitude", "altitude")
_PLACES = ("spatial", "coverage")


class PublicItem(Struct, frozen=True):
    """An item as of its published version. `terms` are the DCMI values in force, inherited too."""

    id: str
    path: str
    version: int
    size: int
    sha256: str
    modified_ns: int
    format: Format
    technical: Technical
    terms: dict[str, tuple[Wording, ...]]
    offered: bool
    links: tuple[PublicLink, ...] = ()


class PublicRecord(Struct, frozen=True):
    """A harvested record that is republished. `organisation` is its source's title, or its name."""

    id: str
    source: str
    organisation: str
    identifier: str
    origins: tuple[OriginDescription, ...]
    terms: dict[str, tuple[Wording, ...]]
    forms: dict[str, str]
    tools: tuple[Software, ...]
    links: tuple[PublicLink, ...]


class PublishedFile(NamedTuple):
    """The version that an item's publication names, whether or not the item is restricted."""

    publication: Publication
    file: FileVersion
    is_current: bool

    @property
    def is_offered(self) -> bool:
        return is_offered(self.publication, self.file)


def published_file(lookups: Lookups, item: str) -> PublishedFile | None:
    """None where the item is not published, or its published version has been taken back."""
    publication = lookups.publication(item)
    files = [stored.file for stored in lookups.versions(item)] if publication.version else []
    file = next((file for file in files if file.version == publication.version), None)
    return PublishedFile(publication, file, file is files[-1]) if file else None


def require_available(catalogue: Catalogue) -> None:
    """The gate of every public output. Raises UnavailableError if a change may be missing."""
    if findings := catalogue.damage():
        raise UnavailableError(
            "Part of the log cannot be read, and it may hold a restriction, so the public is given "
            "nothing. See 'preserve status', and then 'preserve repair'.",
            tuple(findings),
        )
    if refusal := why_read_only(catalogue.log):
        raise UnavailableError(refusal.message)


class Public:
    """The public side of one state of the archive, on one day.

    Raises UnavailableError for a catalogue that may lack a change, unless it is asked `for_staff`.
    """

    def __init__(self, lookups: Lookups, today: str = "", *, for_staff: bool = False) -> None:
        if isinstance(lookups, Catalogue) and not for_staff:
            require_available(lookups)
        self._lookups = lookups
        self._inheritance = Inheritance(lookups, today=today)
        self._harvests = Harvests(lookups)
        self._source = lru_cache(maxsize=4096)(self._harvests.source)
        self._linked = Linked(lookups)
        dictionary = lookups.dictionary()
        self.shows_positions = bool(dictionary and dictionary.rules.public.positions)
        self._technical = _TECHNICAL + _POSITION if self.shows_positions else _TECHNICAL
        self._accumulating = dictionary.rules.terms.accumulating if dictionary else ()

    def item(self, id_: str) -> PublicItem | None:
        """None alike for what is private and for what does not exist."""
        item = self._lookups.item(id_)
        return self._project(item) if item else None

    def record(self, id_: str) -> PublicRecord | None:
        """None alike for a harvested record that is deleted, private or unknown."""
        record = self._harvests.record(id_)
        source = record and self._source(record.source)
        if not record or record.deleted or not source or source.private or source.removed:
            return None
        return PublicRecord(
            *(record.id, source.name, source.title or source.name, record.identifier),
            *(record.origins, record.terms, record.forms, record.tools),
            self._links(id_, record.terms),
        )

    def items_within(self, folder: str) -> Iterator[PublicItem]:
        """The public items at or below a path, in order."""
        return filter(None, map(self._project, self._lookups.items_within(folder)))

    def original(self, id_: str) -> Stored | None:
        """Where an offered file lies. Only its bytes are public, and not this record."""
        item = self.item(id_)
        return self._lookups.version(id_, item.version) if item and item.offered else None

    def file_of(self, item: Item) -> PublishedFile | None:
        """The version that the public sees of an item, if any. It costs less than `item`."""
        published = published_file(self._lookups, item.id)
        restrictions = self._inheritance.restrictions_on(item.id, item.path) if published else ()
        return None if in_effect(restrictions, self._inheritance.today) else published

    def _project(self, item: Item) -> PublicItem | None:
        if (published := self.file_of(item)) is None:
            return None
        file, terms = published.file, self._terms(item, published)
        return PublicItem(
            *(item.id, item.path, file.version, file.size, file.sha256, file.modified_ns),
            replace(file.format, tool=None),
            Technical(**{name: getattr(file.technical, name) for name in self._technical}),
            *(terms, published.is_offered, self._links(item.id, terms)),
        )

    def _links(self, id_: str, terms: dict[str, tuple[Wording, ...]]) -> tuple[PublicLink, ...]:
        """Those that lead outside. Headings depend on other records: see `PublicHeadings`."""
        links: dict[tuple[str, str, str], PublicLink] = {}
        for link in self._linked.of(id_, terms):
            match, target = link.match, link.target
            if match.state == "accepted" and target.kind != "heading":
                shown = PublicLink(match.term, match.value, match.relation, match.in_text, target)
                links.setdefault((match.term, match.value, target.iri), shown)
        return tuple(links.values())

    def _terms(self, item: Item, published: PublishedFile) -> dict[str, tuple[Wording, ...]]:
        description = self._lookups.description(item.id)
        present = description.terms if description else {}
        own = present if published.is_current else self._as_published(present, published)
        terms = self._inheritance.in_force(item.path, own)
        if not published.publication.checked:  # nobody has agreed to show these in its place
            for term in present.keys() & self._inheritance.values(item.path, own):
                del terms[term]
        shown = {
            term: tuple(
                Wording(value.text, value.language)
                for value in terms[term]
                if self.shows_positions or not (term in _PLACES and is_position(value.text))
            )
            for term in TERMS
            if term in terms
        }
        return {term: values for term, values in shown.items() if values}

    def _as_published(self, present: Terms, published: PublishedFile) -> Terms:
        """The description with the published version's embedded values in place of the latest."""
        offered = [
            (term, value)
            for term, values in present.items()
            for value in values
            if value.source != "embedded"
        ]
        embedded = published.publication.embedded
        offered += ((term, value) for term, values in embedded.items() for value in values)
        return settle(offered, self._accumulating)
