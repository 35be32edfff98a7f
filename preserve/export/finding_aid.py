"""Write a collection as a finding aid in EAD 2002, which AtoM and ArchivesSpace both import."""

import re
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from preserve.commit.run import refuse_if_damaged
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.public import PublicProjection
from preserve.index.record_sets import descendants, whole_record
from preserve.model import clock, paths
from preserve.model.changes import Folder, Item
from preserve.model.date_display import date_in_words
from preserve.model.date_terms import with_standard_dates
from preserve.model.dates import span_of
from preserve.model.edtf import Day, year_text
from preserve.model.errors import NotFoundError
from preserve.model.levels import LEVEL, LEVELS, level_of
from preserve.model.restrictions import in_effect, restriction_words
from preserve.model.software import VERSION
from preserve.model.values import Wording, wordings
from preserve.package.markup import container, element, utf8_chunks, xml
from preserve.package.namespaces import XSI

_Terms: TypeAlias = Mapping[str, tuple[Wording, ...]]

EAD = "urn:isbn:1-931666-22-9"
_INTERNAL = ' audience="internal"'
_LEVELS = {level: level for level in LEVELS} | {"record group": "recordgrp", "subgroup": "subgrp"}
_DATES = ("created", "date", "issued", "temporal")
_LAST_NORMAL_YEAR = 2999  # the schema's limit, in both directions
_IN_DID = {
    "creator": "<origination{audience}><name>{text}</name></origination>",
    "abstract": "<abstract{audience}>{text}</abstract>",
    "extent": "<physdesc{audience}><extent>{text}</extent></physdesc>",
    "medium": "<physdesc{audience}><physfacet>{text}</physfacet></physdesc>",
    "language": "<langmaterial{audience}>{text}</langmaterial>",
}
_ACCESS_POINTS = {
    "subject": "<subject{audience}>{text}</subject>",
    "type": "<genreform{audience}>{text}</genreform>",
    "spatial": "<geogname{audience}>{text}</geogname>",
    "contributor": '<name role="contributor"{audience}>{text}</name>',
    "publisher": '<name role="publisher"{audience}>{text}</name>',
}
_NOTES = {
    "description": "scopecontent",
    "provenance": "custodhist",
    "accessRights": "accessrestrict",
    "bibliographicCitation": "prefercite",
    "source": "originalsloc",
    "relation": "relatedmaterial",
    **dict.fromkeys(("rights", "license", "rightsHolder"), "userestrict"),
    **dict.fromkeys(("accrualMethod", "accrualPeriodicity", "accrualPolicy"), "accruals"),
}


class _Unit(NamedTuple):
    """A unit of description. `public` has what the public sees of it, or is None."""

    place: Item | Folder
    terms: _Terms
    public: _Terms | None
    restrictions: list[str]

    def audience(self, term: str, value: Wording) -> str:
        """Return the attribute that marks a value which a public unit does not show."""
        return "" if self.public is None or value in self.public.get(term, ()) else _INTERNAL


