"""Read dates from raw fields: those split over two fields, and those of the file itself."""

import re

from preserve.model.dates import parse_date
from preserve.model.files import Fields

# A date's field, with the field that completes it and what goes between the two.
_COMPLETED_BY = {
    "exif:DateTimeOriginal": ("exif:OffsetTimeOriginal", ""),
    "exif:DateTimeDigitized": ("exif:OffsetTimeDigitized", ""),
    "exif:DateTime": ("exif:OffsetTime", ""),
    "exiftool:DateTimeOriginal": ("exiftool:OffsetTimeOriginal", ""),
    "exiftool:CreateDate": ("exiftool:OffsetTimeDigitized", ""),
    "iptc:DateCreated": ("iptc:TimeCreated", "T"),
    "iptc:DigitalCreationDate": ("iptc:DigitalCreationTime", "T"),
    "bext:OriginationDate": ("bext:OriginationTime", "T"),
    "riff:ICRD": ("riff:etim", "T"),
}
_CLOCK = re.compile(r"(\d\d)\D?(\d\d)\D?(\d\d)")  # IPTC has no separator, and BWF allows any

# Set by a device or a program as it makes the file.
FILE_MADE = (
    "exif:DateTimeDigitized", "xmp:exif:DateTimeDigitized", "iptc:DigitalCreationDate",
    "xmp:xmp:CreateDate", "pdf:CreationDate", "png:Creation Time", "bext:OriginationDate",
    "quicktime:CreationTime", "ooxml:created", "odf:creation-date", "ole:Created", "rtf:creatim",
    "exiftool:CreateDate",
)  # fmt: skip
# Meant for the original, but a scanner puts its own clock there.
CAPTURED = ("exif:DateTimeOriginal", "xmp:exif:DateTimeOriginal", "exiftool:DateTimeOriginal")
# The last save, which is the only date that many scanners write.
FILE_SAVED = ("exif:DateTime", "xmp:tiff:DateTime")

# A capture date before this year was typed by a person, as no scanner's clock wrote it.
FIRST_DIGITAL_YEAR = "1990"


def field_date(fields: Fields, name: str, text: str) -> str | None:
    """Return a date field's value as ISO 8601, with the time or zone that another field holds."""
    date = parse_date(text) if text.strip(" 0") else None  # a blank, though EDTF's 0000 is 1 BC
    if date and name == "quicktime:CreationTime":  # which the format defines as UTC
        return date + "Z"
    if date and name in _COMPLETED_BY:
        other, between = _COMPLETED_BY[name]
        if other in fields:
            rest = fields[other][0]
            if between and (clock := _CLOCK.match(rest)):
                rest = ":".join(clock.groups()) + rest[clock.end() :]
            return parse_date(date + between + rest) or date
    return date


def first_field_date(fields: Fields, names: tuple[str, ...]) -> str:
    """Return the date in the first of these fields that has one, or the empty string."""
    for name in names:
        if name in fields and (date := field_date(fields, name, fields[name][0])):
            return date
    return ""


def digitised(fields: Fields) -> str:
    """Return when the file itself was made, as nearly as its fields tell."""
    if not fields:
        return ""
    for names in (FILE_MADE, CAPTURED, FILE_SAVED):
        if (date := first_field_date(fields, names)) >= FIRST_DIGITAL_YEAR:
            return date
    return ""
