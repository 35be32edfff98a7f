"""Sound files of ordinary kinds are understood, and give no finding."""

import gzip
import io
import struct
from pathlib import Path

import pytest
from PIL import Image

from preserve.describe.embedded import exiftool
from tests.describe.embedded.samples import exif, jpeg, read_file, zipped
from tests.promises.public_view import public_view
from tests.support.outside import program, shared
from tests.support.trees import codes, picture

COMMIT = Path(__file__).parents[1] / "commit"
SVG = '<svg xmlns="http://www.w3.org/2000/svg"><title>Section A</title></svg>'
MESSAGE = (
    "Return-Path: <ada@example.org>\nFrom: {}\nTo: bea@example.org\n"
    "Subject: =?iso-8859-1?q?Citt=E0?= and\n its walls\nDate: Tue, 1 Jul 2003 22:52:37 -0500\n"
    "\nSubject: no header\n"
)


def big_tiff():
    buffer = io.BytesIO()
    Image.new("L", (4, 4)).save(buffer, "TIFF", big_tiff=True)
    return buffer.getvalue()


def ingested(archive, staging, name, content, **options):
    staging.put(f"C/{name}", content)
    return codes(archive.ingest(staging / "C", **options)), archive.show(f"C/{name}")


@pytest.mark.parametrize(
    ("name", "content", "findings"),
    [
        ("a.gpx", (COMMIT / "waypoints.gpx").read_bytes(), []),
        ("a.xml", "\n<record><title>Kiln</title></record>", []),
        ("b.xml", SVG, []),
        ("a.rds", gzip.compress(b"X\n"), []),
        ("a.qgz", zipped({"a.qgs": "<qgis/>"}), []),
        ("a.THM", picture("JPEG"), []),
        ("a.tif", big_tiff(), []),
        ("a.sgi", picture("SGI"), []),
        ("a.pbm", b"P4\n8 1\n\xff", []),
        ("a.jpg", gzip.compress(b"X\n"), ["wrong-extension"]),
        ("a.docx", zipped({"a.txt": "a"}), ["wrong-extension"]),
        ("a.rds", picture("JPEG"), ["wrong-extension"]),
        ("a.png", SVG, ["wrong-extension"]),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 9 else "",
)
def test_only_an_unusual_extension_is_noted(archive, staging, name, content, findings):
    found, item = ingested(archive, staging, name, content)
    assert (found, item.format.extension_mismatch) == (findings, bool(findings))


@pytest.mark.parametrize("identifier", ["siegfried", "fido"])
@pytest.mark.parametrize("start", ["", '<?xml version="1.0"?>\n', "\ufeff<!-- a plan -->\n"])
def test_svg_needs_no_declaration_and_no_version(archive, staging, start, identifier):
    found, item = ingested(archive, staging, "a.svg", start + SVG, identifier=identifier)
    assert (found, item.format.mime) == ([], "image/svg+xml")
    assert item.metadata["title"] == ["Section A"]


def test_siegfried_is_asked_once_for_several_files(archive, staging, monkeypatch):
    pygfried = pytest.importorskip("pygfried")
    calls, scan = [], pygfried.identify_many
    monkeypatch.setattr(pygfried, "identify_many", lambda paths: calls.append(paths) or scan(paths))
    for number in range(10):
        staging.put(f"C/{number}.tif", picture(colour=number))
    assert archive.ingest(staging / "C", jobs=0).added == 10
    assert [len(paths) for paths in calls if paths and paths[0].endswith(".tif")] == [10]


def test_a_movies_time_keeps_its_zone(archive, staging):
    _, item = ingested(archive, staging, "a.mp4", (COMMIT / "located.mp4").read_bytes())
    assert item.metadata["created"] == ["2021-06-24T02:51:37Z"]


def test_a_heif_keeps_its_zone(archive, staging):
    program("exiftool")
    content = Path(__file__).with_name("phone.heic").read_bytes()
    found, item = ingested(archive, staging, "a.heif", content)
    assert (found, item.metadata["created"]) == ([], ["2022-09-03T17:48:27+08:00"])


@pytest.mark.parametrize("name", ["a.eml", "Maildir/cur/1057117957.M1P2.host,S=90"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_message_gives_its_subject_sender_and_date(archive, staging, name, line_end):
    message = MESSAGE.format('"Müller, Ada" <ada@example.org>').replace("\n", line_end)
    found, item = ingested(archive, staging, name, message)
    assert (found, item.format.mime) == ([], "message/rfc822")
    assert item.metadata == {
        "title": ["Città and its walls"],
        "creator": ["Müller, Ada"],
        "created": ["2003-07-01T22:52:37-05:00"],
    }


def test_staff_see_a_senders_address_and_the_public_does_not(archive, staging):
    senders = ("Ada <ada@example.org>", "ada@example.org", '"ada@example.org" <ada@example.org>')
    for number, sender in enumerate(senders):
        _, item = ingested(archive, staging, f"{number}.eml", MESSAGE.format(sender))
        assert "ada@example.org" in item.embedded["email:From"][0]
    archive.publish("C")
    seen = " ".join(public_view(archive))
    assert "its walls" in seen and "ada@" not in seen and "bea@" not in seen


def test_a_memo_is_no_message(archive, staging):
    assert ingested(archive, staging, "memo.txt", MESSAGE.format("Ada"))[1].metadata == {}


def test_exiftool_finds_the_date_of_a_camera_from_before_exif(archive, staging):
    program("exiftool")
    info = b"OLYMPUS OPTICAL CO.,LTD.\0\r\n[picture info]\r\nTimeDate=909698819\r\n[end]\r\n"
    found, item = ingested(archive, staging, "a.jpg", jpeg((0xEC, info)))
    assert (found, item.metadata["created"]) == ([], ["1998-10-29T22:06:59"])


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("sony-powershota5.jpg", "2000-10-27T22:56:26"),
        ("olympus-d320l.jpg", "1998-10-29T22:06:59"),
        ("kodak-dc240.jpg", "1999-05-25"),
    ],
)
def test_real_old_cameras_get_their_dates(archive, staging, name, date):
    program("exiftool")
    content = shared(f"corpus/old-cameras/{name}").read_bytes()
    content = content.replace(b"1999:05:25 21:00:09", bytes(19))  # leaves Kodak its maker note's
    assert ingested(archive, staging, name, content)[1].metadata["created"] == [date]


def test_exiftool_is_not_started_for_an_ordinary_photograph(tmp_path, monkeypatch):
    monkeypatch.setattr(exiftool, "installed", lambda: pytest.fail("ExifTool was wanted"))
    dated = exif(photo={36867: "2008:05:30 15:56:01", 37500: b"a maker's note"})
    for content in (jpeg(), jpeg((0xEC, b"Ducky" + struct.pack(">H", 0))), jpeg(exif=dated)):
        (tmp_path / "a.jpg").write_bytes(content)
        assert read_file(tmp_path / "a.jpg").problems == ()


def test_mapinfo_tables_and_geodatabases_are_groups(archive, staging):
    table = ["C/sites.TAB", "C/sites.DAT", "C/sites.MAP", "C/sites.ID"]
    database = [f"C/Survey.gdb/{name}" for name in ("a1.gdbtable", "a1.gdbtablx", "gdb")]
    alone = ["C/counts.tab", "C/song.mid", "C/._lost.shp", "C/Survey.gdb/._gdb"]
    for path in (*table, "C/roads.mif", "C/roads.mid", *database[1:], *alone):
        staging.put(path)
    assert "missing-companion" not in codes(archive.ingest(staging / "C"))
    archive.ingest(staging.put(database[0]))
    groups = {g.metadata["title"][0]: [m.path for m in g.members] for g in archive.groups()}
    assert groups == {"sites": table, "roads": ["C/roads.mif", "C/roads.mid"], "Survey": database}
    assert len(list(archive.groups())) == 3
