import json
import re

import pytest

from preserve.describe.identify import fido_release, identify
from preserve.describe.identify.fido_matcher import leading_bytes, matcher, without_backtracking
from tests.describe.identify.large_files import KINDS, picture
from tests.support.outside import shared


def by_fido(path):
    return identify(str(path), path.stat().st_size, "fido")


@pytest.mark.parametrize(
    "name", ["book.xlsx", "report.odt", "plain.zip", "small-sectors.doc", "archival.pdf", "raw.nef"]
)
def test_containers_and_large_files_get_one_answer_by_content(tmp_path, name):
    build, puid = KINDS[name]
    build(tmp_path / "misnamed.txt", 4 << 20 if name != "plain.zip" else 0)
    found = by_fido(tmp_path / "misnamed.txt")
    assert (found.puid, found.basis, found.alternatives) == (puid, "signature", ())
    assert found.extension_mismatch


def test_an_identifier_of_fidos_own_is_never_given(tmp_path):
    (tmp_path / "a.pgf").write_bytes(b"PGF" + bytes(100))
    found = by_fido(tmp_path / "a.pgf")
    assert not [puid for puid in (found.puid, *found.alternatives) if puid.startswith("fido")]


def test_json_on_which_the_shipped_patterns_never_finish_gets_an_answer(tmp_path):
    records = [{"asset": {"version": number}} for number in range(9000)]
    (tmp_path / "a.json").write_text(json.dumps({"records": records}))
    assert by_fido(tmp_path / "a.json").puid == "fmt/817"


@pytest.mark.parametrize(
    ("pattern", "leading", "offset"),
    [
        (r"(?s)\AII\*\x00", b"II*\0", 0),
        (r"(?s)\A%\!PS\\x\r\n\d", b"%!PS\\x\r\n", 0),
        (r"(?s)\A\xff\xd8.{2}a", b"\xff\xd8", 0),
        (r"(?s)\Aab?c", b"a", 0),
        (r"(?s)\Aa\x00{2,4}", b"a", 0),
        (r"(?s)\A.{4}ftyp(?:a|b)", b"ftyp", 4),
        (r"(?s)\A.{2,2}a", b"a", 2),
        (r"(?s)\A.{2,22}a", b"", 0),
    ],
)
def test_leading_bytes_are_only_those_that_every_match_has(pattern, leading, offset):
    assert leading_bytes(pattern) == (leading, offset)


@pytest.mark.parametrize("text", ["a-b-c", "a-c-b", "ab1bc", "a.b", "abbbc", "xabc", "a\\bc"])
@pytest.mark.parametrize("pattern", [r"\Aa.*b.*c\Z", r"a\\.*b.{0,1}c", r"\Aa\.*b", r"a(?:.*c|x)"])
def test_a_tamed_pattern_matches_what_the_shipped_one_does(pattern, text):
    tamed = without_backtracking("(?s)" + pattern)
    assert bool(re.search(tamed, text)) == bool(re.search(pattern, text))


def test_every_tamed_pattern_compiles():
    patterns = [e.text for record in matcher().records.values() for e in record.iter("regex")]
    assert len([re.compile(pattern.encode()) for pattern in patterns]) > 1000


def test_filtering_and_taming_leave_fidos_own_matches_unchanged():
    from fido.fido import Fido

    shipped = Fido(format_files=[fido_release.installed().formats])
    small = [p for p in shared("corpus/formats").rglob("*.*") if p.stat().st_size < 50_000]
    for content in [picture("PNG"), *(path.read_bytes() for path in small)]:
        theirs = {record.findtext("puid") for record, _ in shipped.match_formats(content, content)}
        assert set(matcher().by_content(content, content)) == theirs


def test_fido_agrees_with_siegfried_on_nearly_all_real_files():
    pytest.importorskip("pygfried")
    paths = [path for path in shared("corpus/formats").rglob("*") if path.is_file()]
    same = [p for p in paths if by_fido(p).puid == identify(str(p), p.stat().st_size).puid]
    assert len(same) >= 0.95 * len(paths) > 0
