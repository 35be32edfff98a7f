"""How far the AVUs have got, kept in iRODS so that any machine can finish the job."""

from irods.meta import AVUOperation, iRODSMeta
from irods.models import Collection, CollectionMeta

from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.carrying import UNIT
from preserve.storage.irods.failures import ABSENT, Code, allowing
from preserve.storage.irods.zone import zone_at

_ATTRIBUTE = "preserve:indexed"


class Marks:
    """AVUs on the archive's collection, each a place in the log. The earliest one counts."""

    def __init__(self, log: Log) -> None:
        address = parse_address(log.storage.location)
        self._zone, self._path = zone_at(address), address.path
        rows = self._zone.query(
            [CollectionMeta.value],
            Collection.name == self._path,
            CollectionMeta.name == _ATTRIBUTE,
            CollectionMeta.units == UNIT,
        )
        self._values = {value for (value,) in rows}
        places = (_place(value, log) for value in self._values)
        self.reached = min(places, key=lambda place: place.number, default=log.start)

    def hold(self, place: Head) -> None:
        """Say that all after this place is in doubt, whatever another writer has said meanwhile."""
        step = AVUOperation("add", iRODSMeta(_ATTRIBUTE, _value(place), UNIT))
        self._zone.call(
            f"describe {self._path}",
            lambda session: session.metadata.apply_atomic_operations(Collection, self._path, step),
        )
        self._values.add(_value(place))

    def advance(self, place: Head) -> None:
        """Put this mark in place of those that were there at the start."""
        self.hold(place)
        for value in self._values - {_value(place)}:
            self._remove(iRODSMeta(_ATTRIBUTE, value, UNIT))
        self._values, self.reached = {_value(place)}, place

    def _remove(self, avu: iRODSMeta) -> None:
        with allowing({*ABSENT, Code.CAT_SUCCESS_BUT_WITH_NO_INFO}):
            self._zone.call(
                f"describe {self._path}",
                lambda session: session.metadata.remove(Collection, self._path, avu),
            )


def _value(place: Head) -> str:
    return f"{place.number} {place.digest}"


def _place(value: str, log: Log) -> Head:
    """A mark of another log says nothing of this one."""
    number, _, digest = value.partition(" ")
    if number.isascii() and number.isdecimal() and log.holds(place := Head(int(number), digest)):
        return place
    return log.start
