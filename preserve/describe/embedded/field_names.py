"""The names of raw embedded fields."""

import re

FIELD_PREFIXES = (
    "bext", "email", "exif", "exiftool", "gdal", "geotiff", "gif", "id3", "id3v1", "iptc", "ixml",
    "jp2", "jpeg", "obj", "odf", "ole", "ooxml", "pdf", "png", "quicktime", "riff", "rtf", "svg",
    "xmp",
)  # fmt: skip

# The MD5 of the IPTC block as it is, and as it was when a program that knows XMP last saved it.
IPTC_DIGEST = "iptc:Digest"
IPTC_STORED_DIGEST = "iptc:StoredDigest"

_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(?:-[A-Za-z0-9]{1,8})*")


def in_language(name: str, language: str) -> str:
    """Return a field's name for a value in a language, or the bare name if that is no language."""
    language = language.strip().replace("_", "-")
    if _LANGUAGE.fullmatch(language) and language.lower() not in ("und", "xxx"):
        return f"{name}@{language}"
    return name


def custom(prefix: str, name: str) -> str:
    """Return the field for a name that the file chose, which must not seem to end in a language."""
    return f"{prefix}:{' '.join(name.replace('@', ' ').split())}"
