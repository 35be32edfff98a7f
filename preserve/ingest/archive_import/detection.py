"""Tell an export, or a folder of its volumes, from ordinary staging. This must stay cheap."""

import os

from preserve.export.label import LABEL, UNFINISHED
from preserve.ingest.staging.root import Staging
from preserve.model.errors import InputError
from preserve.storage.os_paths import native_path


def is_export(staging: Staging) -> bool:
    """Whether the bag that was named is an export. One that lies deeper is only kept."""
    return staging.is_bag and _has_label(staging.native(staging.scope))


def exports_in(folder: str) -> list[str]:
    """Return the exports in a folder that holds nothing else. Raises InputError if unfinished."""
    try:
        names = os.listdir(folder)
    except (OSError, ValueError):
        return []
    if UNFINISHED in names:
        raise InputError(
            f"{folder} holds an export that is not finished. Wait for it, or run it again. If it "
            f"was given up, delete the folder {UNFINISHED} there."
        )
    places = [os.path.join(folder, name) for name in sorted(names) if not name.startswith(".")]
    return places if all(map(_is_volume, places)) else []


def _is_volume(place: str) -> bool:
    if os.path.islink(place):
        return False
    if place.lower().endswith((".zip", ".tar")):
        from preserve.describe.supplied.packed_bags import starts_with

        return starts_with(place, LABEL)
    return _has_label(place) and os.path.isfile(os.path.join(place, "bagit.txt"))


def _has_label(bag: str) -> bool:
    return os.path.isfile(native_path(bag, LABEL))
