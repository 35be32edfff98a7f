"""Decide whether a file is a scan, and which of its dates tell only when it was scanned."""

from functools import lru_cache

from preserve.describe.embedded.dates import (
    CAPTURED,
    FILE_MADE,
    FILE_SAVED,
    FIRST_DIGITAL_YEAR,
    first_field_date,
)
from preserve.model.dictionary import EmbeddedRules
from preserve.model.files import Fields, Technical
from preserve.model.globs import matches

_DEVICE_FIELDS = (
    "xmp:tiff:Make", "xmp:tiff:Model", "xmp:tiff:Software", "xmp:xmp:CreatorTool", "pdf:Creator",
    "iptc:OriginatingProgram", "png:Source",
)  # fmt: skip
_SOURCE_TYPE = "xmp:Iptc4xmpExt:DigitalSourceType"
_SCANNED_SOURCES = ("/negativeFilm", "/positiveFilm", "/print")
_DIGITISED = ("exif:DateTimeDigitized", "xmp:exif:DateTimeDigitized", "iptc:DigitalCreationDate")


def is_scan(path: str, fields: Fields, technical: Technical, rules: EmbeddedRules) -> bool:
    """Return whether the file, or the dictionary's `scanners` or `scans`, show it to be a scan."""
    if technical.device == "scanner" or matches(path, rules.scans):
        return True
    if _SOURCE_TYPE in fields and fields[_SOURCE_TYPE][0].endswith(_SCANNED_SOURCES):
        return True
    devices = [technical.make, technical.model, technical.software]
    devices += [fields[name][0] for name in _DEVICE_FIELDS if name in fields]
    return _has_scanner(tuple(devices), rules.scanners)


@lru_cache(maxsize=256)
def _has_scanner(devices: tuple[str, ...], scanners: tuple[str, ...]) -> bool:
    return any(device and matches(device, scanners) for device in devices)


def is_scan_date(name: str, date: str, fields: Fields) -> bool:
    """Return whether a date in a scan's field is the scan's, not one entered for the original."""
    if name in FILE_MADE or name in FILE_SAVED:
        return True
    if name in CAPTURED:
        return not _is_entered(date, fields)
    # Photo software copies the scanner's date into the fields meant for the original's.
    for other in (*FILE_MADE, *CAPTURED, *FILE_SAVED):
        stamp = first_field_date(fields, (other,))
        if stamp[:10] == date[:10] and not _is_entered(stamp, fields):
            return True
    return False


def _is_entered(date: str, fields: Fields) -> bool:
    return date < FIRST_DIGITAL_YEAR or date[:10] < first_field_date(fields, _DIGITISED)[:10]
