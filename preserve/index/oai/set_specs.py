"""The specs of sets: `items:PZ:1998` for a folder, `harvested:NAME` for a source.

A byte of a name that a spec cannot hold is written as `~` and two hexadecimal digits.
"""

import re
from functools import lru_cache
from urllib.parse import quote, unquote_to_bytes

from preserve.model import paths

ITEMS = "items"
HARVESTED = "harvested"
PURGED = "(purged)"  # for those whose sets are no longer known; never shown

_SPEC = re.compile(rf"{ITEMS}(:[\w.~-]+)*|{HARVESTED}(:[\w.~-]+)?", re.ASCII)


@lru_cache(maxsize=4096)
def folder_spec(path: str) -> str:
    """Return the spec of a folder's set. The root's is that of all the archive's own items."""
    return ":".join((ITEMS, *map(_escaped, path.split("/")))) if path else ITEMS


def source_spec(name: str) -> str:
    return f"{HARVESTED}:{_escaped(name)}"


def is_spec(text: str) -> bool:
    """Return whether a set of ours could have this spec."""
    return bool(_SPEC.fullmatch(text))


def named_by(spec: str) -> str:
    """Return the folder's path or the source's name in a spec, or "" for the two outermost sets."""
    below = spec.partition(":")[2].replace(":", "/").replace("~", "%")
    return paths.from_bytes(unquote_to_bytes(below))


@lru_cache(maxsize=4096)
def lineage(spec: str) -> tuple[str, ...]:
    """Return a set and those that hold it, innermost first, down to the empty spec of all."""
    return (spec, *lineage(spec.rpartition(":")[0])) if spec else ("",)


def _escaped(name: str) -> str:
    return quote(paths.to_bytes(name), safe="").replace("~", "%7E").replace("%", "~")
