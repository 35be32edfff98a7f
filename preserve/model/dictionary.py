"""The dictionary: an archive's naming convention, code lists and rules for description."""

from typing import Literal

from msgspec import Struct

from preserve.model.link_rules import LinkRule


class TermRules(Struct, frozen=True, omit_defaults=True):
    """How terms behave. `codes` binds a term to a code list, and `patterns` to a regex."""

    accumulating: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()
    single: tuple[str, ...] = ()
    deprecated: tuple[str, ...] = ()
    codes: dict[str, str] = {}
    patterns: dict[str, str] = {}
    guidelines: dict[str, str] = {}


class Mapping(Struct, frozen=True, omit_defaults=True):
    """From old to new: `terms` renames terms, and `values` renames the values of a (new) term."""

    terms: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}


class Label(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """How a folder's label, or a part of a name, is read.

    A `closed` one takes only the codes of its list. A listed code `gives` itself, its meanings
    or both. `case` is for unlisted text; `code` puts up to three characters in upper case.
    """

    codes: str = ""
    closed: bool = False
    gives: Literal["both", "code", "meaning"] = "both"
    case: Literal["keep", "lower", "upper", "code"] = "keep"


class Tier(Label, frozen=True):
    """One level of folders."""

    name: str
    term: str = ""
    optional: bool = False


class Part(Label, frozen=True):
    """One `{part}` of a name pattern."""

    kind: Literal["text", "letters", "digits", "year", "date"] = "text"
    regex: str = ""


class NamePattern(Struct, frozen=True, omit_defaults=True):
    """A shape of file name, without its extension, and the values that it gives."""

    name: str
    pattern: str
    example: str = ""
    values: dict[str, str | tuple[str, ...]] = {}


class NamingRules(Struct, frozen=True, omit_defaults=True):
    """What holds for all name patterns."""

    required_for: tuple[str, ...] = ()
    century_starts: int = 1940
    version_part: str = ""
    master: str = ""


class EmbeddedRules(Struct, frozen=True, omit_defaults=True):
    """How embedded fields become values.

    `fields` gives each term its fields, best first. `filler` and `scanners` are case-blind globs,
    for values and for a device's make, model or software; `scans` are globs for paths.
    """

    fields: dict[str, tuple[str, ...]] = {}
    filler: tuple[str, ...] = ()
    scanners: tuple[str, ...] = ()
    scans: tuple[str, ...] = ()


class GroupRule(Struct, frozen=True, omit_defaults=True):
    """Files that belong together: one folder, one stem, these extensions.

    `named_in` is an embedded field in which the lead file names further members.
    """

    lead: tuple[str, ...]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    named_in: str = ""


class StagingRules(Struct, frozen=True, omit_defaults=True):
    """Names that are never ingested, as case-blind globs."""

    skip: tuple[str, ...] = ()


class PublicRules(Struct, frozen=True, omit_defaults=True):
    """What the public sees of a published item, beyond what it always does."""

    positions: bool = False


FieldKind = Literal[
    "text", "date", "number", "attribute", "action", "file", "link", "site", "subtype"
]


class FieldRule(Struct, frozen=True, omit_defaults=True):
    """A field of a study database's module: how it is stored, and the term that it is.

    A link is named after the module that it leads to, directly or `via` records of others. In a
    new record, a field that `starts_from_name` gets the first value that the item's path gives.
    """

    kind: FieldKind
    term: str
    via: tuple[str, ...] = ()
    starts_from_name: bool = False


class ModuleRules(Struct, frozen=True, omit_defaults=True):
    """One module of a study database.

    Items whose paths fit the globs in `paths` get their new records here, under the code `site`
    or else their collection's name. `file_name` and `history` name text fields.
    """

    fields: dict[str, FieldRule] = {}
    paths: tuple[str, ...] = ()
    site: str = ""
    file_name: str = ""
    history: str = ""


class StudyRules(Struct, frozen=True, omit_defaults=True):
    """The collections that a study database describes, and how its modules are mapped."""

    collections: tuple[str, ...]
    modules: dict[str, ModuleRules] = {}


class Dictionary(Struct, frozen=True, omit_defaults=True):
    """One whole version of the rules, with nothing left to the software's defaults."""

    terms: TermRules = TermRules()
    folders: tuple[Tier, ...] = ()
    naming: NamingRules = NamingRules()
    names: tuple[NamePattern, ...] = ()
    parts: dict[str, Part] = {}
    codes: dict[str, dict[str, str | tuple[str, ...]]] = {}
    deprecated_codes: dict[str, tuple[str, ...]] = {}
    mapping: Mapping = Mapping()
    embedded: EmbeddedRules = EmbeddedRules()
    groups: dict[str, GroupRule] = {}
    staging: StagingRules = StagingRules()
    public: PublicRules = PublicRules()
    study: dict[str, StudyRules] = {}
    links: dict[str, LinkRule] = {}
