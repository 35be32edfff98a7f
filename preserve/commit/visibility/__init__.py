"""The check that every change passes before it is committed: nothing goes public by accident.

A change shows the public something only where its proposal `opens` that way. In any other change,
the check adds the records that keep things as private as they were.
"""

from collections.abc import Collection, Container

from preserve.commit.proposal import CheckedChange, Exposure, JointChange
from preserve.index.lookups import Lookups
from preserve.model import changes
from preserve.model.accessions import AccessionedFile, AccessionRecord, AwaitedFiles
from preserve.model.changes import Description, Header, Record
from preserve.model.harvested import Harvested, HarvestReport
from preserve.model.imported_history import ImportedHistory
from preserve.model.links import LinkMatch, LinkPass, Links, LinkTarget
from preserve.model.restrictions import AVAILABLE

# A new kind of record is checked until it is listed here.
_HARMLESS = (
    changes.Event,
    changes.Settings,
    changes.Conversion,
    changes.Derivation,
    changes.Copy,
    changes.Inspection,
    changes.Omission,
    changes.StudyLink,
    ImportedHistory,
    Harvested,
    HarvestReport,
    LinkTarget,
    LinkMatch,
    Links,
    LinkPass,
    AccessionRecord,
    AccessionedFile,
    AwaitedFiles,
)


def check_visibility(
    lookups: Lookups,
    header: Header,
    records: list[Record],
    opens: Collection[Exposure],
    written_off: Collection[str] = (),
    may_lift: Container[str] = (),
    joint: JointChange | None = None,
) -> CheckedChange:
    """Make a change safe to commit. Raises InputError for one that cannot be made so."""
    placed = {record.id for record in records if isinstance(record, changes.Item | changes.Folder)}
    new = placed - lookups.ever_known(placed)
    relevant = [record for record in records if _may_show_something(lookups, record, opens, new)]
    if not (relevant or written_off or (joint and joint.left_behind)):
        return CheckedChange(records)
    from preserve.commit.visibility.check import VisibilityCheck

    check = VisibilityCheck(lookups, header, records, opens, may_lift, joint)
    return check.run(relevant, written_off)


def _may_show_something(
    lookups: Lookups, record: Record, opens: Collection[Exposure], new: Container[str]
) -> bool:
    # What is new has no restriction to lose, and only a record of its publication can show it.
    if isinstance(record, changes.Item | changes.Folder):
        return record.id not in new
    if isinstance(record, changes.FileVersion):
        return record.item not in new
    if isinstance(record, changes.Group):
        return lookups.publication(record.id).own_record
    if isinstance(record, Description):
        return AVAILABLE in record.terms or "correction" in opens
    return not isinstance(record, _HARMLESS)
