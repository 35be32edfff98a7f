"""Report on the holdings."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

from preserve.describe.companions import is_metadata_file
from preserve.formats.characterisation import format_doubt
from preserve.index import scans
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model.changes import Group
from preserve.model.findings import Finding
from preserve.model.format_results import Duplicates, FormatHolding
from preserve.model.views import Link


def formats(lookups: Lookups) -> list[FormatHolding]:
    """Return the number and size of the items in each format, the commonest first."""
    return [
        FormatHolding(format_.puid, format_.name, format_.version, format_.mime, items, size)
        for format_, items, size in scans.format_totals(lookups)
    ]


def shortcomings(lookups: Lookups) -> Iterator[Finding]:
    """Yield unidentified files, then wrong extensions, then incomplete descriptions, by path."""
    for path, found in scans.doubtful_formats(lookups):
        if found.basis == "not checked":
            message = "The identifier stopped at this file. Run 'preserve identify' on it."
            yield Finding("unidentified", path, message, "note")
        elif (doubt := format_doubt(found)) and doubt[0]:
            yield Finding(doubt[0], path, doubt[1], "note")
    yield from _incomplete(lookups)


def duplicates(lookups: Lookups) -> Iterator[Duplicates]:
    """Yield the items that have the same content, largest waste first. Empty files are left out.

    So is a part of a rule-made group, such as a shapefile, unless the whole group has a double.
    """
    needed = _parts_of_unique_groups(lookups)
    rows = (row for row in scans.duplicate_files(lookups) if row[2] not in needed)
    for (sha256, size), same in itertools.groupby(rows, lambda row: row[:2]):
        if len(items := [Link(*row[2:]) for row in same]) > 1:
            yield Duplicates(sha256, size, items)


def _parts_of_unique_groups(lookups: Lookups) -> set[str]:
    by_content = defaultdict[frozenset[str], list[Group]](list)
    for group in (group for group in lookups.groups() if group.rule):
        parts = filter(None, map(lookups.current, group.members))
        by_content[frozenset(part.file.sha256 for part in parts)].append(group)
    return {id_ for alike in by_content.values() if len(alike) == 1 for id_ in alike[0].members}


def _incomplete(lookups: Lookups) -> Iterator[Finding]:
    dictionary = lookups.dictionary()
    required = dictionary.rules.terms.required if dictionary else ()
    wanted = tuple(dict.fromkeys(required or ("title",)))
    decode, inheritance = scans.terms_decoder(wanted), Inheritance(lookups)
    for _, path, record in scans.item_descriptions_by_path(lookups):
        own = decode(record)
        missing = [
            term
            for term in wanted
            if all(value.overridden for value in own.get(term, ()))
            # A curator's removal also bars what a folder would pass down.
            if term in own
            or term not in inheritance.terms
            or term not in inheritance.values(path, {})
        ]
        if missing and not is_metadata_file(path):
            words = "The dictionary requires" if required else "It has no"
            yield Finding("term-missing", path, f"{words} {', '.join(missing)}.", "note")
