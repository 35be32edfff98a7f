"""Find a query and its declared parameters: by name in `preserve/queries`, in a file or as text."""

import os
import re

from preserve.model.errors import InputError, UsageError
from preserve.model.text import suggest
from preserve.model.views import NamedQuery, QueryParameter
from preserve.storage.os_paths import error_reason

_FOLDER = os.path.join(os.path.dirname(__file__), os.pardir, os.pardir, "queries")
_PUBLIC = os.path.join(_FOLDER, "public")
_DECLARATION = re.compile(r"^# *param +(\w+) +(\w+)( +optional)? *(?:: *(.*?))?\s*$", re.MULTILINE)
_SUFFIXES = (".rq", ".sparql")


def named_queries() -> list[NamedQuery]:
    """Return all the queries that ship with the program, sorted by name."""
    return [_shipped(name) for name in _names()]


def public_queries() -> list[NamedQuery]:
    """Return the named queries for the public graph, which has no provenance."""
    own = [_shipped(name, _PUBLIC) for name in _names(_PUBLIC)]
    return sorted([*own, _shipped("files-by-format")], key=lambda query: query.name)


def find_query(given: str | os.PathLike[str]) -> NamedQuery:
    """Return the query that a name, a file or SPARQL text gives. Only the first has a `name`."""
    text = os.fspath(given)
    if isinstance(given, str) and (name := text.lower().replace("_", "-")) in _names():
        return _shipped(name)
    is_sparql = "{" in text or "\n" in text
    if not isinstance(given, str) or _is_file(text) or (text.endswith(_SUFFIXES) and not is_sparql):
        return _parse("", _read(text))
    if not is_sparql and len(text.split()) < 2 and "<" not in text:
        raise UsageError(
            f'"{text}" is not SPARQL, a file or a named query. {suggest(text, _names())} '
            "'preserve query --list' shows the named queries."
        )
    return _parse("", text)


def _is_file(text: str) -> bool:
    return os.path.exists(text) and not os.path.isdir(text)  # a pipe counts


def _names(folder: str = _FOLDER) -> list[str]:
    return sorted(name.removesuffix(".rq") for name in os.listdir(folder) if name.endswith(".rq"))


def _shipped(name: str, folder: str = _FOLDER) -> NamedQuery:
    return _parse(name, _read(os.path.join(folder, f"{name}.rq")))


def _read(file: str) -> str:
    try:
        with open(file, encoding="utf-8-sig") as opened:
            return opened.read()
    except OSError as error:
        raise InputError(
            f"Could not read the query {file}: {error_reason(error)}. Check it."
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(f"The query {file} is not UTF-8 text. Save it as UTF-8.") from error


def _parse(name: str, text: str) -> NamedQuery:
    parameters = tuple(
        QueryParameter(variable, kind, not optional, meaning)
        for variable, kind, optional, meaning in _DECLARATION.findall(text)
    )
    summary = text.partition("\n")[0].removeprefix("#").strip() if name else ""
    return NamedQuery(name, summary, parameters, text)