class FindingAid:
    """A folder's finding aid: all of it with what is `private` marked so, or only what is public.

    `repository` is the archive's name, and `address` that of its site, if it has one.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        folder: Folder,
        published_only: bool,
        repository: str,
        address: str,
    ) -> None:
        self._public = PublicProjection(catalogue, for_staff=not published_only)
        refuse_if_damaged(catalogue, catalogue.damage())
        self._catalogue, self._published_only = catalogue, published_only
        self._repository, self._address = repository, address
        self._inheritance, self._naans = Inheritance(catalogue), catalogue.naans()
        if (top := self._unit(folder)) is None:
            raise NotFoundError(
                f"There is nothing public in {paths.printable(folder.path)} to describe. Publish "
                "it first, or leave out --published-only."
            )
        self._folder, self._top = folder, top
        self._items, self._years, self.private = 0, set[int](), int(top.public is None)
        # The whole is described first, but from its parts, so those wait here.
        self._compressed = [zlib.compress(chunk, 1) for chunk in utf8_chunks(self._components())]

    def chunks(self) -> Iterator[bytes]:
        yield from utf8_chunks([self._opening()])
        yield from map(zlib.decompress, self._compressed)

    def _opening(self) -> str:
        top, today = self._top, clock.now()[:10]
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<ead xmlns="{EAD}" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:xsi="{XSI}"'
            f' xsi:schemaLocation="{EAD} http://www.loc.gov/ead/ead.xsd">\n'
            f"<eadheader>{element('eadid', self._naans.cited(top.place.id))}"
            f"<filedesc><titlestmt>{element('titleproper', _title(top))}</titlestmt></filedesc>"
            f'<profiledesc><creation>preserve {VERSION}, <date normal="{today}">{today}</date>'
            "</creation></profiledesc></eadheader>\n"
            f"<archdesc{_attributes(top)}>{self._description(top, self._summary())}<dsc>\n"
        )

    def _components(self) -> Iterator[str]:
        """Yield the rest of the document, and count what it describes."""
        depth = outermost = self._top.place.path.count("/")
        for unit in filter(None, map(self._unit, descendants(self._catalogue, self._folder))):
            self._items += isinstance(unit.place, Item)
            self.private += unit.public is None
            spans = (span_of(value.text) for term in _DATES for value in unit.terms.get(term, ()))
            self._years.update(day.year for span in spans for day in span or () if day)
            closed, depth = depth + 1 - unit.place.path.count("/"), unit.place.path.count("/")
            yield "</c>\n" * closed + f"<c{_attributes(unit)}>{self._description(unit)}"
        yield "</c>\n" * (depth - outermost) + "</dsc></archdesc></ead>\n"

    def _summary(self) -> str:
        """Return the repository, the extent and the dates, which importers demand of the whole."""
        markup = container("repository", element("corpname", self._repository))
        audience = _INTERNAL if self.private else ""
        markup += _IN_DID["extent"].format(audience=audience, text=f"{self._items} digital files")
        if not self._top.terms.keys().isdisjoint(_DATES):
            return markup
        ends = sorted({min(self._years), max(self._years)} if self._years else ())
        return markup + _unitdate("/".join(map(year_text, ends)) or "Undated", audience)

    def _unit(self, place: Item | Folder) -> _Unit | None:
        project = self._public.item if isinstance(place, Item) else self._public.record_set
        record = project(place.id)
        public: _Terms | None = record.terms if record else None
        if not record and isinstance(place, Folder) and self._holds_anything_public(place.path):
            public = {}
        if self._published_only:
            return None if public is None else _Unit(place, public, public, [])
        inheritance = self._inheritance
        if isinstance(place, Folder):
            terms = whole_record(inheritance, place, "").terms
        else:
            values = inheritance.terms_of(place.id, place.path)
            terms = {term: tuple(wordings(given)) for term, given in values.items()}
        if public is not None and public.get("title") != terms.get("title"):
            public = None  # an importer may overlook the mark on a title, but not that on a unit
        restrictions = in_effect(inheritance.own_restrictions(place.id), inheritance.today)
        return _Unit(place, with_standard_dates(terms), public, restriction_words(restrictions))

    def _holds_anything_public(self, path: str) -> bool:
        catalogue = self._catalogue
        items = filter(None, map(catalogue.item, catalogue.published_within(path)))
        return any(item.path != path and self._public.file_of(item) for item in items) or any(
            map(self._public.record_set, catalogue.published_folders(path))
        )

    def _description(self, unit: _Unit, summary: str = "") -> str:
        ark = self._naans.cited(unit.place.id)
        did = element("unitid", ark) + element("unittitle", _title(unit)) + summary
        did += f'<physloc label="Path">{xml(paths.printable(unit.place.path))}</physloc>'
        if self._address and unit.public is not None and isinstance(unit.place, Item):
            link = f'xlink:href="{xml(self._address + ark)}" xlink:title="{xml(_title(unit))}"'
            did += f'<dao xlink:type="simple" {link}/>'
        notes, points = "", ""
        for term, values in unit.terms.items():
            for value in () if term == LEVEL else values[1:] if term == "title" else values:
                audience = unit.audience(term, value)
                if term in _DATES:
                    did += _unitdate(value.text, f' datechar="{term}"{audience}')
                elif term in _IN_DID:
                    did += _IN_DID[term].format(audience=audience, text=xml(value.text))
                elif term in _ACCESS_POINTS:
                    points += _ACCESS_POINTS[term].format(audience=audience, text=xml(value.text))
                else:
                    notes += _note_element(_NOTES.get(term, "odd"), audience, value.text, term)
        notes += "".join(
            _note_element("accessrestrict", _INTERNAL, why) for why in unit.restrictions
        )
        return f"<did>{did}</did>{notes}{container('controlaccess', points)}"


def _title(unit: _Unit) -> str:
    titles = unit.terms.get("title")
    return titles[0].text if titles else paths.printable(paths.name(unit.place.path))


def _attributes(unit: _Unit) -> str:
    is_plain_item = isinstance(unit.place, Item) and LEVEL not in unit.terms
    level = "item" if is_plain_item else level_of(unit.terms, unit.place.path)
    other = f'otherlevel" otherlevel="{re.sub("[^A-Za-z0-9]+", "-", level)}'
    return f' level="{_LEVELS.get(level, other)}"{_INTERNAL * (unit.public is None)}'


def _note_element(name: str, audience: str, text: str, term: str = "") -> str:
    heading = element("head", term) if name == "odd" else ""
    paragraphs = "".join(element("p", line) for line in text.splitlines()) or "<p/>"
    return f"<{name}{audience}>{heading}{paragraphs}</{name}>"


def _unitdate(text: str, attributes: str) -> str:
    """Write a date in words, and in ISO 8601 too where the schema allows its years."""
    first, last = span_of(text) or (None, None)
    if first and last and max(-first.year, last.year) <= _LAST_NORMAL_YEAR:
        ends = dict.fromkeys(_normal(day, first[1:] + last[1:]) for day in (first, last))
        attributes += f' normal="{"/".join(ends)}"'
    return f"<unitdate{attributes}>{xml(date_in_words(text))}</unitdate>"


def _normal(day: Day, months_and_days: tuple[int, ...]) -> str:
    is_whole_years = months_and_days == (1, 1, 12, 31)
    return year_text(day.year) + ("" if is_whole_years else f"-{day.month:02}-{day.day:02}")
