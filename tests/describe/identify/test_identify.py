import os
import subprocess
import sys

import pytest

from preserve.describe.identify import first_answers, identifiers_available, identify, siegfried
from tests.describe.identify import large_files
from tests.describe.identify.large_files import picture
from tests.support.outside import PROJECT

pygfried = pytest.importorskip("pygfried")
either = pytest.mark.parametrize("identifier", ["siegfried", "fido"])


def identified(path, content, identifier="siegfried"):
    path.write_bytes(content)
    return identify(str(path), len(content), identifier)


def python(code):
    run = subprocess.run([sys.executable, "-c", code], cwd=PROJECT, capture_output=True, text=True)
    assert run.stderr == ""
    return run.stdout.split()


@either
def test_a_match_names_the_format_and_the_tool_that_answered(tmp_path, identifier):
    found = identified(tmp_path / "a.TIF", picture("TIFF"), identifier)
    assert (found.puid, found.mime, found.basis) == ("fmt/353", "image/tiff", "signature")
    assert found.name == "Tagged Image File Format"
    assert not found.extension_mismatch
    assert found.tool.name == identifier
    assert found.tool in identifiers_available()


def test_each_available_identifier_states_its_version_and_its_signatures():
    tools = identifiers_available()
    assert [tool.name for tool in tools] == ["siegfried", "fido"]
    assert all(tool.version and tool.signatures.startswith("PRONOM v1") for tool in tools)


@either
def test_content_wins_over_a_wrong_extension(tmp_path, identifier):
    found = identified(tmp_path / "a.pdf", picture("PNG"), identifier)
    assert (found.puid, found.basis, found.extension_mismatch) == ("fmt/11", "signature", True)


@pytest.mark.parametrize("name", ["notes.txt", "notes"])
def test_plain_text_is_marked_as_known_by_being_text(tmp_path, name):
    found = identified(tmp_path / name, b"Trench 4, north wall.\n")
    assert (found.puid, found.basis) == ("x-fmt/111", "text")


@either
def test_a_guess_from_the_extension_is_marked_as_one(tmp_path, identifier):
    found = identified(tmp_path / "finds.csv", b"a,b\n1,2\n", identifier)
    assert (found.puid, found.basis) == ("x-fmt/18", "extension")


@either
def test_an_extension_that_the_content_belies_gives_only_alternatives(tmp_path, identifier):
    found = identified(tmp_path / "a.png", b"\1\2\3\xfe" * 50, identifier)
    assert (found.puid, found.basis, found.tool.name) == ("", "none", identifier)
    assert "fmt/11" in found.alternatives


@either
@pytest.mark.parametrize(
    ("name", "basis"), [("a", "none"), ("a.rtf", "none"), ("a.csv", "extension")]
)
def test_an_empty_file_never_matches_by_content(tmp_path, identifier, name, basis):
    assert identified(tmp_path / name, b"", identifier).basis == basis


@either
@pytest.mark.parametrize(
    "name",
    ["caf\udce9", "a\nb", "Icon\r", 'a"b\\c', "\x01\x7f", "%0A", "🏺", "\u2028", "x" * 251],
    ids=ascii,
)
def test_an_awkward_name_does_not_change_the_answer(tmp_path, scratch, identifier, name):
    try:
        (tmp_path / name).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system cannot hold the name")
    for ending, content in [(".tif", picture("TIFF")), (".csv", b"a,b\n"), ("", picture("PNG"))]:
        expected = identified(tmp_path / f"plain{ending}", content, identifier)
        assert identified(tmp_path / name / (name + ending), content, identifier) == expected
    assert os.listdir(scratch) == []


@either
def test_a_missing_file_raises_the_error_of_the_system(tmp_path, identifier):
    with pytest.raises(FileNotFoundError):
        identify(str(tmp_path / "gone.tif"), 10, identifier)


@pytest.fixture
def several(tmp_path):
    """Paths and sizes of files that need no sample, one sample and two."""
    (tmp_path / "a.png").write_bytes(picture("PNG"))
    (tmp_path / "empty.csv").touch()
    for name in ("raw.nef", "book.xlsx", "film.mp4", "archival-packed.pdf"):
        large_files.KINDS[name][0](tmp_path / name, 2 << 20)
    return [(str(path), path.stat().st_size) for path in sorted(tmp_path.iterdir())]


def test_files_are_scanned_together_and_get_their_own_answers(several, scratch, monkeypatch):
    alone = {path: identify(path, size) for path, size in several}
    calls, scan = [], pygfried.identify_many
    monkeypatch.setattr(pygfried, "identify_many", lambda paths: calls.append(paths) or scan(paths))
    assert first_answers(several, "siegfried") == alone
    assert len(calls) <= 2 and os.listdir(scratch) == []


def test_a_file_that_spoils_the_report_costs_no_other_its_answer(several, monkeypatch):
    expected, scan = first_answers(several, "siegfried"), pygfried.identify_many
    del expected[bad := several[0][0]]
    monkeypatch.setattr(pygfried, "identify_many", lambda p: int("x") if bad in p else scan(p))
    assert first_answers(several, "siegfried") == expected


def test_a_file_that_has_gone_leaves_no_samples_of_the_others(several, scratch):
    with pytest.raises(FileNotFoundError):
        first_answers([*several, (several[0][0] + "-gone", 1 << 20)], "siegfried")
    assert os.listdir(scratch) == []


def test_fido_answers_where_siegfried_has_no_match(tmp_path, monkeypatch):
    unknown = [{"id": "UNKNOWN", "warning": "no match"}]
    monkeypatch.setattr(siegfried, "_scan", lambda paths: [unknown] * len(paths))
    found = identified(tmp_path / "a.png", picture("PNG"))
    assert (found.puid, found.tool.name) == ("fmt/11", "fido")
    guess = identified(tmp_path / "a.csv", b"a,b\n")
    assert (guess.puid, guess.tool.name) == ("", "siegfried")


def test_fido_answers_where_siegfried_is_not_installed(tmp_path):
    (tmp_path / "a.png").write_bytes(picture("PNG"))
    assert python(
        "import sys; sys.modules['pygfried'] = None\n"
        "from preserve.describe.identify import *\n"
        f"found = identify({str(tmp_path / 'a.png')!r}, 80)\n"
        "print(found.puid, found.tool.name, len(identifiers_available()))"
    ) == ["fmt/11", "fido", "1"]


def test_fido_answers_where_no_temporary_file_can_be_made(tmp_path, scratch):
    large_files.nef(tmp_path / "raw.nef", 2 << 20)
    scratch.rmdir()
    found = identify(str(tmp_path / "raw.nef"), 2 << 20)
    assert (found.puid, found.tool.name) == ("fmt/202", "fido")


def test_each_identifier_is_loaded_only_when_it_is_needed(tmp_path):
    (tmp_path / "a.png").write_bytes(picture("PNG"))
    assert python(
        "import sys\n"
        "from preserve.describe.identify import identify\n"
        "print('pygfried' in sys.modules)\n"
        f"identify({str(tmp_path / 'a.png')!r}, 80)\n"
        "print('fido' in sys.modules)"
    ) == ["False", "False"]
