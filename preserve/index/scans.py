"""Queries that read a whole table: totals, and descriptions in bulk.

SQLite counts and sorts, spilling to disk, so memory stays flat. Descriptions are given as JSON,
so that a caller can decode only the terms that it needs.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeAlias

import msgspec
from msgspec import Struct

from preserve.index.lookups import IN_LIST, Lookups, json_list
from preserve.model.files import Format
from preserve.model.values import Terms, Value
from preserve.model.views import CollectionInfo

# The id and the path of an item or a folder, and its description if it has one.
RawDescription: TypeAlias = tuple[str, str, bytes | None]

# CROSS JOIN keeps this order: the wide table is read once through, and the narrow one sought in.
_PRESENT = "versions CROSS JOIN items ON items.id = item AND items.version = versions.version"
_DESCRIBED = "SELECT id, path, record FROM {} LEFT JOIN descriptions ON subject = id"


class _Identified(Struct, gc=False):
    format: Format


_decode_identified = msgspec.json.Decoder(_Identified).decode


def count_collections(lookups: Lookups) -> tuple[list[CollectionInfo], int]:
    """Return the collections by name, and how many of their items break the naming convention."""
    query = """
        SELECT substr(path, 1, max(instr(path, '/') - 1, 0)) AS name, count(*), sum(current_size),
            sum(nonconforming != '')
        FROM items WHERE version GROUP BY name ORDER BY natural_key(name)
    """
    rows = lookups.database.execute(query).fetchall()
    marked = sum(row[3] for row in rows if row[3] and lookups.follows_convention(row[0]))
    return [CollectionInfo(*row[:3]) for row in rows], marked


def package_totals(lookups: Lookups) -> tuple[int, int, int]:
    """Return the number of packages, their files (at least one each), and their bytes."""
    query = "SELECT count(*), total(max(files, 1)), coalesce(sum(bytes), 0) FROM packages"
    packages, files, size = lookups.database.execute(query).fetchone()
    return packages, int(files), size


def stored_by_month(lookups: Lookups) -> dict[str, int]:
    """Return the bytes that were stored in each month, oldest first."""
    query = "SELECT substr(time, 1, 7), sum(bytes) FROM packages GROUP BY 1 ORDER BY 1"
    return dict(lookups.database.execute(query))


def recent_runs(
    lookups: Lookups, after: int, limit: int
) -> Iterator[tuple[int, str, str, str, str, int, int]]:
    """Yield the latest runs after an entry: number, time, kind, agent, message, files and bytes."""
    query = """
        SELECT max(number), max(time), kind, agent, message, sum(files), sum(bytes)
        FROM packages WHERE run IN (
            SELECT run FROM packages WHERE number > ? GROUP BY run ORDER BY max(number) DESC LIMIT ?
        ) GROUP BY run ORDER BY 1 DESC
    """
    return lookups.database.execute(query, (after, limit))


def format_totals(lookups: Lookups) -> list[tuple[Format, int, int]]:
    """Return each format of present content with its items and bytes, the commonest first."""
    query = f"""
        SELECT record, number, bytes FROM (
            SELECT puid, count(*) AS number, sum(size) AS bytes, max(versions.rowid) AS latest
            FROM {_PRESENT} GROUP BY puid
        ) AS totals JOIN versions ON versions.rowid = latest
        ORDER BY number DESC, totals.puid
    """
    rows = lookups.database.execute(query)
    return [(_decode_identified(record).format, items, size) for record, items, size in rows]


def doubtful_formats(lookups: Lookups) -> Iterator[tuple[str, Format]]:
    """Yield the path and format of unidentified items, then of those with a wrong extension.

    The search for text is only a sieve, so a few others may pass.
    """
    query = f"""
        SELECT path, record FROM {_PRESENT}
        WHERE puid = '' OR instr(record, CAST('"extension_mismatch":true' AS BLOB))
        ORDER BY puid != '', natural_key(path)
    """
    for path, record in lookups.database.execute(query):
        yield path, _decode_identified(record).format


def duplicate_files(lookups: Lookups) -> Iterator[tuple[str, int, str, str]]:
    """Yield the digest, size, id and path of items that share content, the most wasteful first."""
    query = f"""
        SELECT sha256, size, id, path FROM (
            SELECT sha256, size, id, path, count(*) OVER (PARTITION BY sha256) AS copies
            FROM {_PRESENT} WHERE size > 0
            AND sha256 IN (SELECT sha256 FROM versions GROUP BY sha256 HAVING count(*) > 1)
        ) WHERE copies > 1 ORDER BY size * (copies - 1) DESC, sha256, natural_key(path)
    """
    return lookups.database.execute(query)


def item_descriptions(
    lookups: Lookups, ids: Collection[str] | None = None
) -> Iterator[RawDescription]:
    """Yield the descriptions of these items, or of all, in no order."""
    query = _DESCRIBED.format("items")
    if ids is None:
        return lookups.database.execute(query)
    return lookups.database.execute(f"{query} WHERE id {IN_LIST}", (json_list(ids),))


def item_descriptions_by_path(lookups: Lookups) -> Iterator[RawDescription]:
    return lookups.database.execute(f"{_DESCRIBED.format('items')} WHERE version > 0 ORDER BY path")


def descriptions_saying(lookups: Lookups, texts: Iterable[str]) -> Iterator[RawDescription]:
    """Yield the items and folders whose own values have one of these texts, and maybe others."""
    endings = json_list(msgspec.json.encode(text).decode()[1:] for text in texts)
    query = """
        SELECT subject, coalesce(items.path, folders.path) AS place, record FROM descriptions
        LEFT JOIN items ON items.id = subject LEFT JOIN folders ON folders.id = subject
        WHERE descriptions.rowid IN (
            SELECT descriptions.rowid FROM json_each(?) CROSS JOIN descriptions
            WHERE instr(record, CAST(value AS BLOB))
        ) AND place IS NOT NULL
    """
    return lookups.database.execute(query, (endings,))


def terms_decoder(terms: Iterable[str]) -> Callable[[bytes | None], Terms]:
    """Return a decoder of these terms of a description. It skips the rest, which is most of it."""
    names = {f"term{number}": term for number, term in enumerate(dict.fromkeys(terms))}
    some = msgspec.defstruct("Some", [(n, tuple[Value, ...], ()) for n in names], rename=names)
    shape: Any = msgspec.defstruct("Own", [("terms", some, msgspec.field(default_factory=some))])
    decode = msgspec.json.Decoder(shape).decode

    def own_terms(record: bytes | None) -> Terms:
        given = msgspec.structs.astuple(decode(record).terms) if record else ()
        pairs = zip(names.values(), given, strict=True) if any(given) else ()
        return {term: values for term, values in pairs if values}

    return own_terms


def harvested_descriptions(
    lookups: Lookups, ids: Collection[str] | None = None
) -> Iterator[tuple[str, bytes]]:
    """Yield the id and the JSON of these harvested records, or of all, but not of deleted ones."""
    query = "SELECT id, record FROM harvested WHERE NOT deleted"
    if ids is None:
        return lookups.database.execute(query)
    return lookups.database.execute(f"{query} AND id {IN_LIST}", (json_list(ids),))


def parent_paths(lookups: Lookups) -> list[str]:
    """Return, in order, each path that is a folder or has an item directly in it."""
    return lookups.column("SELECT folder FROM items UNION SELECT path FROM folders")


def shared_paths(lookups: Lookups) -> list[str]:
    """Return the paths at which more than one item or folder lies."""
    return lookups.column(
        "SELECT path FROM (SELECT path FROM items UNION ALL SELECT path FROM folders) "
        "GROUP BY path HAVING count(*) > 1"
    )
