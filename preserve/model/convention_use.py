"""Tell a dictionary's own convention from the built-in one, and which collections use the latter.

An archive's own rules bind all its files. The built-in ones bind only a collection that uses them.
"""

from collections.abc import Iterable

from preserve.model.dictionary import Dictionary
from preserve.model.text import label_key

_BUILT_IN_TIERS = ["project", "phase", "class", "type"]
_BUILT_IN_PATTERN = "{site}{year}[_{find}]_b{binder}_p{page}_f{frame}[_{version}]"


def has_own_folders(rules: Dictionary) -> bool:
    return [tier.name for tier in rules.folders] not in ([], _BUILT_IN_TIERS)


def has_own_names(rules: Dictionary) -> bool:
    return any(name.pattern != _BUILT_IN_PATTERN for name in rules.names)


def uses_built_in(rules: Dictionary, collection: str, folders: Iterable[str]) -> bool:
    """Return whether a collection is a listed site, or its `folders` are mostly phases and classes.

    One folder that happens to be called "study" is no evidence.
    """
    if label_key(collection) in map(label_key, rules.codes.get("sites", ())):
        return True
    phases = set(map(label_key, rules.codes.get("phases", ())))
    below = [path.split("/") for path in set(folders) if path.startswith(f"{collection}/")]
    depths = [len(labels) for labels in below if label_key(labels[1]) in phases]
    return max(depths, default=0) > 2 and 2 * len(depths) >= len(below)
