"""Which files belong with which: sidecars, supplied lists, and the parts of a group."""

import re
from collections.abc import Callable, Collection, Iterator

from msgspec import Struct

from preserve.model import paths
from preserve.model.dictionary import Dictionary, GroupRule
from preserve.model.files import Fields

DICTIONARY_FILE = "dictionary.toml"
TRANSFER_FOLDER = "metadata"
SNAPSHOTS = "study-databases"  # the collection that holds the snapshots of study databases

_SUPPLIED = re.compile(
    r"(?:^|/)(?:(?P<sheet>metadata\.(?:csv|xlsx))"
    rf"|{TRANSFER_FOLDER}/(?:(?P<rights>rights\.csv)|checksum\.(?P<digest>md5|sha1|sha256|sha512)))\Z",
    re.IGNORECASE,
)
_NEARLY_A_SHEET = re.compile(
    r"(?:^|/)(?:metadata|rights)\.(?:ods|xls|tsv|(?:csv|xlsx)(?:\.(?:csv|xlsx|txt))?)\Z", re.I
)
_NUMBERED = re.compile(r" \(\d+\)(?=\.\w+\Z)")  # a later delivery's sheet is "metadata (2).csv"
_ENDINGS = (".csv", ".xlsx", ".md5", ".sha1", ".sha256", ".sha512")


class FileGroup(Struct, frozen=True):
    """The paths that a rule gathers, lead first, and the names of the files that it misses."""

    rule: str
    members: tuple[str, ...]
    missing: tuple[str, ...]


def supplied_kind(path: str) -> re.Match[str] | None:
    """For a `sheet`, a `rights` file or a list of some `digest`: a match with that group set."""
    return _SUPPLIED.search(path) if path[-7:].lower().endswith(_ENDINGS) else None


def looks_like_a_sheet(path: str) -> bool:
    """Whether a file that is not applied as a spreadsheet has a name that was meant to be one's."""
    is_near = ("etadata" in path or "ights." in path) and _NEARLY_A_SHEET.search(path)
    return bool(is_near) and not supplied_kind(path)


def is_metadata_file(path: str) -> bool:
    """Whether this file describes others, so that the dictionary's demands do not bind it."""
    is_ours = path == DICTIONARY_FILE or path.startswith(f"{SNAPSHOTS}/")
    unnumbered = _NUMBERED.sub("", path) if ")." in path else path
    return is_ours or is_sidecar(path) or supplied_kind(unnumbered) is not None


def is_sidecar(path: str) -> bool:
    """Whether this is an XMP sidecar."""
    return path[-4:].lower() == ".xmp"


def sidecar_places(path: str) -> tuple[str, str]:
    """Where a file's sidecar may lie, without `.xmp`: `a.tif.xmp` comes before `a.xmp`."""
    stem = paths.split_extension(paths.name(path))[0]
    return path, paths.join(paths.parent(path), stem)


class GroupRules:
    """A dictionary's group rules."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._rules = {name: _dotted(rule) for name, rule in dictionary.groups.items() if rule.lead}
        rules = self._rules.values()
        self._leads = tuple(ending for rule in rules for ending in rule.lead)
        self._companions = tuple(end for rule in rules for end in rule.required + rule.optional)

    def is_companion(self, path: str) -> bool:
        """Whether this file could belong to another."""
        return path.lower().endswith(self._companions) and not path.lower().endswith(self._leads)

    def concerns(self, path: str) -> bool:
        """Whether this file could be in a group."""
        return path.lower().endswith(self._leads + self._companions)

    def gather(
        self, neighbours: Collection[str], fields_of: Callable[[str], Fields]
    ) -> Iterator[FileGroup]:
        """The groups among the files of one folder, whole or not."""
        by_name = {paths.name(path).lower(): path for path in sorted(neighbours, reverse=True)}
        in_order = sorted(by_name)
        for name, rule in self._rules.items():
            telling = rule.lead + rule.required[:1]
            for lower in (one for one in in_order if one.endswith(telling)):
                path = by_name[lower]
                stem = paths.split_extension(paths.name(path))[0]
                if lower.endswith(rule.lead):
                    needed = [stem + ending for ending in rule.required]
                    needed += _named(fields_of(path), rule.named_in) if rule.named_in else []
                    wanted = needed + [stem + ending for ending in rule.optional]
                    found = (by_name.get(file_name.lower()) for file_name in wanted)
                    members = tuple(dict.fromkeys([path, *filter(None, found)]))
                    missing = tuple(one for one in needed if one.lower() not in by_name)
                    if len(members) > 1 or missing:
                        yield FileGroup(name, members, missing)
                # Only the first required part gives a lost lead away: a .dbf alone is just a table.
                elif lower.endswith(rule.required[:1]) and not any(
                    stem.lower() + ending in by_name for ending in rule.lead
                ):
                    yield FileGroup(name, (path,), (stem + rule.lead[0],))


def _named(fields: Fields, field: str) -> list[str]:
    """The files in its own folder that a lead file names."""
    names = (name.replace("\\", "/").removeprefix("./") for name in fields.get(field, ()))
    return [name for name in names if "/" not in name]


def _dotted(rule: GroupRule) -> GroupRule:
    lead, required, optional = (
        tuple("." + ending.lower().lstrip("*.") for ending in endings)
        for endings in (rule.lead, rule.required, rule.optional)
    )
    return GroupRule(lead, required, optional, rule.named_in)
