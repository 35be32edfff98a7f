"""Each limit on what comes from outside is met by the real command, under a cap on its memory."""

import contextlib
import gzip
import io
import lzma
import os
import re
import struct
import sys
import tarfile
import zipfile
from pathlib import Path

import bagit
import pytest
from msgspec.structs import replace

from preserve import InputError, PreserveError
from preserve.commit.new_archive import run_in_new_archive
from preserve.commit.proposal import Proposal
from preserve.commit.run import Author
from preserve.describe.containers import span
from preserve.describe.embedded import collector, xml_parsing
from preserve.describe.supplied import limits
from preserve.describe.supplied.packed_bags import unpack_bag
from preserve.describe.supplied.sheets import read_sheet
from tests.describe.embedded import samples
from tests.export.sample_collection import reseal
from tests.support.outside import PROJECT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA and sparse files"),
]

MEMORY_BYTES, CPU_SECONDS = 600_000_000, 30
GIGABYTE = 10**9
ZEROS = gzip.compress(bytes(50_000_000))  # gzip members may follow one another


def capped():
    import resource

    # Unlike RLIMIT_AS, this does not count the addresses that threads and Go only reserve.
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))


@pytest.fixture
def refusal(command):
    """What a capped ingest says. It must fail, and with no traceback."""
    return lambda place: command("ingest", place, "--dry-run", status=1, preexec_fn=capped).stderr


def header(name, size=0, kind=tarfile.REGTYPE):
    info = tarfile.TarInfo(name)
    info.size, info.type = size, kind
    return info.tobuf(tarfile.GNU_FORMAT)


def tar_gz(*parts):
    start = gzip.compress(header("bag/bagit.txt"))
    return start + b"".join(part if part is ZEROS else gzip.compress(part, 1) for part in parts)


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return buffer.getvalue()


def stating_size(content, size):
    """A zip whose last member says that it has this size."""
    at = content.rindex(b"PK\x01\x02") + 24
    return content[:at] + struct.pack("<I", size) + content[at + 4 :]


def many_in_a_zip():
    content = zipped({"bagit.txt": ""})
    start, end = content.index(b"PK\x01\x02"), content.index(b"PK\x05\x06")
    index = content[start:end] * 1_500_000
    return content[:start] + index + struct.pack("<4s8xIIH", b"PK\x05\x06", len(index), start, 0)


def greedy_xz():
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 4096}]
    content = bytearray(lzma.compress(header("bag/bagit.txt") + bytes(1024), filters=filters))
    content[16] = 39  # a dictionary of 3 GiB
    content[20:24] = struct.pack("<I", zipfile.crc32(content[12:20]))
    return bytes(content)


