"""Recognise companion files: sidecars, supplied sheets and lists, and the parts of a group."""

import re
from collections.abc import Callable, Collection, Iterator

from msgspec import Struct

from preserve.model import paths
from preserve.model.dictionary import Dictionary, GroupRule
from preserve.model.files import Fields
from preserve.model.system_files import is_system_file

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
    """The paths that a group rule finds, lead first, and the names of the missing parts."""

    rule: str
    members: tuple[str, ...]
    missing: tuple[str, ...]
    folder: str = ""  # where the group is a whole folder

    @property
    def named_after(self) -> str:
        return self.folder or self.members[0]


def supplied_kind(path: str) -> re.Match[str] | None:
    """Match the name of a supplied file, with one of the groups `sheet`, `rights` or `digest`."""
    return _SUPPLIED.search(path) if path[-7:].lower().endswith(_ENDINGS) else None


def looks_like_a_sheet(path: str) -> bool:
    """Whether a file that is not applied as a spreadsheet has a name that was meant to be one's."""
    is_near = ("etadata" in path or "ights." in path) and _NEARLY_A_SHEET.search(path)
    return bool(is_near) and not supplied_kind(path)


def is_metadata_file(path: str) -> bool:
    """Whether this file describes others, so that the dictionary's demands do not bind it."""
    if path == DICTIONARY_FILE or path.startswith(f"{SNAPSHOTS}/") or is_system_file(path):
        return True
    unnumbered = _NUMBERED.sub("", path) if ")." in path else path
    return is_sidecar(path) or supplied_kind(unnumbered) is not None


def is_sidecar(path: str) -> bool:
    return path[-4:].lower() == ".xmp"


def sidecar_places(path: str) -> tuple[str, str]:
    """Return where a file's sidecar may lie, without `.xmp`: `a.tif.xmp` comes before `a.xmp`."""
    stem = paths.split_extension(paths.name(path))[0]
    return path, paths.join(paths.parent(path), stem)


class GroupRules:
    """Finds groups of files, such as a shapefile's parts, by a dictionary's rules."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._rules = {
            name: _with_dotted_endings(rule)
            for name, rule in dictionary.groups.items()
            if rule.lead
        }
        rules = self._rules.values()
        self._leads = tuple(ending for rule in rules for ending in rule.lead)
        self._companions = tuple(end for rule in rules for end in rule.required + rule.optional)

    def is_companion(self, path: str) -> bool:
        """Whether this file could belong to another."""
        return path.lower().endswith(self._companions) and not path.lower().endswith(self._leads)

    def concerns(self, path: str) -> bool:
        """Whether this file could be in a group of files with one stem."""
        return path.lower().endswith(self._leads + self._companions)

    def gather(
        self, neighbours: Collection[str], fields_of: Callable[[str], Fields]
    ) -> Iterator[FileGroup]:
        """Yield the groups among the files of one folder, complete or not."""
        files = sorted(path for path in neighbours if not is_system_file(path))
        folder = paths.parent(files[0]) if files else ""
        by_name = {paths.name(path).lower(): path for path in reversed(files)}
        in_order = sorted(by_name)
        for name, rule in self._rules.items():
            if f"{folder.lower()}/".endswith(rule.lead):
                yield FileGroup(name, tuple(files), (), folder)
            needs_parts = rule.required or rule.named_in
            if not (needs_parts or any(key.endswith(rule.optional) for key in in_order)):
                continue  # such as a folder of pictures, none of which has a world file
            endings = rule.lead + rule.required[:1]
            for lower in (key for key in in_order if key.endswith(endings)):
                path = by_name[lower]
                stem = paths.split_extension(paths.name(path))[0]
                if lower.endswith(rule.lead):
                    needed = [stem + ending for ending in rule.required]
                    needed += _named_files(fields_of(path), rule.named_in) if rule.named_in else []
                    wanted = needed + [stem + ending for ending in rule.optional]
                    found = (by_name.get(file_name.lower()) for file_name in wanted)
                    members = tuple(dict.fromkeys([path, *filter(None, found)]))
                    missing = tuple(part for part in needed if part.lower() not in by_name)
                    if len(members) > 1 or missing:
                        yield FileGroup(name, members, missing)
                # Only the first required part gives a lost lead away: a .dbf alone is just a table.
                elif lower.endswith(rule.required[:1]) and not any(
                    stem.lower() + ending in by_name for ending in rule.lead
                ):
                    yield FileGroup(name, (path,), (stem + rule.lead[0],))


def _named_files(fields: Fields, field: str) -> list[str]:
    names = (name.replace("\\", "/").removeprefix("./") for name in fields.get(field, ()))
    return [name for name in names if "/" not in name]


def _with_dotted_endings(rule: GroupRule) -> GroupRule:
    lead, required, optional = (
        tuple("." + ending.lower().lstrip("*.") for ending in endings)
        for endings in (rule.lead, rule.required, rule.optional)
    )
    return GroupRule(lead, required, optional, rule.named_in)
