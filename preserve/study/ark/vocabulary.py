"""A study database's lookups: its field types, terms, people and logins."""

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from preserve.model.errors import InputError
from preserve.model.text import label_key
from preserve.study.ark.database import StudyDatabase
from preserve.study.ark.encoding import read_text

OUR_BATCH = "preserve"  # starts the `batch` of the files that we add, before an item's id


class FragmentTable(NamedTuple):
    """Where one kind of field is stored. `type` names a column, and the lookup after it."""

    table: str
    type: str
    value: str

    @property
    def lookup(self) -> str:
        return f"cor_lut_{self.type}"


# The kinds of field that can be written.
FRAGMENTS = {
    "text": FragmentTable("cor_tbl_txt", "txttype", "txt"),
    "date": FragmentTable("cor_tbl_date", "datetype", "date"),
    "number": FragmentTable("cor_tbl_number", "numbertype", "number"),
    "attribute": FragmentTable("cor_tbl_attribute", "attributetype", "attribute"),
    "action": FragmentTable("cor_tbl_action", "actiontype", "actor_itemvalue"),
}
CORE_TABLES = (
    *(name for stored in FRAGMENTS.values() for name in (stored.table, stored.lookup)),
    "cor_lut_attribute", "cor_tbl_alias", "cor_lut_file", "cor_tbl_file", "cor_tbl_xmi",
)  # fmt: skip


def item_table(module: str) -> str:
    return f"{module}_tbl_{module}"


def subtype_table(module: str) -> str:
    """Return the name of the lookup of a module's subtypes, which few modules have."""
    return f"{module}_lut_{module}type"


def modules_in(database: StudyDatabase) -> list[str]:
    """Return the codes of a database's modules. Raises InputError if it is no study database."""
    if missing := [name for name in CORE_TABLES if name not in database.tables]:
        raise InputError(
            f"There is no table {missing[0]} in {database.display_name}, so it is empty or is not "
            "ARK's. Nothing was changed. Give the right address to 'preserve study connect', or "
            "rebuild it with 'preserve study restore'."
        )
    found = (re.fullmatch(r"([a-z][a-z0-9]{2})_tbl_\1", name) for name in database.tables)
    return [match[1] for match in found if match]


class Vocabulary:
    """The lookups of a database, each read once, when it is first needed."""

    def __init__(self, database: StudyDatabase) -> None:
        self.database = database
        self._types: dict[str, dict[str, list[int]]] = {}

    def types(self, kind: str) -> dict[str, list[int]]:
        """Return the ids of each field name, lowest first. Names repeat; `module` may be wrong."""
        if kind not in self._types:
            stored = FRAGMENTS[kind]
            ids = self._types[kind] = {}
            query = f"SELECT id, {stored.type} FROM {stored.lookup} ORDER BY id"
            for id_, name in self.database.rows(query):
                ids.setdefault(name, []).append(id_)
        return self._types[kind]

    @cached_property
    def languages(self) -> list[str]:
        """The database's languages, with the default first."""
        query = "SELECT language FROM cor_lut_language ORDER BY id"
        rows = self.database.rows(query) if "cor_lut_language" in self.database.tables else ()
        return sorted((name for (name,) in rows), key=lambda name: name != "en") or ["en"]

    def aliases(self, lookup: str) -> dict[str, str]:
        """Return the label of each id in a lookup, in the default language where it has one."""
        rows = self.database.rows(
            "SELECT itemvalue, alias FROM cor_tbl_alias WHERE itemkey = :lookup AND aliastype = 1 "
            "ORDER BY language = :language, id DESC",
            lookup=lookup,
            language=self.languages[0],
        )
        return {id_: read_text(alias) for id_, alias in rows}

    @cached_property
    def terms(self) -> dict[int, tuple[int, str]]:
        """The type and label of each attribute."""
        aliases = self.aliases("cor_lut_attribute")
        query = "SELECT id, attributetype, attribute FROM cor_lut_attribute ORDER BY id"
        return {
            id_: (type_, aliases.get(str(id_)) or read_text(name))
            for id_, type_, name in self.database.rows(query)
        }

    @cached_property
    def terms_by_field(self) -> dict[str, dict[str, int]]:
        """For each attribute type's name, its terms' lowest ids by the keys of their labels."""
        names = {id_: name for name, ids in self.types("attribute").items() for id_ in ids}
        found: dict[str, dict[str, int]] = defaultdict(dict)
        for id_, (type_, label) in self.terms.items():
            found[names.get(type_, "")].setdefault(label_key(label), id_)
        return found

    def subtypes(self, module: str) -> dict[int, str]:
        """Return the labels of a module's subtypes, lowest id first."""
        table = subtype_table(module)
        if table not in self.database.tables:
            return {}
        aliases = self.aliases(table)
        rows = self.database.rows(f"SELECT id, {module}type FROM {table} ORDER BY id")
        return {id_: aliases.get(str(id_)) or read_text(name) for id_, name in rows}

    def file_type(self, module: str) -> str:
        """Return the type of file that a module's pages show.

        Only ARK's PHP settings name it, so it is that of the researchers' own pictures there, or
        else that of ARK's sample settings.
        """
        in_use = self.database.rows(
            "SELECT cor_lut_filetype.filetype FROM cor_tbl_file "
            "JOIN cor_lut_file ON cor_lut_file.id = cor_tbl_file.file "
            "JOIN cor_lut_filetype ON cor_lut_filetype.id = cor_lut_file.filetype "
            "WHERE itemkey = :itemkey AND coalesce(batch, '') NOT LIKE :ours GROUP BY 1 "
            "ORDER BY cor_lut_filetype.filetype NOT IN ('photo', 'images'), count(*) DESC",
            itemkey=f"{module}_cd",
            ours=f"{OUR_BATCH} ark:%",
        )
        if in_use:
            return str(in_use[0][0])
        has_photo = self.database.rows("SELECT 1 FROM cor_lut_filetype WHERE filetype = 'photo'")
        return "photo" if module == "pho" or (has_photo and module != "sph") else "images"

    @cached_property
    def people(self) -> dict[str, str]:
        """The address book: each key with a name, or else initials."""
        people: dict[str, str] = {}
        query = (
            "SELECT itemvalue, txt FROM cor_tbl_txt WHERE itemkey = 'abk_cd' AND txttype IN :ids "
            "ORDER BY id"
        )
        for field in ("name", "initials"):
            for key, text in self.database.rows(query, ids=self.types("text").get(field, [])):
                if name := read_text(text):
                    people.setdefault(key.upper(), name)
        return people

    @cached_property
    def logins(self) -> dict[int, tuple[str, str]]:
        if "cor_tbl_users" not in self.database.tables:
            return {}
        rows = self.database.rows("SELECT id, username, firstname, lastname FROM cor_tbl_users")
        return {
            id_: (login, read_text(f"{first or ''} {last or ''}") or read_text(login))
            for id_, login, first, last in rows
        }
