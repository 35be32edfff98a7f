"""Add, list, remove and promote replicas."""

import contextlib
import re

from msgspec.structs import replace

from preserve.actions.keeping import copies
from preserve.actions.keeping.copies import PROMOTE, REPLICA, Reached, standing
from preserve.actions.keeping.replica_state import replicas
from preserve.actions.keeping.salvage import Salvage
from preserve.actions.run import Author, Proposal, Run, start_run
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.log.chain import Log
from preserve.log.identity import ARCHIVE_FILE, README_FILE, check_vacant, read_identity, readme
from preserve.log.location import Location, require_primary, write_location
from preserve.log.witnesses import Witnesses
from preserve.model import ids, keys, paths
from preserve.model.changes import Copy, Event, Header
from preserve.model.errors import DamageError, InputError, UsageError
from preserve.model.findings import Finding
from preserve.model.keeping import ReplicaInfo
from preserve.storage.native import lies_in
from preserve.storage.protocol import NameTakenError, Storage

_NAME = re.compile(r"\w[\w.-]{0,39}")
_PRIMARY = "primary"


def add_replica(catalogue: Catalogue, name: str, storage: Storage, author: Author) -> ReplicaInfo:
    """Start a replica in an empty place, or take on a copy of this archive that lies there."""
    own = catalogue.log.storage
    if not _NAME.fullmatch(name) or name == _PRIMARY:
        raise UsageError(
            f'"{name}" cannot name a replica. Use up to 40 letters, digits, dots and hyphens, and '
            "give the name before the location."
        )
    _refuse_overlap(own, storage)
    this = require_primary(own)
    place = paths.from_os(storage.location)
    with start_run(catalogue, author, about_storage=True) as run:
        known = catalogue.copies()
        id_ = _existing_id(catalogue, storage, this) or ids.new_urn()
        namesake = next((one for one in known if one.name == name and one.id != id_), None)
        if namesake and namesake.location != place and _is_there(namesake, catalogue):
            raise InputError(
                f"There is already a replica called {name}, at {namesake.location}. Choose "
                f"another name, or first run 'preserve replica remove {name}'."
            )
        gone = [namesake] if namesake else []
        copy = Copy(id_, name, place, "replica")
        with contextlib.suppress(NameTakenError):
            storage.publish(ARCHIVE_FILE, b"".join(own.read(ARCHIVE_FILE)))
        write_location(storage, Location(id_, "replica"))
        with contextlib.suppress(NameTakenError):
            storage.publish(README_FILE, readme())
        changed = [*(replace(one, removed=True) for one in gone), copy]
        _record(run, this, "cre", f"Added the replica {name}.", changed)
    return replicas(catalogue, [copy])[0]


def remove_replica(catalogue: Catalogue, name: str, author: Author) -> str:
    """Stop keeping a replica. Returns where it lies, untouched."""
    this = require_primary(catalogue.log.storage)
    with start_run(catalogue, author, about_storage=True) as run:
        copy = copies.named(catalogue.copies(), name)
        _record(run, this, "dea", f"Gave up the replica {name}.", [replace(copy, removed=True)])
    return copy.location


def promote(storage: Storage, author: Author) -> list[Finding]:
    """Make this copy the primary. Returns what its keeper should know."""
    salvage = Salvage(storage)
    was = salvage.location
    old = [one for one in salvage.copies if one.role == "primary" and (not was or one.id != was.id)]
    if was and was.role == "primary" and not old:
        return [Finding("already-primary", "", "This copy was already the primary.", "note")]
    with open_catalogue(Log.open(storage)) as catalogue:
        if missing := len(salvage.log.entries) - catalogue.head.number:
            raise DamageError(
                f"This copy lacks the last {missing:,} of the log's entries, which can still be "
                "had. Run 'preserve replicate' in the primary if that is there, and otherwise "
                "'preserve repair --catch-up' in this copy. Then promote it."
            )
        this = Location(was.id if was else ids.new_urn(), "primary", tuple(salvage.copies))
        write_location(storage, this)
        with start_run(catalogue, author, about_storage=True) as run:
            changed = [replace(one, removed=True) for one in old]
            _record(run, this, "rec", "Promoted a replica to be the primary.", changed, PROMOTE)
        findings = catalogue.damage()
    for other in salvage.others:
        if other.is_primary:
            message = (
                "The old primary is still there, and takes changes. Stop using it. Unless it has "
                "changes of its own, 'preserve replica add' here can take it on as a replica."
            )
            findings.append(Finding("two-primaries", other.copy.location, message))
    return findings


def _record(
    run: Run, this: Location, type_: str, detail: str, changed: list[Copy], kind: str = REPLICA
) -> None:
    """Commit some copies, with the primary's own present place, and note them beside the log."""
    storage = run.catalogue.log.storage
    primary = Copy(this.id, _PRIMARY, paths.from_os(storage.location), "primary")

    def propose(header: Header) -> Proposal:
        known = [replace(one, reached=0) for one in run.catalogue.copies()]
        news = [one for one in (*changed, primary) if one not in known]
        used = tuple(dict.fromkeys(one.id for one in news))
        event = Event(ids.new_urn(), type_, header.time, header.time, "passed", detail, used=used)
        return Proposal([*news, event] if news else [], {keys.COPIES})

    run.commit(kind, propose)
    write_location(storage, Location(this.id, "primary", tuple(run.catalogue.copies())))


def _refuse_overlap(own: Storage, other: Storage) -> None:
    one, two = own.location, other.location
    if own.local_folder and other.local_folder:
        overlap = lies_in(one, two) or lies_in(two, one)
    else:
        overlap = f"{one}/".startswith(f"{two}/") or f"{two}/".startswith(f"{one}/")
    if overlap:
        raise UsageError(
            f"A replica at {two} would overlap the archive at {one}. Give a folder of its own, on "
            "another disk if you can."
        )


def _existing_id(catalogue: Catalogue, storage: Storage, this: Location) -> str:
    """The id of the copy that lies in a place, if it has one. Refuses anything else there."""
    identity = read_identity(storage)
    if identity is None:
        check_vacant(storage, "as the replica's location")
        return ""
    if identity != catalogue.log.identity:
        raise InputError(
            f"{storage.location} holds another archive. Give a new or empty folder for the replica."
        )
    found = Reached(Copy("", "", "", "replica"), Witnesses(storage), is_primary=False)
    state, _ = standing(found, catalogue.head.number, catalogue.log.entry)
    if state in ("diverged", "ahead"):
        raise InputError(
            f"The copy at {storage.location} holds changes that this one lacks, so it cannot be "
            "its replica. Compare the two with 'preserve log', and give a new or empty folder."
        )
    location = copies.sound_location(storage)
    if location is None or location.id == this.id:
        return ""
    # A copy that was made of a replica by hand has that one's id.
    twin = next((one for one in catalogue.copies() if one.id == location.id), None)
    is_twin = (
        twin and twin.location != paths.from_os(storage.location) and _is_there(twin, catalogue)
    )
    return "" if is_twin else location.id


def _is_there(copy: Copy, catalogue: Catalogue) -> bool:
    return bool(copies.reach_all([copy], catalogue.log.identity.id)[0])
