"""Make a study database, connect one to the archive, and propose its part of the dictionary."""

import os
from collections.abc import Callable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.run import Job
from preserve.curate.schema.apply import apply_text
from preserve.describe.dictionary.validation import STUDY_NAME, STUDY_NAME_RULE
from preserve.index.viewer import Viewer
from preserve.model.errors import CancelledError, InputError, NotFoundError, UsageError
from preserve.model.findings import Finding
from preserve.model.study_results import StudyConnection
from preserve.model.text import suggest
from preserve.model.toml_writer import toml_key, toml_value
from preserve.study.ark.database import (
    PASSWORD_VARIABLE,
    StudyDatabase,
    open_database,
    parse_address,
)
from preserve.study.ark.new_database import create_ark_tables
from preserve.study.ark.vocabulary import FRAGMENTS, Vocabulary, modules_in
from preserve.study.connections import (
    ConnectionSettings,
    connection_to,
    display_name,
    save_connection,
)

_SITE_PHOTOGRAPHS = "sph"
_FINDS = ("fnd", "rgf", "spf", "cat")
_CONTEXTS = "cxt"
_FILE_NAMES = ("filename", "file_name")
_COMMON_TERMS = {"short_desc": "description", "takenon": "created", "takenby": "creator"}
_OBJECT_TERMS = {"phototype": "format", "excavyear": "date", "area": "spatial", "zone": "spatial"}
_SITE_TERMS = {"year": "temporal", "medium": "type", "site": "spatial"}
_SITE_PATHS = ["*/field/site/*"]
_OBJECT_PATHS = ["*/field/finds/*", "*/field/objects/*"]


class ConnectOptions(Struct, frozen=True):
    """The settings given for an ARK installation. What is None stays as it was."""

    url: str
    collections: Sequence[str]
    login: str | None
    files: str | None
    settings: str | None
    file_address: str | None


def init(url: str) -> int:
    """Give an empty database ARK's tables, and count them."""
    with open_database(parse_address(url), "the new study database", create=True) as database:
        create_ark_tables(database)
        return len(database.tables)


def connect(
    job: Job, name: str, options: ConnectOptions, confirm: Callable[[str], bool] | None
) -> StudyConnection:
    """Keep the address on this machine; and if the name is new, add a mapping to the dictionary."""
    if not STUDY_NAME.fullmatch(name):
        raise UsageError(f"Give the name first, then the address: {STUDY_NAME_RULE}")
    catalogue, result = job.catalogue, StudyConnection(study=name, dry_run=job.dry_run)
    if (dictionary := catalogue.dictionary()) is None:
        raise NotFoundError("The archive is empty. Start with 'preserve ingest FOLDER'.")
    collections = list(map(Viewer(catalogue).scope, options.collections))
    known = dictionary.rules.study.get(name)
    if not all(collections) or not (known or collections):
        raise UsageError("Say which collection the database describes, with --collection.")
    if known and collections and set(collections) != set(known.collections):
        raise InputError(
            f'The dictionary already maps "{name}", for {", ".join(known.collections)}. To change '
            "that, edit what 'preserve schema show' prints, and use 'preserve schema apply'."
        )
    with open_database(parse_address(options.url), display_name(name)) as database:
        modules_in(database)
        connection = _connection_settings(connection_to(catalogue, name), options, database)
        result.mapping = "" if known else propose_mapping(database, name, collections)
    if result.mapping and not job.dry_run:
        if confirm and not confirm(result.mapping):
            raise CancelledError("Stopped. Nothing was changed.")
        author = replace(job.author, message=job.author.message or f"Connect {display_name(name)}.")
        text = f"{dictionary.text.rstrip()}\n\n{result.mapping}".lstrip()
        applied = apply_text(replace(job, author=author), text, "with the proposed mapping")
        result.entries, result.findings = applied.entries, applied.findings
    if result.mapping and "\n[study." not in result.mapping:
        message = "No module looks like photographs, so none is mapped. Map one in the dictionary."
        result.findings.append(Finding("study-nothing-mapped", name, message))
    if not job.dry_run:
        save_connection(catalogue, name, connection)
    return result


def _connection_settings(
    before: ConnectionSettings | None, options: ConnectOptions, database: StudyDatabase
) -> ConnectionSettings:
    url = parse_address(options.url)
    if not database.is_sqlite and url.password is None:
        url = url.set(password=os.environ.get(PASSWORD_VARIABLE))
    connection = replace(
        before or ConnectionSettings(""), url=url.render_as_string(hide_password=False)
    )
    if database.is_sqlite:
        connection = replace(connection, url=url.database)
    if options.login is not None:
        ids = {login: id_ for id_, (login, _) in Vocabulary(database).logins.items()}
        if options.login not in ids:
            raise NotFoundError(f'ARK has no user "{options.login}". {suggest(options.login, ids)}')
        connection = replace(connection, login=ids[options.login])
    if options.file_address and not (
        "{id}" in options.file_address or "{path}" in options.file_address
    ):
        raise UsageError("The file address must hold {id} or {path}, for each item's own.")
    if options.settings and not os.path.isdir(options.settings):
        raise NotFoundError(f"There is no folder {options.settings}. Give ARK's config folder.")
    folders = {"files": options.files, "settings": options.settings}
    given = {key: value and os.path.abspath(value) for key, value in folders.items()}
    given["file_address"] = options.file_address
    return replace(connection, **{key: value for key, value in given.items() if value is not None})


