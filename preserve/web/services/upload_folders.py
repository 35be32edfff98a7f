"""Where the server keeps what people send it, until that is in the archive."""

import os
import re
import secrets

from preserve.index.cache import cache_folder
from preserve.index.pending_uploads import waiting_folder
from preserve.log.chain import Log
from preserve.model.errors import NotFoundError
from preserve.storage.protocol import Storage
from preserve.storage.user_folders import data_folder


def uploads_root(storage: Storage, kind: str) -> str:
    """The archive's folder for one kind of thing that waits."""
    return waiting_folder(cache_folder(Log.open(storage)), kind)


def new_upload_folder(shelf: str) -> str:
    """An empty folder, whose name cannot be guessed."""
    return data_folder(os.path.join(shelf, secrets.token_hex(12)))


def find_upload_folder(shelf: str, name: str, absence: str) -> str:
    """Raises NotFoundError, with the words of `absence`."""
    if re.fullmatch("[0-9a-f]{24}", name) and os.path.isdir(place := os.path.join(shelf, name)):
        return place
    raise NotFoundError(absence)
