"""How each copy of the archive stands: what it lacks, and how lately its packages were read."""

import itertools
from collections.abc import Iterable
from datetime import timedelta

from msgspec import Struct

from preserve.actions.keeping.schedule import Period, last_audit
from preserve.actions.overview.damage import KnownDamage
from preserve.index import fixity
from preserve.index.catalogue import Catalogue
from preserve.model import paths
from preserve.model.keeping import AuditInfo, ReplicaInfo
from preserve.model.safety import DamagedFile
from preserve.storage import open_storage

DUE_DAYS = 90
_MOST_NAMED = 100


class Readings(Struct, frozen=True):
    """Packages, by their last audit: within 30 days, within 90, `earlier`, `never`, or `faulty`.

    The `overdue` were neither stored nor read in the last 90 days.
    """

    within_30_days: int
    within_90_days: int
    earlier: int
    never: int
    faulty: int
    overdue: int


class CopyStanding(Struct, frozen=True):
    """This copy, which has no `replica`, or another. `damaged` names its first damaged files."""

    replica: ReplicaInfo | None
    last_audit: AuditInfo | None
    readings: Readings
    damaged: list[DamagedFile]


def copy_standing(
    catalogue: Catalogue, copy: str, replica: ReplicaInfo | None, missing: Iterable[str] = ()
) -> CopyStanding:
    """Sum up the copy with this id, given the packages that a listing found `missing` there."""
    readings = fixity.readings(catalogue, copy).values()
    if replica is None:
        known = KnownDamage(catalogue, copy, catalogue.log.storage)
    else:
        is_away = replica.state == "not connected"
        storage = None if is_away else open_storage(paths.to_os(replica.location))
        known = KnownDamage(catalogue, copy, storage, replica.name)
    audited = (known.audited_in(read.package) for read in readings if read.sound is False)
    damaged: dict[str, DamagedFile] = {}
    for files in (itertools.chain.from_iterable(audited), known.noted_in(), known.held_in(missing)):
        for file in itertools.islice(files, _MOST_NAMED):
            damaged.setdefault(file.file or file.path, file)
    audit = replica.last_audit if replica else last_audit(catalogue, copy)
    return CopyStanding(replica, audit, _by_age(readings), list(damaged.values()))


def _by_age(readings: Iterable[fixity.Reading]) -> Readings:
    """The packages of audits and the like need no audit, or none would ever be the last."""
    month, due = Period(timedelta(30)), Period(timedelta(DUE_DAYS))
    counted = [read for read in readings if not read.is_bookkeeping or read.sound is False]
    times = [read.time for read in counted if read.sound]
    return Readings(
        within_30_days=sum(time in month for time in times),
        within_90_days=sum(time in due and time not in month for time in times),
        earlier=sum(time not in due for time in times),
        never=sum(read.sound is None for read in counted),
        faulty=sum(read.sound is False for read in counted),
        overdue=sum((read.time or read.stored) not in due for read in counted),
    )
