"""All that the public may see. Every public output is made from this, and from nothing else.

It is an allow-list: a new field of a record stays private until it is named here.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from preserve.index.catalogue import Catalogue
from preserve.index.derivatives import pictured_files
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import RIGHTS_TERMS, Inheritance
from preserve.index.links import LinkLookups
from preserve.index.lookups import IN_LIST, Lookups, StoredConversion, StoredVersion, json_list
from preserve.log.primary import why_read_only
from preserve.model import paths
from preserve.model.changes import Conversion, FileVersion, Item, Publication
from preserve.model.date_terms import harvested_with_standard_dates, with_standard_dates
from preserve.model.dictionary import INTERNAL
from preserve.model.errors import UnavailableError
from preserve.model.files import Format, Technical
from preserve.model.harvested import Harvested, OriginDescription
from preserve.model.levels import LEVEL, level_of
from preserve.model.links import LinkTarget, PublicLink
from preserve.model.positions import is_copy_offered, is_offered, is_position
from preserve.model.restrictions import AVAILABLE, NEVER, end_of, in_effect
from preserve.model.software import Software
from preserve.model.system_files import is_system_file
from preserve.model.terms import TERMS
from preserve.model.values import Terms, Wording, apply_precedence, in_force

UNTITLED_GROUP = "A group"

# Not where, when or with what a file was made.
_TECHNICAL: tuple[str, ...] = (
    "width", "height", "bits_per_sample", "samples_per_pixel", "sample_format", "colour_space",
    "compression", "byte_order", "orientation", "x_resolution", "y_resolution", "pages",
    "duration", "video_codec", "audio_codec", "frame_rate", "sample_rate", "channels",
)  # fmt: skip
_POSITION: tuple[str, ...] = ("latitude", "longitude", "altitude")
_PLACES = ("spatial", "coverage")
_DESCRIBING = {*TERMS, LEVEL} - RIGHTS_TERMS - {AVAILABLE}
# Those that cannot be public are left out here, since a heading may have 50,000 of them.
_HOLDERS = """
SELECT subject, match_id FROM matches CROSS JOIN links ON match_id = matches.id
WHERE target = ? AND state = 'accepted' AND (
    EXISTS (SELECT 1 FROM publications WHERE item = subject AND version > 0)
    OR EXISTS (SELECT 1 FROM harvested JOIN sources ON name = source
               WHERE harvested.id = subject AND NOT deleted AND NOT private))
"""
_MATCHES = "SELECT match_id FROM {} WHERE subject IN (SELECT value FROM json_each(?1))"
_HEADINGS_HELD = f"""
SELECT DISTINCT target FROM matches WHERE id IN (
    {_MATCHES.format("links")} UNION {_MATCHES.format("past_links")} AND until > ?2
    UNION SELECT value FROM json_each(?1)  -- a purge leaves no past links, and names matches
) AND json_extract(CAST(record AS TEXT), '$.dataset.name') = '{INTERNAL}'
"""


class PublicItem(Struct, frozen=True):
    """An item as of its published version. `terms` are the DCMI values in force, inherited too.

    `offered` is of the original. It is `pictured` if a preview can be made of it.
    """

    id: str
    ark: str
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
    access_copy: Conversion | None = None
    pictured: bool = False

    @property
    def offered_format(self) -> Format | None:
        """The format of the file that the public downloads, if there is one."""
        if self.offered:
            return self.format
        return self.access_copy.format if self.access_copy else None

    def file_version(self, stored: str = "") -> FileVersion:
        """Return the record of the published file, with only what the public may know."""
        return FileVersion(
            item=self.id,
            version=self.version,
            path=self.path,
            stored=stored,
            size=self.size,
            sha256=self.sha256,
            modified_ns=self.modified_ns,
            format=self.format,
            technical=self.technical,
        )


class PublicRecord(Struct, frozen=True):
    """A harvested record that is republished. `organisation` is its source's title, or its name."""

    id: str
    ark: str
    source: str
    organisation: str
    identifier: str
    origins: tuple[OriginDescription, ...]
    terms: dict[str, tuple[Wording, ...]]
    forms: dict[str, str]
    tools: tuple[Software, ...]
    links: tuple[PublicLink, ...]


