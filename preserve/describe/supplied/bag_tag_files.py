"""Read a bag's tag files: `bagit.txt`, `bag-info.txt`, `fetch.txt` and the manifests."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from urllib.parse import unquote

import bagit
from msgspec import Struct

from preserve.describe.supplied import limits
from preserve.describe.supplied.bag_listing import ASK_AGAIN, BagListing
from preserve.describe.supplied.reading import count_lines
from preserve.model import amounts, paths

_INFO_FILES = ("bag-info.txt", "package-info.txt")
_DECLARATION = re.compile(r"BagIt-Version:[ \t]\S+ *\nTag-File-Character-Encoding:[ \t]\S+ *")
_SMALLER = "Ask the sender for smaller bags."
_OXUM = re.compile(r"Payload-Oxum\s*:(.*)", re.IGNORECASE)
_MANIFEST = re.compile(r"(tag)?manifest-([\w-]+)\.txt")
_ENTRY = re.compile(r"[ \t]*([^ \t]+)[ \t]+(\*?)(.+)")
_FETCH = re.compile(r"[ \t]*[A-Za-z][\w+.-]*:\S+[ \t]+(?:-|\d+)[ \t]+(.+)")
_ROOTED = re.compile(r"[/\\~]|[A-Za-z]:|%\w+%[/\\]")
# The SHAKE digests have no fixed length.
_ALGORITHMS = {
    name.replace("_", ""): name for name in bagit.CHECKSUM_ALGOS if not name.startswith("shake")
}


class Declaration(Struct, frozen=True):
    """What `bagit.txt` says. The defaults let the check of a broken bag go on."""

    version: tuple[int, ...] = (0, 97)
    encoding: str = "utf-8"

    @property
    def is_rfc(self) -> bool:
        """Whether the stricter rules of BagIt 1.0 (RFC 8493) apply."""
        return self.version >= (1, 0)


class _TagsOnly(bagit.Bag):  # type: ignore[misc]
    """The library's bag, kept from the manifests: it misreads some names and stops at one fault.

    Where it gives up, what it had read by then stays available.
    """

    def __init__(self, folder: str) -> None:
        self.version_info: tuple[int, ...] = ()
        self.encoding = ""
        try:
            super().__init__(folder)
        except Exception:  # noqa: BLE001 - The caller reports whatever was left unread.
            return

    def manifest_files(self) -> Iterator[str]:
        return iter(())

    tagmanifest_files = manifest_files


def read_declaration(bag: BagListing) -> Declaration:
    """Return the bag's version and encoding, and record every fault in `bagit.txt`."""
    if "bagit.txt" not in bag.sizes:
        if "bagit.txt" not in bag.others:
            bag.fault("bagit.txt", f"This file, which every bag must have, is missing. {ASK_AGAIN}")
        return Declaration()
    if any(path.lower() in _INFO_FILES for path in bag.others):
        return Declaration()  # The library would open that link or pipe.
    read_whole = (path for path in bag.sizes if not _is_list(path))
    if [path for path in read_whole if _is_too_large(bag, path)]:
        return Declaration()
    tags = _TagsOnly(bag.folder)
    faults = []
    version = tags.version_info
    if len(version) != 2 or not (0, 93) <= version <= (1, 0):
        version = Declaration().version
        faults.append("It does not state both a BagIt version from 0.93 to 1.0 and an encoding.")
    elif not _is_text_encoding(tags.encoding):
        faults.append(f"It states the unknown encoding '{paths.printable(tags.encoding)}'.")
    text = "\n".join(line for _, line in read_lines(bag, "bagit.txt", "utf-8", keep_mark=True))
    if text.startswith("\ufeff"):
        faults.append("It starts with a byte-order mark, which some editors add on saving.")
    if version >= (1, 0) and not _DECLARATION.fullmatch(text.lstrip("\ufeff")):
        faults.append("It is not exactly the two lines that BagIt 1.0 asks for.")
    for fault in faults:
        bag.fault("bagit.txt", f"{fault} {ASK_AGAIN}")
    return Declaration(version, tags.encoding if _is_text_encoding(tags.encoding) else "utf-8")


