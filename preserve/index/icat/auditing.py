"""Say which data objects have other AVUs than the archive gives them."""

from collections.abc import Container, Iterator, Mapping

from preserve.index.catalogue import Catalogue
from preserve.index.icat.attributes import Attributes, Pairs, read_attributes
from preserve.index.icat.touched import files_in, touched_since, versions_of
from preserve.model.findings import Finding
from preserve.package.layout import OBJECTS
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.zone import zone_at
from preserve.storage.protocol import Storage

_BEHIND = "The AVUs were not checked, since this replica is behind. Run 'preserve replicate'."


def differing_avus(
    catalogue: Catalogue, copy: Storage, reached: int, packages: Mapping[str, Container[str] | None]
) -> Iterator[Finding]:
    """A finding for each object, in a copy that has `reached` an entry. Raises StorageError."""
    address = parse_address(copy.location)
    # A replica rightly has older values for what has changed since it was last brought up to date.
    changed = touched_since(catalogue, reached) if reached < catalogue.head.number else set()
    if changed is None:
        yield Finding("avus-not-checked", "", _BEHIND, "note")
        return
    remedy = f"Run 'preserve --archive {copy.location} irods reindex'."
    attributes, versions = Attributes(catalogue), versions_of(catalogue, None)
    for package in sorted(packages.keys() & versions.keys()):
        files, only = files_in(catalogue, versions[package]), packages[package]
        had = read_attributes(zone_at(address), f"{address.path}/{package}")
        # One that is missing or hidden is the concern of the fixity check.
        for name in sorted(files.keys() & copy.files_below(package).keys()):
            id_, version = files[name]
            if id_ in changed or not (only is None or name.removeprefix(f"{OBJECTS}/") in only):
                continue
            if (wanted := attributes.of(id_, version)) != had[name]:
                item = catalogue.item(id_)
                message = f"On {package}/{name}, {_differences(frozenset(had[name]), wanted)}."
                yield Finding("avus-differ", item.path if item else id_, f"{message} {remedy}")


def _differences(had: Pairs, wanted: Pairs) -> str:
    return "; ".join(
        f"{attribute} is {_values(had, attribute)} in iRODS, "
        f"but {_values(wanted, attribute)} in the archive"
        for attribute in sorted({attribute for attribute, _ in had ^ wanted})
    )


def _values(pairs: Pairs, attribute: str) -> str:
    return " and ".join(sorted(f'"{v}"' for name, v in pairs if name == attribute)) or "absent"
