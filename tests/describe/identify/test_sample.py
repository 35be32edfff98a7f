import io
import os
import random
import zipfile

import olefile
import pytest

from preserve.describe.containers import zip_directory
from preserve.describe.containers.span import Span
from preserve.describe.identify import identify, sample, siegfried, zip_members
from preserve.describe.identify.corrections import corrected
from preserve.describe.identify.sample import excerpt
from tests.describe.identify import large_files
from tests.describe.identify.large_files import KINDS
from tests.support.outside import shared

pytest.importorskip("pygfried")
pytestmark = pytest.mark.usefixtures("everything_is_large")
BULK = 4 << 20


def whole_scan(path):
    return corrected(siegfried._format(*siegfried._scan([str(path)])), str(path))


def answer(path, identifier="siegfried"):
    return identify(str(path), path.stat().st_size, identifier)


class Counted(io.FileIO):
    bytes_read = 0

    def read(self, size):
        self.bytes_read += size
        return super().read(size)


@pytest.mark.parametrize("name", KINDS)
def test_a_sample_gets_the_answer_of_a_whole_scan_and_leaves_nothing(tmp_path, scratch, name):
    build, puid = KINDS[name]
    build(tmp_path / name, BULK)
    found = answer(tmp_path / name)
    assert found == whole_scan(tmp_path / name)
    assert found.puid == puid
    assert (os.listdir(tmp_path), os.listdir(scratch)) == ([name], [])


@pytest.mark.parametrize("name", KINDS)
def test_little_of_a_large_file_is_read(tmp_path, name):
    KINDS[name][0](tmp_path / name, 40 << 20)
    with Counted(tmp_path / name) as file:
        source = Span.over(file)
        assert len(sample.container(source) or b"") + len(excerpt(source)) < 2 << 20
        assert file.bytes_read < 8 << 20


def test_samples_agree_with_whole_scans_of_real_files():
    paths = [path for path in shared("corpus/formats").rglob("*") if path.is_file()]
    assert paths
    assert [path.name for path in paths if answer(path) != whole_scan(path)] == []


def test_a_telling_member_is_found_among_more_than_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(zip_members, "_NAMES_KEPT", 10)
    monkeypatch.setattr(zip_directory, "_BLOCK", 1000)
    members = {f"{number}.txt": b"" for number in range(300)} | large_files.ODT
    large_files.container(tmp_path / "a.odt", 0, members)
    assert answer(tmp_path / "a.odt").puid == "fmt/291"


def test_a_small_zip_that_inflates_far_is_not_scanned_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "MEDIUM", 100_000)
    for cells, whole in [(10, True), (100_000, False)]:
        content = large_files.ODT["content.xml"] + b"<cell/>" * cells
        large_files.container(tmp_path / "a.odt", 0, large_files.ODT | {"content.xml": content})
        with open(tmp_path / "a.odt", "rb") as file:
            assert sample.is_scanned_whole(Span.over(file)) == whole
        assert answer(tmp_path / "a.odt").puid == "fmt/291"


def test_members_are_found_through_zip64_records(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 1000)
        large_files.container(tmp_path / "a.odt", BULK, large_files.ODT)
    with open(tmp_path / "a.odt", "rb") as file:
        assert zip_members.read(Span.over(file)).items() >= large_files.ODT.items()


@pytest.mark.parametrize("shift", [9, 12])
def test_a_reduced_ole_file_is_sound_and_keeps_its_streams(tmp_path, shift):
    large_files.word(tmp_path / "a.doc", 20 << 20, shift)
    with open(tmp_path / "a.doc", "rb") as file:
        reduced = io.BytesIO(sample.container(Span.over(file)))
    with olefile.OleFileIO(reduced) as new, olefile.OleFileIO(str(tmp_path / "a.doc")) as old:
        assert new.listdir() == old.listdir()
        for name in ("\1CompObj", "WordDocument"):
            assert new.openstream(name).read() == old.openstream(name).read()
        assert new.parsing_issues == []


@pytest.mark.parametrize("identifier", ["siegfried", "fido"])
@pytest.mark.parametrize(
    "name", ["raw.nef", "archival-packed.pdf", "book.xlsx", "small-sectors.doc", "film.mp4"]
)
def test_a_damaged_file_gets_an_answer_in_silence(tmp_path, capfd, name, identifier):
    path, chance = tmp_path / name, random.Random(name)
    KINDS[name][0](path, 400_000)
    sound = path.read_bytes()
    places = [at for at, byte in enumerate(sound) if byte and at > 8]
    for cut in (len(sound),) * 8 + (len(sound) // 2, 9):
        damaged = bytearray(sound)
        for at in chance.sample(places, 6):
            damaged[at] = chance.randrange(256)
        path.write_bytes(damaged[:cut])
        assert answer(path, identifier).tool is not None
    assert capfd.readouterr() == ("", "")