class RecordSet(Struct, frozen=True):
    """The own record of a folder, or of a group, which has no `path`. It says nothing of members.

    `terms` are the values in force, inherited too. They always have the level of description.
    """

    id: str
    ark: str
    path: str
    terms: dict[str, tuple[Wording, ...]]

    @property
    def level(self) -> str:
        return self.terms[LEVEL][0].text

    @property
    def title(self) -> str:
        """Its title, or else its name."""
        name = paths.printable(paths.name(self.path)) or UNTITLED_GROUP
        return self.terms["title"][0].text if "title" in self.terms else name

    @property
    def scope_note(self) -> str:
        values = self.terms.get("abstract") or self.terms.get("description", ())
        return values[0].text if values else ""


def is_described(lookups: Lookups, id_: str) -> bool:
    """Return whether a folder or a group has more to publish than what its items inherit."""
    description = lookups.description(id_)
    return bool(description and _DESCRIBING.intersection(in_force(description.terms)))


class PublishedFile(NamedTuple):
    """The files that an item's publication names, whether or not the item is restricted.

    Nothing is shown of a version that `is_flagged` for personal data, nor of its copies.
    """

    publication: Publication
    stored: StoredVersion
    is_current: bool
    access_copy: StoredConversion | None = None
    ocr: StoredConversion | None = None
    is_flagged: bool = False

    @property
    def file(self) -> FileVersion:
        return self.stored.file

    @property
    def is_offered(self) -> bool:
        return not self.is_flagged and is_offered(self.publication, self.file)

    @property
    def offered(self) -> StoredVersion | StoredConversion | None:
        """The file that the public downloads: the original, or else an access copy."""
        return self.stored if self.is_offered else self.access_copy

    @property
    def shows_content(self) -> bool:
        """Whether the original's text, later pages and full size are shown."""
        return self.publication.content and self.is_offered

    @property
    def preview(self) -> StoredVersion | StoredConversion | None:
        """The file that the preview is made of."""
        return self.offered or (
            None if self.publication.no_preview or self.is_flagged else self.stored
        )

    @property
    def pictured(self) -> list[StoredVersion | StoredConversion]:
        readable = (self.stored if self.shows_content else None, self.access_copy)
        return pictured_files(list(filter(None, readable)), self.preview)

    @property
    def in_effect(self) -> Publication:
        """The publication, without what it names and yet does not show."""
        return replace(
            self.publication,
            original=self.is_offered,
            content=self.shows_content,
            no_preview=self.is_flagged or (self.publication.no_preview and not self.is_offered),
            access_copy=self.access_copy.file.id if self.access_copy else "",
            ocr=self.ocr.file.id if self.ocr else "",
        )


def published_file(
    lookups: Lookups, item: str, with_system_files: bool = False
) -> PublishedFile | None:
    """Return an item's published version, or None if it has none or that was taken back.

    A system file has none, though release 0.1 recorded one with its folder's.
    """
    publication = lookups.publication(item)
    placed = lookups.item(item) if publication.version and not with_system_files else None
    if placed and is_system_file(placed.path):
        return None
    versions = lookups.versions(item) if publication.version else []
    stored = next((each for each in versions if each.file.version == publication.version), None)
    if stored is None:
        return None
    published = PublishedFile(publication, stored, stored is versions[-1])
    if lookups.flag(item, publication.version).withholds:
        return published._replace(is_flagged=True)
    if not (publication.access_copy or publication.ocr):
        return published
    made = {derivative.file.id: derivative for derivative in lookups.conversions(item)}
    copy = made.get(publication.access_copy)
    if copy and not is_copy_offered(publication, stored.file, copy.file):
        copy = None
    text = made.get(publication.ocr) if copy or published.shows_content else None
    return published._replace(access_copy=copy, ocr=text)


def _without_file_name(record: Harvested) -> Harvested:
    """Return a record without the name of the file from which it was imported."""
    identifier = record.id if record.identifier.startswith("file:") else record.identifier
    ours = (
        replace(origin, base_url="", identifier=identifier)
        if origin.base_url.startswith("file:")
        else origin
        for origin in record.origins[:1]
    )
    return replace(record, identifier=identifier, origins=(*ours, *record.origins[1:]))


def ever_offered(lookups: Lookups, ids: Iterable[str]) -> set[str]:
    """Return those of some ids that are harvested records, or that were ever published."""
    query = (
        f"SELECT item FROM publications WHERE item {IN_LIST} "  # unpublishing leaves a row
        f"UNION ALL SELECT id FROM harvested WHERE id {IN_LIST}"
    )
    return set(lookups.column(query, json_list(ids)))


