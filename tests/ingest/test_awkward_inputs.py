"""Awkward but ordinary inputs."""

import ctypes
import os
import socket
import sys
import tarfile
import time
import unicodedata

import pytest
from PIL import Image

from preserve import NotFoundError
from preserve.ingest import file_jobs
from preserve.ingest.staging import staged_file
from tests.support import judges
from tests.support.outside import shared
from tests.support.trees import (
    assert_judged_well,
    assert_sound,
    bags_in,
    codes,
    counts,
    forget_cache,
    only,
    paths_in,
    picture,
    snapshot,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's freedom with names")

NFC, NFD = (unicodedata.normalize(form, "Crémieux") for form in ("NFC", "NFD"))
NAMES = [
    "100%", "a%0Ab", "a%25b", "line\nbreak", "two\n\nbreaks\r\n", "Icon\r", "space ", "dot.",
    " lead", 'say "x"', "a' and 'b", "it's || &&", "`id`", "-rf", "😀", b"caf\xe9", "caf\uefe9",
    "sep\u2028arator", "\x01\x7f\uffff", "back\\slash", "a:b*?<>|", "CON", "nul.txt", "$HOME", "~",
    "case", "CASE", NFC, NFD, "x" * 255, "é" * 127, ".hidden", "=cmd()", "a&b#c", "nbsp\xa0",
]  # fmt: skip


@pytest.fixture
def awkward(staging):
    for name in map(os.fsdecode, NAMES):
        staging.put(f"PZ/study/files/{name}")
        staging.put(f"PZ/study/folders/{name}/in.txt")
        (staging / f"PZ/study/empty/{name}").mkdir(parents=True)
    for collection in ("100%", "pz", "dot.", b"\xff", "_top"):
        staging.put(f"{os.fsdecode(collection)}/field/x/a.txt")
    staging.put("loose.txt")
    staging.put("PZ/study/" + "/".join(["a-deep-folder" * 4] * 60) + "/end.txt")
    staging.put("PZ/study/zero.txt", "")
    os.utime(staging / "PZ/study/files/case", ns=(0, -86_400_123_456_789))
    os.utime(staging / "PZ/study/files/CASE", ns=(0, 10_000_000_000_123_456_789))
    return staging


def test_every_name_is_stored_validly_and_restored_byte_for_byte(archive, awkward, tmp_path):
    result = archive.ingest(awkward, jobs=2)
    assert result.ok and counts(result) == {"added": 2 * len(NAMES) + 8}
    assert_judged_well(archive)
    forget_cache()
    assert archive.restore(to=tmp_path / "out").findings == []
    assert snapshot(tmp_path / "out") == snapshot(awkward)
    assert archive.ingest(awkward).entries == []
    assert archive.compare(awkward).archived == result.added
    for name in map(os.fsdecode, NAMES):
        path = f"PZ/study/files/{name}"
        if "\uefe9" not in name:
            assert archive.show(path).size == len(b"the file called " + os.fsencode(path))


def test_their_mets_is_schema_valid(archive, awkward):
    archive.ingest(awkward)
    documents = [bag / "data/METS.xml" for bag in bags_in(archive) if "packages" in bag.parts]
    assert len(documents) == 7
    for document in documents:
        judges.assert_valid_mets(document)


def test_archivematicas_bad_names_come_back(archive, staging, tmp_path):
    with tarfile.open(shared("corpus/transfers/badNames.tar")) as packed:
        packed.extractall(staging, filter="data")
    assert archive.ingest(staging, root=staging).ok
    archive.restore(to=tmp_path / "out")
    assert snapshot(tmp_path / "out") == snapshot(staging)
    assert_sound(archive)


@pytest.mark.parametrize(("staged", "typed"), [(NFC, NFD), (NFD, NFC)])
def test_either_unicode_form_finds_the_only_item(archive, staging, staged, typed):
    staging.put(f"PZ/study/{staged}/{staged}.txt")
    archive.ingest(staging)
    assert archive.show(f"PZ/study/{typed}/{typed}.txt").path == f"PZ/study/{staged}/{staged}.txt"
    assert len(paths_in(archive, f"PZ/study/{typed}")) == 1


def test_a_third_form_of_two_twins_is_not_guessed_at(archive, staging):
    staging.put(f"PZ/study/{NFC}/{NFC}")
    staging.put(f"PZ/study/{NFD}/{NFD}")
    archive.ingest(staging)
    with pytest.raises(NotFoundError, match="Unicode forms"):
        archive.show(f"PZ/study/{NFC}/{NFD}")


def test_system_files_are_skipped_and_counted(archive, staging):
    junk = [".DS_Store", "thumbs.db", "desktop.ini", "~$report.docx", "$RECYCLE.BIN/S-1/x"]
    for name in [*junk, ".gitignore"]:
        staging.put(f"PZ/study/x/{name}")
    assert counts(archive.ingest(staging)) == {"added": 1, "skipped": 5}
    assert paths_in(archive) == ["PZ/study/x/.gitignore"]


def test_links_sockets_and_pipes_are_never_opened(archive, staging, tmp_path, monkeypatch):
    staging.put("PZ/study/x/a.txt")
    (tmp_path / "outside").write_text("file,title\na.txt,From outside")
    monkeypatch.chdir(staging / "PZ/study/x")
    os.symlink(tmp_path / "outside", "metadata.csv")
    os.symlink("..", "loop")
    os.symlink("nowhere", "broken")
    os.mkfifo("a.xmp")
    with socket.socket(socket.AF_UNIX) as unconnected:
        unconnected.bind("socket")
        result = archive.ingest(staging)
    assert result.ok and counts(result) == {"added": 1, "skipped": 5}
    assert codes(result) == ["link-skipped"] * 3 + ["special-skipped"] * 2
    assert "title" not in archive.show("PZ/study/x/a.txt").metadata


def _heed_permissions():
    for capability in (1, 2):  # DAC_OVERRIDE and DAC_READ_SEARCH, which only root has
        ctypes.CDLL(None).prctl(24, capability, 0, 0, 0)  # PR_CAPBSET_DROP


def test_an_unreadable_file_or_folder_fails_alone(archive, staging, command):
    for name in ("good.txt", "secret.txt", "closed/in.txt"):
        staging.put(f"PZ/study/x/{name}")
    closed = [staging / "PZ/study/x/secret.txt", staging / "PZ/study/x/closed"]
    for path in closed:
        path.chmod(0)
    (result,) = command(
        "ingest", staging, "--json", status=1, preexec_fn=_heed_permissions
    ).objects()
    assert (result["added"], result["failed"]) == (1, 2)
    assert all("permission denied" in finding["message"] for finding in result["findings"])
    for path in closed:
        path.chmod(0o700)
    assert counts(archive.ingest(staging)) == {"added": 2, "unchanged": 1}
    assert_sound(archive)


def test_a_locked_file_fails_until_it_is_released(archive, staging):
    import fcntl

    with open(staging.put("PZ/study/x/busy.txt"), "ab") as busy:
        fcntl.flock(busy, fcntl.LOCK_EX)
        result = archive.ingest(staging)
    assert (counts(result), codes(result)) == ({"failed": 1}, ["locked"])
    assert_sound(archive)
    assert archive.ingest(staging).added == 1


@pytest.mark.parametrize("how", ["grows", "is rewritten with its date kept"])
def test_a_file_that_changes_while_it_is_read_fails_alone(archive, staging, monkeypatch, how):
    staging.put("PZ/study/x/good.txt")
    path = staging.put("PZ/study/x/moving.bin", bytes(3 << 20))
    status, real = path.stat(), staged_file.read_staged

    def disturbed(native, file):
        for number, chunk in enumerate(real(native, file)):
            if number == 0 and native == str(path):
                time.sleep(0.02)  # past the clock's tick
                with open(path, "ab" if how == "grows" else "r+b") as opened:
                    opened.write(b"more")
                os.utime(path, ns=(0, status.st_mtime_ns))
            yield chunk

    monkeypatch.setattr(staged_file, "read_staged", disturbed)
    result = archive.ingest(staging)
    assert (result.ok, counts(result)) == (False, {"added": 1, "failed": 1})
    assert codes(result) == ["changed-while-read"]
    assert_sound(archive)


def with_bad_readers(batch):
    """Runs in a worker, whose readers then hang or crash on files that are named so."""
    from preserve.describe import embedded

    def spoilt(real, crashes, hangs):
        def read(path, *rest):
            if crashes in path:
                os.kill(os.getpid(), 9)
            if hangs in path:
                ctypes.PyDLL(None).sleep(60)  # holding Python's lock, as siegfried does
            return real(path, *rest)

        return read

    embedded.read_embedded = spoilt(embedded.read_embedded, "reader-crash", "reader-hang")
    file_jobs.identify = spoilt(file_jobs.identify, "identifier-crash", "identifier-hang")
    return file_jobs.characterise_batch(batch)


def test_a_reader_that_hangs_or_crashes_costs_that_files_metadata_only(
    archive, staging, monkeypatch, tmp_path
):
    monkeypatch.setenv("PRESERVE_READER_SECONDS", "3")
    monkeypatch.setattr(file_jobs, "characterise_batch", with_bad_readers)
    names = ["a", "identifier-crash", "reader-crash", "reader-hang", "z"]
    for number, name in enumerate(names):
        staging.put(f"PZ/study/x/{name}.dat", picture(colour=number, description="Words"))
    result = archive.ingest(staging, jobs=1)
    assert result.ok and result.added == 5
    assert codes(result).count("metadata-unreadable") == 3
    items = list(archive.ls())
    assert ["description" in item.metadata for item in items] == [True, False, False, False, True]
    assert [item.format.puid for item in items] == ["fmt/353", "", *["fmt/353"] * 3]
    assert items[1].format.basis == "not checked"
    archive.restore(to=tmp_path / "out")
    assert snapshot(tmp_path / "out") == snapshot(staging)
    assert_judged_well(archive)


def test_a_wrong_extension_or_a_cut_off_file_is_stored_with_a_finding(archive, staging):
    staging.put("PZ/study/x/really a picture.doc", picture("PNG"))
    staging.put("PZ/study/x/cut.pdf", picture("PDF")[:400])
    result = archive.ingest(staging)
    assert result.ok and result.added == 2
    assert archive.show(only(result, "wrong-extension").path).format.mime == "image/png"
    assert only(result, "metadata-unreadable").path.endswith("cut.pdf")


def test_embedded_text_and_dates_end_up_readable_or_absent(archive, staging):
    def photograph(name, description, date):
        exif = Image.Exif()
        exif[270] = description
        exif.get_ifd(0x8769)[36867] = date
        staging.put(f"PZ/study/x/{name}.jpg", picture("JPEG", exif=exif))

    photograph("latin", b"Citt\xe0\x01\x00\x00", "2004:05:06 07:08:09")
    photograph("emoji", "Pot 🏺".encode(), "0000:00:00 00:00:00")
    photograph("filler", "OLYMPUS DIGITAL CAMERA   ", "2004:13:45 07:08:09")
    result = archive.ingest(staging)
    found = [
        (item.metadata.get("description"), item.metadata.get("created")) for item in archive.ls()
    ]
    assert found == [(["Pot 🏺"], None), (None, None), (["Città"], ["2004-05-06T07:08:09"])]
    assert only(result, "impossible-date").path.endswith("filler.jpg")
    assert_judged_well(archive)


def test_nothing_staged_is_imported_by_a_worker(archive, staging, monkeypatch):
    staging.put("msgspec.py", "open('ran', 'w')")
    staging.put("PZ/study/x/a.txt")
    monkeypatch.chdir(staging)
    assert archive.ingest(".", jobs=1).added == 2
    assert not (staging / "ran").exists()
