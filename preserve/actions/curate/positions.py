"""Find out whether a stored file would give positions away."""

import tempfile

from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Stored
from preserve.model.errors import DamageError, StorageError
from preserve.model.positions import container_of, is_located
from preserve.package.layout import object_name
from preserve.storage.native import native_path


def why_located(catalogue: Catalogue, stored: Stored, search: bool = True) -> str:
    """How a file may give positions away, as the start of a sentence; empty if it does not.

    With `search`, a file of a kind that can hide them is read.
    """
    if is_located(stored.file):
        return "The original holds positions"
    groups = (group for group in catalogue.groups_of(stored.file.item) if group.rule)
    parts = filter(None, (catalogue.current(id_) for group in groups for id_ in group.members))
    if any(is_located(part.file) for part in parts):
        return "The original belongs with a file that holds positions"
    try:
        return "The original holds positions" if search and _search(catalogue, stored) else ""
    except (OSError, DamageError, StorageError):
        return "The original could not be read just now, and may hold positions"


def _search(catalogue: Catalogue, stored: Stored) -> bool:
    from preserve.describe.positions import holds_positions

    if (container := container_of(stored.file)) is None:
        return False
    storage, name = catalogue.log.storage, object_name(stored.package, stored.file.stored)
    if storage.local_folder:
        with open(native_path(storage.local_folder, name), "rb") as file:
            return holds_positions(file, container)
    with tempfile.TemporaryFile() as copy:
        copy.writelines(storage.read(name))
        copy.flush()
        return holds_positions(copy, container)
