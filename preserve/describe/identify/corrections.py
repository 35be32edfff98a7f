"""Correct PRONOM's answer where it misses a sound file, or does not know a usual extension."""

import os
import re

from msgspec.structs import replace

from preserve.model.files import Format

# PRONOM knows XML and SVG by a declaration, and mail by certain headers. All may be absent.
_BY_READER = {
    "svg": Format("fmt/92", "Scalable Vector Graphics", "1.1", "image/svg+xml", "signature"),
    "mail": Format("fmt/278", "Internet Message Format", "", "message/rfc822", "signature"),
}
_XML = Format("fmt/101", "Extensible Markup Language", "1.0", "application/xml", "text")
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s*<[?!A-Za-z]")
_ZOOMIFY = "fmt/898"  # whose signature fits any BigTIFF that starts with its directory
_BIG_TIFF = Format("fmt/1917", "BigTIFF", basis="signature")

# Many programs save XML, ZIP, gzip, bzip2, SQLite, OLE, HDF5 or JSON under their own extension.
_CARRIERS = ("fmt/101", "fmt/1776", "x-fmt/263", "x-fmt/266", "x-fmt/268", "fmt/729", "fmt/111",
             "fmt/807", "fmt/286", "fmt/287", "fmt/817")  # fmt: skip
# So only no extension, or one that promises something else, is wrong for those.
_PROMISING = frozenset((
    "", "jpg", "jpeg", "tif", "tiff", "png", "gif", "bmp", "jp2", "heic", "dng", "psd", "svg",
    "pdf", "doc", "docx", "xls", "xlsx", "ppt", "pptx", "odt", "ods", "odp", "rtf", "epub", "txt",
    "csv", "xml", "zip", "gz", "tar", "rar", "7z", "wav", "mp3", "mp4", "mov", "avi", "shp", "dwg",
))  # fmt: skip
# By media type, or by the start of the name where PRONOM gives none.
_USUAL = {
    "image/jpeg": ("jpg", "jpeg", "jpe", "jfif", "thm", "mpo"),
    "image/heif": ("heic", "heif", "hif"),
    "application/vnd.ms-asf": ("asf", "wmv", "wma"),
    "audio/ogg": ("ogg", "oga", "opus"),
    "application/mp4": ("mp4", "m4v", "m4a", "m4b", "lrv"),
    "image/x-sgi-bw": ("sgi", "rgb", "rgba", "bw"),
    "Portable": ("pbm", "pgm", "ppm", "pnm"),
    "Executable": ("", "so"),
    "PocketMobi": ("mobi", "prc", "pdb", "azw"),
    "dBASE": ("dbf", "dat"),  # a MapInfo table's
}


def corrected(found: Format, path: str) -> Format:
    """Return the answer for the file at an OS path, put right where it is known to err."""
    if found.puid and not found.extension_mismatch:
        return found
    from preserve.describe.embedded.reader_choice import HEAD, choose_reader

    extension = os.path.splitext(path)[1][1:].lower()
    with open(path, "rb") as file:
        head = file.read(HEAD)
    known = _BY_READER.get(choose_reader(head, path, found) or "")
    is_xml = _MARKUP.match(head) and (extension == "xml" or b"xmlns" in head)
    if known and found.mime != known.mime:
        found = replace(known, tool=found.tool, extension_mismatch=extension != "svg")
    elif is_xml and not found.puid:
        found = replace(_XML, tool=found.tool)
    if found.puid == _ZOOMIFY:
        is_usual = extension in ("tif", "tiff", "btf", "tf8")
        return replace(_BIG_TIFF, tool=found.tool, extension_mismatch=not is_usual)
    if is_xml and extension == "xml":  # whichever kind of XML it is
        is_usual = True
    elif found.puid in _CARRIERS:
        is_usual = extension not in _PROMISING
    elif found.mime == "message/rfc822":  # in a Maildir, a message has no extension
        is_usual = not extension or extension not in _PROMISING
    else:
        is_usual = extension in _USUAL.get(found.mime or found.name.partition(" ")[0], ())
    return replace(found, extension_mismatch=False) if is_usual else found
