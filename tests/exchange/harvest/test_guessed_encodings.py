"""A harvest says which encoding it guessed."""

import pytest

from tests.support.oai_repository import record, response

CZECH = "Příliš žluťoučký kůň úpěl ďábelské ódy"


@pytest.mark.parametrize(("title", "encoding"), [(CZECH, "cp1250"), ("Древняя ваза", "cp1251")])
def test_only_the_words_that_are_not_utf_8_are_read_again(take, kept, title, encoding):
    content = response(record("a", title="@", creator="Ελένη")).encode()
    (finding,) = take(content.replace(b"@", title.encode(encoding))).findings
    assert finding.code == "record-repaired"
    assert encoding in finding.message and title in finding.message
    assert [kept()["a"].terms[term][0].text for term in ("title", "creator")] == [title, "Ελένη"]


def test_a_byte_that_the_declared_encoding_lacks_spoils_no_letter(take, kept):
    content = response(record("a", title="Café@x")).replace("UTF-8", "windows-1252")
    (finding,) = take(content.encode("cp1252").replace(b"@", b"\x81")).findings
    assert finding.code == "record-repaired" and kept()["a"].terms["title"][0].text == "Café x"


def test_the_guess_at_a_table_of_replacements_is_named(archive, kept, tmp_path):
    table, file = tmp_path / "table.csv", tmp_path / "records.xml"
    table.write_bytes(f"term,from,to\r\ntitle,Vase,{CZECH}".encode("cp1250"))
    file.write_text(response(record("a", title="Vase")), encoding="utf-8")
    (finding,) = archive.harvest_import(file, steps=[f"enrich {table}"]).findings
    assert finding.code == "table-encoding-guessed" and "cp1250" in finding.message
    assert "--encoding" not in finding.message
    assert kept()["a"].terms["title"][0].text == CZECH
