"""Choose the metadata reader for a file by its leading bytes."""

import os
import re

from preserve.model.files import Format

HEAD = 2048

# The first that matches wins. Each key is a module of this package with a `read` function.
_SIGNATURES = {
    "tiff": rb"II[*+U]\0|MM\0[*+]|IIR[OS]|MMOR",
    "jpeg": rb"\xff\xd8\xff|FUJIFILMCCD-RAW",
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg2000": rb"\0\0\0\x0cjP  \r\n\x87\n(?!.{8}mjp2)|\xff\x4f\xff\x51",
    "photoshop": rb"8BPS\0[\x01\x02]",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF.{4}WEBP",
    "wave": rb"(?:RIFF|RF64|BW64).{4}WAVE",
    "exiftool": (
        rb".{4}ftyp(?:hei[cxms]|mif1|msf1|avi[fs])|\0\0\0\x0cJXL "  # HEIF, AVIF, JPEG XL
        rb"|fLaC|OggS|FORM.{4}AIF[FC]|MAC \W|DSD \x1c|wvpk"  # sound
        rb"|RIFF.{4}AVI |\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|FLV\x01|\.RMF"  # video
        rb"|\x06\x0e\x2b\x34|\0\0\x01[\xb3\xba]"  # MXF, MPEG
        rb"|II\x1a\0\0\0HEAPCCDR|\0MRM|FOVb|II\xbc"  # raw that is not TIFF, JPEG XR
        rb"|BM.{4}\0\0\0\0|gimp xcf|\x76\x2f\x31\x01|SDPX|XPDS|SIMPLE  ="  # other pictures
        rb"|%!PS|\xc5\xd0\xd3\xc6|AT&TFORM|\x06\x06\xed\xf5"  # PostScript, DjVu, InDesign
        rb"|PK\x03\x04.{26}mimetypeapplication/epub"
    ),
    "office": rb"PK\x03\x04",
    "ole": rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "rtf": rb"\{\\rtf",
    "quicktime": rb".{4}ftyp|\0.{3}(?:moov|wide|free|skip|pnot|jP  )|[^ -~].{3}mdat|.{4}mdat\0",
    "mp3": rb"ID3[\x02-\x04]\0|\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xef]",
    "pdf": rb"[^%]{0,1024}%PDF-\d\.\d[ \t]*[\r\n%]|%PDF-",
}
_SIGNATURE = re.compile(
    b"|".join(b"(?P<%b>%b)" % (name.encode(), pattern) for name, pattern in _SIGNATURES.items()),
    re.DOTALL,
)
_FIRST_ELEMENT = re.compile(rb"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.DOTALL)
_BY_ELEMENT = {b"svg": "svg", b"xmpmeta": "xmp", b"xapmeta": "xmp"}
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?(?:From \S.*\n)?[A-Za-z][\w-]*:.*\n(?:[ \t]|[\w-]+:)")
# A Maildir names a message after the second at which it came, the process and the machine.
_MAIL_NAME = re.compile(r".*\.eml|\d{9,}\.[\w=,-]+\..+|.*[:;!]2,[A-Z]*", re.IGNORECASE)
_BY_MIME = {"image/svg+xml": "svg", "audio/mpeg": "mp3", "application/pdf": "pdf"}


def choose_reader(head: bytes, path: str, format: Format) -> str | None:
    """Return the name of the reader for a file, or None if its kind carries no metadata."""
    if match := _SIGNATURE.match(head):
        return match.lastgroup
    if _HEADER.match(head) and (
        format.mime == "message/rfc822" or _MAIL_NAME.fullmatch(os.path.basename(path))
    ):
        return "mail"
    markup = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    extension = path[-4:].lower()
    if markup.startswith(b"<"):
        root = next((found[1] for found in _FIRST_ELEMENT.finditer(markup) if found[1]), None)
        if root in _BY_ELEMENT:
            return _BY_ELEMENT[root]
        if root == b"RDF" and (extension == ".xmp" or markup.startswith(b"<?xpacket")):
            return "xmp"
    if format.basis == "signature" and format.mime in _BY_MIME:
        return _BY_MIME[format.mime]  # the signature lies deeper than the head
    return "wavefront" if extension == ".obj" and b"\0" not in head else None
