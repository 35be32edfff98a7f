import hashlib

import pytest

from preserve.describe.supplied.checksums import Checksum, read_checksums
from preserve.model import paths
from tests.support.outside import shared

MD5 = hashlib.md5(b"pot").hexdigest()


@pytest.fixture
def read(tmp_path):
    def read(content):
        file = tmp_path / "checksum.md5"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_checksums(str(file), "checksum.md5", "md5")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "line",
    ["{h}  {n}\n", "{H} *{n}\r\n", "{h} {n}\r", "{h}\t{n}", "{h}  ./{n}", "MD5 ({n}) = {h}\n",
     "MD5({n})= {H} \r\n"],
)  # fmt: skip
def test_every_usual_form_of_line_gives_the_same_entry(read, line, encoding):
    found = read(line.format(h=MD5, H=MD5.upper(), n="a/é (1).tif").encode(encoding))
    assert (found.entries, found.malformed) == ((Checksum(1, "a/é (1).tif", MD5),), ())


def test_comments_and_blank_lines_are_skipped_but_counted(read):
    found = read(f"# made today\n\n; by me\n{MD5}  #1.tif\n")
    assert (found.entries, found.malformed) == ((Checksum(4, "#1.tif", MD5),), ())


def test_awkward_names_are_kept_exactly(read):
    lines = [
        f"\\{MD5}  a\\nb\\\\n",
        f"{MD5}  a\\nb",
        f"{MD5}   pad ",
        f"{MD5}  a\u2028b",
        f"{MD5}  ",
    ]
    found = read("\n".join(lines).encode() + b"caf\xe9")
    names = [paths.to_bytes(entry.name) for entry in found.entries]
    assert names == [b"a\nb\\n", b"a\\nb", b" pad ", "a\u2028b".encode(), b"caf\xe9"]


@pytest.mark.parametrize(
    ("line", "name"),
    [(f"{MD5[:-1]}  a b.tif", "a b.tif"), (f"{MD5}00  a.tif", "a.tif"), ("oops  a.tif", "a.tif"),
     (f"z{MD5[1:]} *a.tif", "a.tif"), (f"SHA1 (a.tif) = {MD5}", "a.tif"),
     ("MD5 (a.tif) =", "a.tif"),
     (f"a.tif {MD5}", "a.tif"), (f"{MD5},a.tif", "a.tif"), ("a b.tif", "a b.tif"), (MD5, ""),
     (f"{MD5}  ", "")],
)  # fmt: skip
def test_a_malformed_line_is_never_an_entry_and_names_its_file(read, line, name):
    found = read(line)
    assert found.entries == ()
    assert [(bad.line, bad.text, bad.name) for bad in found.malformed] == [(1, line, name)]


@pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256", "sha512"])
def test_archivematicas_lists_match_their_files(algorithm):
    transfer = shared("corpus/transfers/DemoTransferCSV")
    found = read_checksums(str(transfer / f"metadata/checksum.{algorithm}"), "c", algorithm)
    digests = {entry.name: entry.digest for entry in found.entries}
    content = (transfer / "objects/ocr-image.png").read_bytes()
    assert (len(digests), found.malformed) == (7, ())
    assert digests["ocr-image.png"] == hashlib.new(algorithm, content).hexdigest()