def require_available(catalogue: Catalogue) -> None:
    """Raise UnavailableError if a change may be missing. Every public output passes here."""
    if findings := catalogue.damage():
        raise UnavailableError(
            "Part of the log cannot be read, and it may hold a restriction, so the public is given "
            "nothing. See 'preserve status', and then 'preserve repair'.",
            tuple(findings),
        )
    if refusal := why_read_only(catalogue.log):
        raise UnavailableError(refusal.message)


class PublicProjection:
    """The public side of one state of the archive, on one day.

    Raises UnavailableError for a catalogue that may lack a change, unless it is asked `for_staff`.
    `with_system_files` gives what release 0.1 showed.
    """

    def __init__(
        self,
        lookups: Lookups,
        today: str = "",
        *,
        for_staff: bool = False,
        with_system_files: bool = False,
    ) -> None:
        if isinstance(lookups, Catalogue) and not for_staff:
            require_available(lookups)
        self._with_system_files = with_system_files
        self._lookups = lookups
        self._inheritance = Inheritance(lookups, today=today)
        self._naans = lookups.naans()
        self._harvests = HarvestLookups(lookups)
        self._source = lru_cache(maxsize=4096)(self._harvests.source)
        self._linked = LinkLookups(lookups)
        dictionary = lookups.dictionary()
        self.shows_positions = bool(dictionary and dictionary.rules.public.positions)
        self._technical = _TECHNICAL + _POSITION if self.shows_positions else _TECHNICAL
        self._accumulating = dictionary.rules.terms.accumulating if dictionary else ()

    def item(self, id_: str) -> PublicItem | None:
        """Return an item's public view, or None alike for one that is private or unknown."""
        item = self._lookups.item(id_)
        return self._project(item) if item else None

    def record(self, id_: str) -> PublicRecord | None:
        """Return a harvested record's public view, or None alike if deleted, private or unknown."""
        record = self._harvests.record(id_)
        source = record and self._source(record.source)
        if not record or record.deleted or not source or source.private or source.removed:
            return None
        record = _without_file_name(harvested_with_standard_dates(record))
        return PublicRecord(
            id=record.id,
            ark=self._naans.cited(record.id),
            source=source.name,
            organisation=source.title or source.name,
            identifier=record.identifier,
            origins=record.origins,
            terms=record.terms,
            forms=record.forms,
            tools=record.tools,
            links=self._links(id_, record.terms),
        )

    def record_set(self, id_: str) -> RecordSet | None:
        """Return a folder's or a group's public record, or None alike if private or unknown."""
        if self.hidden_until(id_):
            return None
        path = folder.path if (folder := self._lookups.folder(id_)) else ""
        terms = self._inheritance.terms_of(id_, path)
        level = {LEVEL: (Wording(level_of(terms, path)),)}
        return RecordSet(id_, self._naans.cited(id_), path, self._allowed(terms) | level)

    def hidden_until(self, id_: str) -> str:
        """Return the last day on which a folder's or a group's record is private, as `end_of` does.

        No restriction can be put on a group, so its record shows only while a member does.
        """
        lookups = self._lookups
        if not lookups.publication(id_).own_record:
            return NEVER
        if folder := lookups.folder(id_):
            return self._restricted_until(id_, folder.path)
        group, last_day = lookups.group(id_), NEVER
        for item in filter(None, map(lookups.item, group.members if group else ())):
            if published_file(lookups, item.id):
                last_day = min(last_day, self._restricted_until(item.id, item.path))
            if not last_day:
                break
        return last_day

    def _restricted_until(self, id_: str, path: str) -> str:
        restrictions = self._inheritance.restrictions_on(id_, path)
        return end_of(*in_effect(restrictions, self._inheritance.today))

    def items_within(self, folder: str) -> Iterator[PublicItem]:
        """Yield the public items at or below a path, in order."""
        return filter(None, map(self._project, self._lookups.items_within(folder)))

    def offered(self, id_: str) -> StoredVersion | StoredConversion | None:
        """Return where the offered file lies. Only its bytes are public, and not this record."""
        item = self._lookups.item(id_)
        published = self.file_of(item) if item else None
        return published.offered if published else None

    def file_of(self, item: Item) -> PublishedFile | None:
        """Return the version that the public sees of an item, if any. It costs less than `item`."""
        published = published_file(self._lookups, item.id, self._with_system_files)
        return None if published and self._restricted_until(item.id, item.path) else published

    def _project(self, item: Item) -> PublicItem | None:
        if (published := self.file_of(item)) is None:
            return None
        file, terms = published.file, self._terms(item, published)
        return PublicItem(
            id=item.id,
            ark=self._naans.cited(item.id),
            path=item.path,
            version=file.version,
            size=file.size,
            sha256=file.sha256,
            modified_ns=file.modified_ns,
            format=replace(file.format, tool=None),
            technical=self._public_part(file.technical),
            terms=terms,
            offered=published.is_offered,
            links=self._links(item.id, terms),
            access_copy=self._copy(item, copy.file) if (copy := published.access_copy) else None,
            pictured=bool(published.pictured),
        )

    def _public_part(self, technical: Technical) -> Technical:
        return Technical(**{name: getattr(technical, name) for name in self._technical})

    def _copy(self, item: Item, copy: Conversion) -> Conversion:
        return Conversion(
            id=copy.id,
            item=item.id,
            version=copy.version,
            target=copy.target,
            extension=copy.extension,
            path=f"{item.path}.{copy.extension}",
            stored="",
            size=copy.size,
            sha256=copy.sha256,
            modified_ns=copy.modified_ns,
            format=replace(copy.format, tool=None),
            source_format=replace(copy.source_format, tool=None),
            tool=Software("unknown", "unknown"),
            technical=self._public_part(copy.technical),
            role="access",
        )

    def _links(self, id_: str, terms: dict[str, tuple[Wording, ...]]) -> tuple[PublicLink, ...]:
        """Return the public links that lead outside. For headings, see `PublicHeadings`."""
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
        return self._allowed(terms)

    def _allowed(self, terms: Terms) -> dict[str, tuple[Wording, ...]]:
        shown = {
            term: tuple(
                Wording(value.text, value.language)
                for value in terms[term]
                if self.shows_positions or not (term in _PLACES and is_position(value.text))
            )
            for term in TERMS
            if term in terms
        }
        return with_standard_dates({term: values for term, values in shown.items() if values})

    def _as_published(self, present: Terms, published: PublishedFile) -> Terms:
        """Return the description with the published version's embedded values, not the latest."""
        offered = [
            (term, value)
            for term, values in present.items()
            for value in values
            if value.source != "embedded"
        ]
        embedded = published.publication.embedded
        offered += ((term, value) for term, values in embedded.items() for value in values)
        return apply_precedence(offered, self._accumulating)


