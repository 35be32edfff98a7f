"""What the study commands report."""

from typing import Literal

from msgspec import Struct

from preserve.model.results import Result

FieldState = Literal["same", "pull", "push", "conflict", "refused", "apart"]


class StudyField(Struct, frozen=True, gc=False, kw_only=True):
    """One field of a study record, beside its term.

    `archive` is the field's share of the term's values, and `others` are those of no field.
    `synced` is what both sides last agreed on, and `editors` made the database's changes since.
    The `state` says what a sync does: for `refused` and `apart` nothing, as the `note` explains.
    `blocked` are the ways in which it cannot be copied, even by force.
    """

    name: str
    term: str
    state: FieldState
    archive: list[str]
    study: list[str]
    synced: list[str]
    others: list[str] = []
    editors: list[str] = []
    note: str = ""
    blocked: list[Literal["pull", "push"]] = []


class StudyRecord(Struct, frozen=True, gc=False):
    """An item and its record, such as `sph PZ_12`, in the database called `study`."""

    study: str
    id: str
    path: str
    record: str
    fields: list[StudyField]


class StudyResult(Result, kw_only=True):
    """What a sync did.

    `records` has the fields that differed or, in the status of one item, all of them.

    `matched` counts the items that have a record, `linked` those that first got one, and `created`
    the records that were made. `pulled`, `pushed` and `conflicts` count fields.
    """

    matched: int = 0
    linked: int = 0
    created: int = 0
    pulled: int = 0
    pushed: int = 0
    conflicts: int = 0
    records: list[StudyRecord] = []
    dry_run: bool = False
    entries: list[int] = []


class StudyConnection(Result, kw_only=True):
    """The result of connecting a database.

    `mapping` is the TOML that was proposed, and is empty where the dictionary had one.
    """

    study: str
    mapping: str = ""
    dry_run: bool = False
    entries: list[int] = []


class StudyCopy(Result, kw_only=True):
    """A snapshot, or what was restored from one. `path` is the snapshot's in the archive.

    `updated` counts the fields that were synced after it, and `files` those that were written.
    """

    study: str
    path: str = ""
    tables: int = 0
    rows: int = 0
    settings: list[str] = []
    updated: int = 0
    files: int = 0
    entries: list[int] = []
