"""An archive at a glance."""

from preserve.index.catalogue import Catalogue
from preserve.log.location import read_location
from preserve.model import paths
from preserve.model.views import CollectionInfo, Status
from preserve.preservation.safety import assess_safety

_WITHDRAWN = "SELECT count(*) FROM withdrawn WHERE id IN (SELECT item FROM versions)"
_COLLECTIONS = """
    SELECT substr(path, 1, max(instr(path, '/') - 1, 0)) AS name, count(*), sum(current_size),
        sum(nonconforming != '')
    FROM items WHERE version GROUP BY name ORDER BY name
"""


def status(catalogue: Catalogue) -> Status:
    """Return the holdings, the head of the log, and the verdict on whether they are safe."""
    log, head = catalogue.log, catalogue.head
    collections, nonconforming = count_collections(catalogue)
    query = "SELECT count(*), coalesce(sum(bytes), 0) FROM packages"
    packages, stored_size = catalogue.database.execute(query).fetchone()
    this = read_location(log.storage)
    assessment = assess_safety(catalogue)
    return Status(
        id=log.identity.id,
        location=paths.from_os(log.storage.location),
        format_version=log.identity.format,
        items=sum(collection.items for collection in collections),
        size=sum(collection.size for collection in collections),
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
        last_audit=assessment.copies[0].last_audit,
        replicas=assessment.replicas,
        findings=assessment.findings,
        verdict=assessment.verdict,
    )


def count_collections(catalogue: Catalogue) -> tuple[list[CollectionInfo], int]:
    """Return the collections by name, and how many of their items break the naming convention."""
    rows = catalogue.database.execute(_COLLECTIONS).fetchall()
    return [CollectionInfo(*row[:3]) for row in rows], sum(row[3] for row in rows)
