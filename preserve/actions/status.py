"""An archive at a glance."""

from collections.abc import Iterator

from preserve.actions.keeping.copies import ADVICE
from preserve.actions.keeping.replicas import replicas
from preserve.actions.keeping.schedule import last_audit
from preserve.index.catalogue import Catalogue
from preserve.log.location import read_location
from preserve.log.survey import REMEDY, survey
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.model.keeping import AuditInfo, ReplicaInfo
from preserve.model.views import CollectionInfo, Status

_UNFINISHED_PURGE = (
    "A purge has replaced this package, and it is still here: the purge was stopped, or the "
    "package that replaces it is damaged. Run 'preserve repair', and then 'preserve replicate'."
)

_WITHDRAWN = "SELECT count(*) FROM withdrawn WHERE id IN (SELECT item FROM versions)"
_COLLECTIONS = """
    SELECT substr(path, 1, max(instr(path, '/') - 1, 0)) AS name, count(*), sum(current_size),
        sum(nonconforming != '')
    FROM items WHERE version GROUP BY name ORDER BY name
"""


def status(catalogue: Catalogue) -> Status:
    """The holdings, the head of the log, and whatever a listing of the storage shows amiss."""
    log, head = catalogue.log, catalogue.head
    collections, nonconforming = count_collections(catalogue)
    query = "SELECT count(*), coalesce(sum(bytes), 0) FROM packages"
    packages, stored_size = catalogue.database.execute(query).fetchone()
    this = read_location(log.storage)
    audit = last_audit(catalogue, this.id) if this else None
    others = replicas(catalogue, near_only=True) if this and this.role == "primary" else []
    return Status(
        id=log.identity.id,
        location=paths.from_os(log.storage.location),
        format_version=log.identity.format,
        items=sum(one.items for one in collections),
        size=sum(one.size for one in collections),
        stored_size=stored_size,
        nonconforming=nonconforming,
        collections=collections,
        packages=packages,
        entries=head.number,
        head=head.digest,
        last_change=head.time,
        dictionary_version=catalogue.column("SELECT count(*) FROM dictionaries")[0],
        role=this.role if this else "",
        withdrawn=catalogue.column(_WITHDRAWN)[0],
        harvested=catalogue.column("SELECT count(*) FROM harvested WHERE NOT deleted")[0],
        last_audit=audit,
        replicas=others,
        findings=[*stock_findings(catalogue), *_safety_findings(audit, others)],
    )


def count_collections(catalogue: Catalogue) -> tuple[list[CollectionInfo], int]:
    """The collections by name, and how many of their items break the naming convention."""
    rows = catalogue.database.execute(_COLLECTIONS).fetchall()
    return [CollectionInfo(*row[:3]) for row in rows], sum(row[3] for row in rows)


def _safety_findings(audit: AuditInfo | None, replicas: list[ReplicaInfo]) -> Iterator[Finding]:
    for name, last in [("", audit), *((one.name, one.last_audit) for one in replicas)]:
        if last and (last.faults or last.faulty):
            message = "An audit found damage that is not known to be mended. Run 'preserve repair'."
            yield Finding("audit-failed", name, message, "error")
    for one in replicas:
        if one.state in ADVICE:
            yield Finding(f"replica-{one.state}", one.name, ADVICE[one.state], "error")


def stock_findings(catalogue: Catalogue) -> list[Finding]:
    """Damage, and packages that lie in the storage without counting."""
    found = survey(catalogue.log, catalogue.ledger())
    unfinished = (
        "This package is not committed: it is being written, or its run stopped. It does not "
        "count, and a later ingest clears it away."
    )
    stranger = (
        "No log entry or receipt names this folder, so it does not count. Nothing deletes it."
    )
    findings = [
        *catalogue.damage(),
        *catalogue.losses(),
        *catalogue.setbacks(),
        *found.damage,
        *(
            Finding("package-missing", n, f"This package is gone. {REMEDY}", "error")
            for n in found.absent
        ),
        *(
            Finding("package-unfinished", n, unfinished, "note")
            for n in found.drafts + found.abandoned
        ),
        *(Finding("purge-unfinished", name, _UNFINISHED_PURGE) for name in found.replaced),
        *(Finding("package-unknown", name, stranger) for name in found.strangers),
    ]
    return list(dict.fromkeys(findings))
