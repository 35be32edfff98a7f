"""The verdict on whether an archive is safe, with its concerns and damaged files."""

from typing import Literal

from msgspec import Struct

SafetyState = Literal["safe", "at risk", "damaged", "empty", "replica"]
FoundBy = Literal["audit", "reader", "listing"]


class Concern(Struct, frozen=True):
    """One thing that is amiss, what to do about it, and the command for that, if there is one."""

    code: str
    is_damage: bool
    problem: str
    remedy: str
    command: str = ""


class Verdict(Struct, frozen=True):
    """Whether the archive is safe, with its `concerns` in the order in which to deal with them."""

    state: SafetyState
    answer: str
    reason: str
    concerns: list[Concern]


class DamagedFile(Struct, frozen=True):
    """A stored file that is known to be damaged in the `replica`, or if that is empty, here.

    `file` is the id of a version or a derivative of the `item` at `path`. Where both ids are
    empty, `path` is the name of a package or of one of the archive's own files. `time` is when the
    damage was last seen, and `found_by` says how.
    """

    path: str
    item: str
    file: str
    replica: str
    time: str
    found_by: FoundBy