class PublicHeadings:
    """The headings that the public may see on one day: those that two public records share.

    A heading with one public record would show that a private one has the same value.
    """

    def __init__(self, lookups: Lookups, public: PublicProjection) -> None:
        self._lookups = lookups
        self._public = public
        self._linked = LinkLookups(lookups)
        self._is_shown = lru_cache(maxsize=65536)(lambda iri: self._unshared_holders(iri) is None)

    def of(self, projection: PublicItem | PublicRecord) -> tuple[PublicLink, ...]:
        """Return a record's links to headings, each spelt as this record has it."""
        links: dict[tuple[str, str, str], PublicLink] = {}
        for link in self._linked.of(projection.id, projection.terms):
            match, iri = link.match, link.target.iri
            if link.target.kind == "heading" and match.state == "accepted" and self._is_shown(iri):
                target = LinkTarget(iri, "heading", match.value)
                shown = PublicLink(match.term, match.value, match.relation, match.in_text, target)
                links.setdefault((match.term, match.value, iri), shown)
        return tuple(links.values())

    def also_changed(self, changed: Collection[str], since: int) -> set[str]:
        """Return the records whose headings may come or go with those changed since an entry."""

        headings = self._lookups.column(_HEADINGS_HELD, json_list(changed), since)
        return {id_ for iri in headings for id_ in self._unshared_holders(iri, changed) or ()}

    def _unshared_holders(self, iri: str, without: Collection[str] = ()) -> set[str] | None:
        """Return a heading's public records, or None as soon as they are enough to show it.

        Its id is made from its own spelling, so one of them must have that, and not a variant.
        """
        holders, is_spelt = set(), False
        for id_, is_own_spelling in self._holders(iri, without):
            holders.add(id_)
            is_spelt |= is_own_spelling
            if is_spelt and len(holders) > 1:
                return None
        return holders

    def _holders(self, iri: str, without: Collection[str]) -> Iterator[tuple[str, bool]]:
        for id_, match_id in self._lookups.database.execute(_HOLDERS, (iri,)):
            projection = (
                None if id_ in without else self._public.item(id_) or self._public.record(id_)
            )
            if (
                projection
                and (match := self._linked.match(match_id))
                and match.fits(projection.terms)
            ):
                yield id_, match.score == 1
