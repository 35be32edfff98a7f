"""The names inside a package, and the most that it may hold."""

PACKAGE_FILES = 5000
PACKAGE_BYTES = 20_000_000_000

BAGIT = "bagit.txt"
BAG_INFO = "bag-info.txt"
MANIFEST = "manifest-sha256.txt"
TAG_MANIFEST = "tagmanifest-sha256.txt"
CHANGES = "data/changes.jsonl"
PROVENANCE = "data/provenance.trig"
METS = "data/METS.xml"
OBJECTS = "data/objects"

DECLARATION = b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"  # all of bagit.txt


def object_name(package: str, stored: str) -> str:
    return f"{package}/{OBJECTS}/{stored}"


def encode_tags(tags: dict[str, str]) -> bytes:
    """Return the content of a bag-info.txt with these labels and values."""
    return "".join(f"{label}: {value}\n" for label, value in tags.items()).encode()