def _is_text_encoding(name: str) -> bool:
    try:
        "BagIt".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def read_lines(
    bag: BagListing, path: str, encoding: str, keep_mark: bool = False
) -> list[tuple[int, str]]:
    """Return a tag file's numbered lines, without blank ones. Stray bytes stay, as in a path."""
    if _is_too_large(bag, path):
        return []
    try:
        with bag.open(path) as stream:
            data = stream.read()
        if codecs.lookup(encoding).name != "utf-8":
            data = data.decode(encoding).encode()
    except OSError as error:
        bag.unreadable(path, error)
        return []
    except UnicodeError:
        bag.fault(path, f"It is not written in {encoding}, as bagit.txt says it is. {ASK_AGAIN}")
        return []
    if count_lines(data) > limits.MOST_LINES:
        bag.fault(path, f"It has more than {limits.MOST_LINES:,} lines. {_SMALLER}")
        return []
    # Bytes split at CR and LF only; text would also split at U+2028, which a name may hold.
    lines = (data if keep_mark else data.removeprefix(codecs.BOM_UTF8)).splitlines()
    if _is_list(path) and max(map(len, lines), default=0) > 4 * limits.LONGEST_PATH:
        bag.fault(path, f"It has a line that is longer than any name. {ASK_AGAIN}")
        return []
    return [
        (number, paths.from_bytes(line)) for number, line in enumerate(lines, 1) if line.strip()
    ]


def _is_list(path: str) -> bool:
    return path.lower() not in ("bagit.txt", *_INFO_FILES)


def _is_too_large(bag: BagListing, path: str) -> bool:
    most = limits.LIST_BYTES if _is_list(path) else limits.TAG_BYTES
    if is_too_large := bag.sizes[path] > most:
        bag.fault(path, f"It is larger than {amounts.size(most)}. {_SMALLER}")
    return is_too_large


def check_information(bag: BagListing, declaration: Declaration) -> None:
    """Check the form of the information file, and its count of the payload."""
    path = "package-info.txt" if declaration.version <= (0, 95) else "bag-info.txt"
    if path not in bag.sizes:
        return
    sizes = [size for name, size in bag.sizes.items() if name.startswith("data/")]
    for number, line in read_lines(bag, path, declaration.encoding):
        if ":" not in line and not line.startswith((" ", "\t")):
            bag.fault(path, f"Line {number} is not of the form 'Label: value'. {ASK_AGAIN}")
        if (oxum := _OXUM.match(line)) is None:
            continue
        stated = re.fullmatch(r"([0-9]{1,30})\.([0-9]{1,30})", oxum[1].strip())
        if stated is None:
            bag.fault(path, f"Line {number}: Payload-Oxum must read 'bytes.files'. {ASK_AGAIN}")
        elif (int(stated[1]), int(stated[2])) != (sum(sizes), len(sizes)):
            bag.fault(
                path,
                f"Its Payload-Oxum says that the bag holds {stated[1]} bytes in {stated[2]} files, "
                f"but it holds {sum(sizes)} bytes in {len(sizes)}. {ASK_AGAIN}",
            )


class BagManifest(Struct, frozen=True):
    """The digests that a manifest gives for each file that is there. A malformed one is empty."""

    path: str
    algorithm: str
    is_payload: bool
    digests: dict[str, set[str]]