PACKED = {
    "zeros.tgz": ("250 times", lambda: tar_gz(header("bag/data/x", 20 * GIGABYTE), *[ZEROS] * 400)),
    "header.tgz": (
        "a header of more",
        lambda: tar_gz(header("x", 2 * GIGABYTE, tarfile.XHDTYPE), *[ZEROS] * 40),
    ),
    "name.tgz": (
        "a header of more",
        lambda: tar_gz(header("x", 2 * GIGABYTE, tarfile.GNUTYPE_LONGNAME), *[ZEROS] * 40),
    ),
    "chained.tgz": ("damaged", lambda: tar_gz(header("x", 0, tarfile.XHDTYPE) * 5000)),
    "end.tgz": ("an unused end", lambda: tar_gz(*[ZEROS] * 400)),
    "deep.tgz": ("500 folders", lambda: tar_gz(header("bag/" + "a/" * 100_000 + "x"))),
    "zeros.zip": (
        "250 times",
        lambda: stating_size(zipped({"bagit.txt": "", "data/x": "x"}), 4 * GIGABYTE),
    ),
    "lying.zip": (
        "damaged",
        lambda: stating_size(zipped({"bagit.txt": "", "data/x": bytes(10**7)}), 10),
    ),
    "many.zip": ("250,000 members", many_in_a_zip),
    "bzip2.zip": ("a method", lambda: zipped({"bagit.txt": "x"}, zipfile.ZIP_BZIP2)),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_bag_beyond_a_limit_is_refused(refusal, tmp_path, name):
    words, content = PACKED[name]
    (tmp_path / name).write_bytes(content())
    assert words in refusal(name)
    cache = Path(os.environ["PRESERVE_CACHE"])
    assert [one for one in cache.rglob("*") if one.is_file()] == [cache / "scratch/lock"]


def test_members_of_a_tar_are_counted_as_they_come(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_MEMBERS", 100)
    (tmp_path / "many.tgz").write_bytes(tar_gz(header("bag/data/x") * 101, b"never reached"))
    with pytest.raises(InputError, match="more than 100 members"):
        unpack_bag(str(tmp_path / "many.tgz"), str(tmp_path / "out"))


def test_an_xz_that_wants_gigabytes_is_not_opened(tmp_path):
    (tmp_path / "greedy.txz").write_bytes(greedy_xz())
    with pytest.raises(InputError, match="of memory"):
        unpack_bag(str(tmp_path / "greedy.txz"), str(tmp_path / "out"))


@pytest.mark.parametrize("name", ["bagit.txt", "bag-info.txt", "manifest-sha256.txt", "fetch.txt"])
def test_a_huge_tag_file_is_a_fault(refusal, staging, name):
    staging.put("a.txt")
    bagit.make_bag(os.fspath(staging))
    (staging / "tagmanifest-sha256.txt").unlink()
    (staging / "tagmanifest-sha512.txt").unlink()
    os.truncate(staging.put(name), 5 * GIGABYTE)
    assert "It is larger than" in refusal(staging)


def workbook(rows, strings=""):
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    sheets = '<sheets><sheet name="S" sheetId="1" r:id="r"/></sheets>'

    def link(kind, target):
        return (
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            f'<Relationship Id="r" Type="{kinds}/{kind}" Target="{target}"/></Relationships>'
        )

    return zipped({
        "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{kinds}">{sheets}</workbook>',
        "xl/_rels/workbook.xml.rels": link("worksheet", "s.xml"),
        "xl/sharedStrings.xml": f"<sst {main}><si><t>{strings}</t></si></sst>",
        "xl/s.xml": f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>",
    })  # fmt: skip


SHARED = '<row><c t="s"><v>0</v></c></row>'


def sheets():
    return {
        "lines/metadata.csv": ("2,000,000 lines", b"\n" * 50_000_000),
        "cells/metadata.csv": ("20,000,000 cells", b"," * 50_000_000),
        "wide/metadata.csv": ("100,000 columns", b"a," * 200_000),
        "area/metadata.csv": ("20,000,000 cells", b"file" + b",a" * 50_000 + b"\nx,y" * 50_000),
        "cell/metadata.csv": ("10,000,000 characters", b"file,title\na," + b"x" * 10_000_001),
        "line/metadata/checksum.md5": ("8,192 characters", b"(" * 1_000_000),
        "unpacked/metadata.xlsx": ("once unpacked", stating_size(workbook(""), 4 * GIGABYTE)),
        "shared/metadata.xlsx": ("too much memory", workbook(SHARED * 10_000, "x" * 1_000_000)),
        "deep/metadata.xlsx": ("is damaged", workbook("<a>" * 100_000 + "</a>" * 100_000)),
        "far/metadata.xlsx": ("too far out", workbook('<row><c r="XFD999999"><v>1</v></c></row>')),
    }


def test_spreadsheets_and_lists_beyond_a_limit_are_reported(command, staging):
    beyond = sheets()
    for name, (_, content) in beyond.items():
        staging.put(f"PZ/field/{name}", content)
    run = command("ingest", staging, "--dry-run", "--json", status=1, preexec_fn=capped)
    said = {f["path"]: f["message"] for f in run.objects()[0]["findings"] if f["level"] == "error"}
    for name, (words, _) in beyond.items():
        assert words in said[f"PZ/field/{name}"]


def test_a_huge_spreadsheet_is_not_read(staging):
    os.truncate(staging.put("PZ/metadata.csv"), 5 * GIGABYTE)
    with pytest.raises(InputError, match=r"256\.0 MB"):
        read_sheet(str(staging / "PZ/metadata.csv"), "metadata.csv")


def test_embedded_metadata_beyond_a_limit_is_reported_and_the_file_is_kept(command, staging):
    deep = "<dc:x>" * 300 + "</dc:x>" * 300
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    files = {
        "deep.xmp": samples.xmp(deep),
        "deeper.docx": samples.docx("<a>" * 1_000_000 + "</a>" * 1_000_000),
        "long.docx": samples.docx(" " * 20_000_000),
        "entities.svg": f'<!DOCTYPE svg [<!ENTITY e0 "ha">{entities}]><svg a="&e9;"/>',
    }
    for name, content in {
        **files,
        "fine.xmp": samples.xmp("<dc:x>" * 200 + "</dc:x>" * 200),
    }.items():
        staging.put(f"PZ/field/{name}", content)
    (result,) = command("ingest", staging, "--json", preexec_fn=capped).objects()
    said = {
        f["path"]: f["message"] for f in result["findings"] if f["code"] == "metadata-unreadable"
    }
    assert result["added"] == 5 and set(said) == {f"PZ/field/{name}" for name in files}
    assert not any("crashed" in message for message in said.values())


@pytest.mark.parametrize(
    ("words", "content"),
    [
        ("500.0 MB", None),
        ("2,000,000 lines", b"\n" * 10**7),
        ("recursion", b'{"x":' + b"[" * 10**6),
    ],
    ids=["size", "lines", "depth"],
)
def test_a_change_beyond_a_limit_is_refused(refusal, archive, staging, tmp_path, words, content):
    archive.ingest(staging.put("PZ/field/a.txt"))
    archive.export("PZ", to=tmp_path / "bag")
    with open(tmp_path / "bag/data/history/000001.jsonl", "ab") as change:
        change.write(content) if content else change.truncate(MEMORY_BYTES)
    reseal(tmp_path / "bag")
    assert words in refusal("bag")


@pytest.mark.parametrize("key", ["path", "stored"])
def test_no_name_in_a_package_leads_outside(archive, staging, tmp_path, key):
    archive.ingest(staging.put("PZ/field/a.txt", "x"))
    with run_in_new_archive(archive._storage, Author("A forger", "")) as run:
        item = run.catalogue.item_at("PZ/field/a.txt")
        file = replace(run.catalogue.current(item.id).file, version=2)
        if key == "path":
            records = [replace(item, path="../../escaped")]
        else:
            (tmp_path / "escaped").write_text("x")  # where that name leads from the archive
            records = [replace(file, stored="../" * 6 + "escaped")]
        draft = run.writer.draft(run.catalogue.head, "PZ")
        archive._storage.write(f"{draft.name}/data/objects/a", [b"x"])
        run.commit("ingest", lambda _: Proposal(records), draft)
    places = tmp_path / "places/below"
    for attempt in (
        lambda: archive.restore(to=places / "restored", with_metadata=True),
        lambda: archive.export(".", to=places / "bag"),
        lambda: archive.export(".", to=places / "zip", format="zip"),
        lambda: archive.add_replica("r", places / "replica"),
        archive.replicate,
    ):
        with contextlib.suppress(PreserveError):
            attempt()
    assert {path.name for path in places.iterdir()} <= {"restored", "bag", "zip", "replica"}
    assert list(places.parent.iterdir()) == [places]
    names = [name for file in places.glob("zip/*") for name in zipfile.ZipFile(file).namelist()]
    assert not any(".." in name.split("/") for name in names)


def test_the_manual_gives_every_limit():
    page = (PROJECT / "docs/reference/limits.md").read_text("utf-8")
    scale = {"": 1, " MB": 10**6, " GB": 10**9, " MiB": 2**20}
    found = re.findall(r"(\d[\d,]*)( [MG]i?B)?", page)
    given = {int(number.replace(",", "")) * scale[unit] for number, unit in found}
    wanted = {value for name, value in vars(limits).items() if name.isupper()}
    wanted |= {collector.LONGEST_VALUE, collector.MOST_VALUES, collector.MOST_TEXT}
    assert wanted | {span.LARGEST_BLOCK, xml_parsing._MOST_NODES} <= given
