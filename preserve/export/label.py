"""The names inside an exported bag, and the label by which an ingest recognises one."""

from msgspec import Struct

from preserve.model.export_results import Disclosure

FORMAT = 1
LABEL = "data/preserve-export.json"
HISTORY = "data/history"
UNFINISHED = ".preserve-unfinished-export"


class ExportLabel(Struct, frozen=True, kw_only=True):
    """What a volume says of itself, with the `id` of its export and the sending `archive`."""

    format: int
    id: str
    archive: str
    time: str
    path: str
    volume: int
    volumes: int
    items: int
    published_only: bool
    private: Disclosure
