"""The reasons for which a subject of an export is left out."""

from typing import Literal

from msgspec import Struct

from preserve.ingest.holds import EXPORTED_MOVE, hold_message

_AGAIN = "then run the same command again."


class Exclusion(Struct, frozen=True):
    """Why a subject is left out, and how an item then counts. No `code` means no finding."""

    count: Literal["unchanged", "skipped", "held", "failed"]
    code: str = ""
    message: str = ""


SAME = Exclusion("unchanged")
PURGED = Exclusion("skipped", "purged", "This was purged from this archive, so it stays out.")
TAKEN_OUT = Exclusion(
    "skipped",
    "taken-out",
    "This came before, and was withdrawn or undone here, so it stays out. 'preserve history' "
    "shows the change to undo.",
)
NO_FILE = Exclusion(
    "skipped", "no-file", "The export describes this item, but does not hold its file."
)
ID_TAKEN = Exclusion(
    "failed",
    "id-taken",
    "This archive has the same id with another history, so the export's changes to it were left "
    "out. Its descriptions.csv has the sender's values.",
)
PATH_TAKEN = Exclusion(
    "failed", "path-taken", f"The archive has something else at this path. Move that away, {_AGAIN}"
)
TWIN = Exclusion(
    "unchanged",
    "path-taken",
    "The archive has the same file here under another id, so the sender's id and history were "
    f"left out. To get them, move that item away, {_AGAIN}",
)
FOLDER_TAKEN = Exclusion(
    "unchanged",
    "folder-kept",
    "This archive's own folder stays as it is, without the export's description of it.",
)
UNRESTRICTED = Exclusion(
    "failed",
    "restriction-lost",
    "The sender restricts a folder above this, and that folder could not come. Restrict this "
    f"archive's folder or move it away, {_AGAIN}",
)
MOVE_HELD = Exclusion(
    "held",
    EXPORTED_MOVE,
    hold_message(
        EXPORTED_MOVE, "The export moves this to another collection, or away from a public path."
    ),
)