class ManifestReader:
    """Reads the lists of one bag, recording their faults in its listing."""

    def __init__(self, bag: BagListing, declaration: Declaration) -> None:
        self._bag = bag
        self._declaration = declaration
        self._present = bag.sizes.keys() | bag.others
        self._by_form = {bagit.normalize_unicode(path): path for path in sorted(self._present)}
        self._unfetched: set[str] = set()

    def check_fetch_list(self) -> None:
        """Check `fetch.txt`. Nothing is fetched, so each file that it names must be there."""
        if "fetch.txt" not in self._bag.sizes:
            return
        for number, line in read_lines(self._bag, "fetch.txt", self._declaration.encoding):
            if (entry := _FETCH.fullmatch(line)) is None:
                message = f"Line {number} is not an address, a size and a file name. {ASK_AGAIN}"
                self._bag.fault("fetch.txt", message)
                continue
            # Before 1.0, a leading slash here meant the top of the bag.
            written = entry[1] if self._declaration.is_rfc else re.sub("^/(?=data/)", "", entry[1])
            path = self._find(written)
            if self._check_path(path, "fetch.txt", number, True) and path not in self._present:
                self._unfetched.add(path)
                self._bag.fault(
                    path,
                    "This file is not in the bag: fetch.txt only says where to get it, and nothing "
                    "is downloaded. Put the file in its place, or ask for a complete bag.",
                )

    def read_manifests(self) -> list[BagManifest]:
        """Return every payload manifest and tag manifest whose algorithm is known."""
        manifests = []
        for path in self._bag.sizes:
            if (named := _MANIFEST.fullmatch(path)) is None:
                continue
            if algorithm := _ALGORITHMS.get(re.sub("[-_]", "", named[2].lower())):
                manifests.append(self._read(path, algorithm, is_payload=not named[1]))
            else:
                self._bag.warn(
                    path,
                    f"It was not checked, because '{named[2]}' is not a known kind of checksum. "
                    "Ask the sender to use SHA-256 or SHA-512.",
                )
        return manifests

    def _read(self, manifest: str, algorithm: str, is_payload: bool) -> BagManifest:
        length = hashlib.new(algorithm, usedforsecurity=False).digest_size * 2
        digests: dict[str, set[str]] = {}
        seen: set[str] = set()
        irregularities: dict[str, None] = {}
        for number, line in read_lines(self._bag, manifest, self._declaration.encoding):
            if line.startswith("#"):
                continue
            entry = _ENTRY.fullmatch(line)
            digest = entry[1].lower() if entry else ""
            if len(digest) != length or digest.strip("0123456789abcdef"):
                digest = ""
                message = f"Line {number} is not a whole {algorithm} checksum and a file name."
                self._bag.fault(manifest, f"{message} {ASK_AGAIN}")
            if entry is None:
                continue
            written, path = entry[3], self._find(entry[3])
            if not self._check_path(path, manifest, number, is_payload):
                continue
            if not digest and path not in self._present:
                continue
            irregularities |= dict.fromkeys(_irregularities(entry[2], written, path))
            if path in digests:
                self._report_duplicate(path, manifest, digest in digests[path], written in seen)
            seen.add(written)
            digests.setdefault(path, set()).add(digest)
        for irregularity in irregularities:
            message = f"It has names with {irregularity}, which other bag tools may refuse."
            self._bag.warn(
                manifest, f"{message} They were understood; nothing needs doing.", "note"
            )
        self._report_missing(manifest, digests)
        return BagManifest(manifest, algorithm, is_payload, digests)

    def _find(self, written: str) -> str:
        """Return the file that a line means, or else the path where it should have been."""
        name = re.sub(r"^(?:\./)+", "", written)
        decoded = re.sub("%(?:0[AaDd]|25)", lambda code: unquote(code[0]), name)
        # Many tools encode line breaks and leave the percent sign alone, whatever their version.
        breaks_only = re.sub("%0[AaDd]", lambda code: unquote(code[0]), name)
        is_rfc = self._declaration.is_rfc
        spellings = [decoded, breaks_only, name] if is_rfc else [name, breaks_only, decoded]
        spellings += [spellings[0].rstrip(" \t"), spellings[0].replace("\\", "/")]
        for spelling in spellings:
            if spelling in self._present:
                return spelling
            if found := self._by_form.get(bagit.normalize_unicode(spelling)):
                return found
        return spellings[0]

    def _check_path(self, path: str, source: str, number: int, is_payload: bool) -> bool:
        leaves = _ROOTED.match(path) or not paths.is_plain(path.replace("\\", "/"))
        if leaves and path not in self._present:
            where = "is not a path inside the bag"
        elif is_payload and not path.startswith("data/"):
            where = "is outside the bag's data folder"
        else:
            return True
        message = f"Line {number} names '{paths.printable(path)}', which {where}. {ASK_AGAIN}"
        self._bag.fault(source, message)
        return False

    def _report_duplicate(self, path: str, manifest: str, agree: bool, same_spelling: bool) -> None:
        if not agree:
            self._bag.fault(path, f"{manifest} gives it two different checksums. {ASK_AGAIN}")
        elif same_spelling and self._declaration.is_rfc:
            self._bag.fault(
                path, f"{manifest} lists it twice, which BagIt 1.0 forbids. {ASK_AGAIN}"
            )
        else:
            self._bag.warn(
                path, f"{manifest} lists it twice, with one checksum; that is harmless.", "note"
            )

    def _report_missing(self, manifest: str, digests: dict[str, set[str]]) -> None:
        there = {path.casefold(): path for path in digests if path in self._present}
        for path in [path for path in digests if path not in self._present]:
            twin = there.get(path.casefold())
            if twin and digests[twin] == digests[path]:
                message = f"{manifest} lists it twice, in different letter case; that is harmless."
                self._bag.warn(twin, message)
            elif path not in self._unfetched:
                self._bag.fault(path, f"{manifest} lists this file, but it is missing. {ASK_AGAIN}")
            del digests[path]


def _irregularities(star: str, written: str, path: str) -> list[str]:
    found = {
        "a '*' in front": bool(star),
        "'./' in front": written.startswith("./"),
        "'\\' between folders": "\\" in written and "\\" not in path,
    }
    return [irregularity for irregularity, is_there in found.items() if is_there]