def propose_mapping(database: StudyDatabase, name: str, collections: Sequence[str]) -> str:
    """Return TOML that maps a database's fields to terms.

    Fields that no default fits, and modules that are not photographs, are comments.
    """
    vocabulary, modules = Vocabulary(database), modules_in(database)
    in_use = _fields_in_use(database)
    lines = [f"[study.{name}]", f"collections = {toml_value(list(collections))}"]
    for code in (code for code in modules if code != "abk"):
        used = in_use.get(code, {})
        is_photographs = code.endswith("ph") or code == "pho" or used.keys() & _FILE_NAMES
        section = list(
            _module_lines(vocabulary, f"study.{name}.modules.{code}", code, used, modules)
        )
        if is_photographs:
            lines += ("", *section)
        elif used:
            lines += ("", *(line if line[0] == "#" else f"# {line}" for line in section))
    return "\n".join(lines) + "\n"


def _module_lines(
    vocabulary: Vocabulary, heading: str, code: str, used: dict[str, str], modules: list[str]
) -> Iterator[str]:
    is_site = code == _SITE_PHOTOGRAPHS
    own, other = (_SITE_TERMS, _OBJECT_TERMS) if is_site else (_OBJECT_TERMS, _SITE_TERMS)
    terms = _COMMON_TERMS | own | {name: term for name, term in other.items() if name in used}
    kinds = {
        name: kind
        for kind in reversed(FRAGMENTS)
        for name in terms
        if name in vocabulary.types(kind)
    } | used
    file_name = next((name for name in _FILE_NAMES if used.get(name) == "text"), "")
    yield f"[{heading}]"
    others = _OBJECT_PATHS if _SITE_PHOTOGRAPHS in modules else _SITE_PATHS + _OBJECT_PATHS
    yield f"paths = {toml_value(_SITE_PATHS if is_site else others)}"
    if file_name:
        yield f"file_name = {toml_value(file_name)}"
    yield 'history = "archive_history"'
    yield f"[{heading}.fields]"
    yield _field_line(file_name or "filename", "text" if file_name else "file", "identifier")
    for name, term in terms.items():
        if name in kinds:
            more = ", starts_from_name = true" if name == "site" else ""
            yield _field_line(name, kinds[name], term, more)
        elif name == "site":
            yield _field_line(name, "site", term)
        elif name == "phototype" and vocabulary.subtypes(code):
            yield _field_line(name, "subtype", term)
    finds = [find for find in _FINDS if find in modules and find != code]
    yield from (_field_line(find, "link", "isPartOf") for find in finds)
    if _CONTEXTS in modules and code != _CONTEXTS:
        via = f", via = {toml_value(finds)}" if finds else ""
        yield _field_line(_CONTEXTS, "link", "relation", via)
    for name, kind in used.items():
        if name not in (*terms, *finds, _CONTEXTS, file_name, "archive_history", "abk"):
            yield (
                _field_line(name, kind, "relation")
                if kind == "link"
                else f"# {_field_line(name, kind, '')}"
            )


def _fields_in_use(database: StudyDatabase) -> dict[str, dict[str, str]]:
    """Return the kind of each field that a module's records have values in."""
    queries = {
        kind: f"SELECT DISTINCT fragment.itemkey, type.{stored.type} "
        f"FROM {stored.table} AS fragment "
        + (
            "JOIN cor_lut_attribute AS term ON term.id = fragment.attribute "
            "JOIN cor_lut_attributetype AS type ON type.id = term.attributetype"
            if kind == "attribute"
            else f"JOIN {stored.lookup} AS type ON type.id = fragment.{stored.type}"
        )
        for kind, stored in FRAGMENTS.items()
    }
    queries["link"] = (
        "SELECT itemkey, substr(xmi_itemkey, 1, 3) FROM cor_tbl_xmi "
        "UNION SELECT xmi_itemkey, substr(itemkey, 1, 3) FROM cor_tbl_xmi"
    )
    found: dict[str, dict[str, str]] = {}
    for kind, query in queries.items():
        for itemkey, name in sorted(map(tuple, database.rows(query))):
            if kind != "link" or f"{name}_tbl_{name}" in database.tables:
                found.setdefault(itemkey.removesuffix("_cd"), {}).setdefault(name, kind)
    return found


def _field_line(name: str, kind: str, term: str, more: str = "") -> str:
    return f'{toml_key(name)} = {{ kind = "{kind}", term = "{term}"{more} }}'
