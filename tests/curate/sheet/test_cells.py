import pytest
from hypothesis import given
from hypothesis import strategies as st

from preserve.curate.sheet.cells import read_cell, write_cell
from preserve.curate.sheet.encoding import EncodingState
from preserve.describe.conformance import ConformanceError
from preserve.model.text import clean

TEXTS = st.lists(st.text("'|\\ =-07aé中\n", min_size=1).map(clean).filter(bool), unique=True)


@given(TEXTS, st.booleans())
def test_a_cell_gives_back_its_values_with_or_without_knowing_them(texts, typed):
    cell = write_cell(texts, typed)
    assert read_cell(cell, texts, EncodingState.WHOLE) == texts
    assert read_cell(cell, [], EncodingState.WHOLE) == texts


@pytest.mark.parametrize(
    "text",
    [
        *("007", "1e5", "1.50", "1,000", "123456789012", "1974-05", "1974-05-06", "3/4", "50%"),
        *("$5", "(5)", "12:30", "1 PM", "May 1974", "SEPT2", "3 maggio 1974", "EUR 5", "TRUE"),
        *("wahr", "#N/A", "=A1", "+39 06", "-x", "@home", "2003-06-09T18:00:00"),
    ],
)
def test_what_a_program_would_convert_is_escaped_in_csv_only(text):
    assert (write_cell([text], False), write_cell([text], True)) == ("'" + text, text)


@pytest.mark.parametrize("text", ["1974", "Jar 18A", "PZ77", "'tis", "'80s music", "3 red jars"])
def test_harmless_text_is_written_plainly(text):
    assert write_cell([text], False) == text


@pytest.mark.parametrize(
    ("cell", "meant"),
    [("007", ["007"]), ("'007|008", ["007", "008"]), ("'007 again", ["007 again"])],
)
def test_an_escape_is_no_part_of_an_edited_cell(cell, meant):
    assert read_cell(cell, ["007"], EncodingState.WHOLE) == meant


def test_the_near_letters_that_excel_puts_in_an_old_encoding_are_no_edit():
    assert read_cell("Lódz | new", ["Łódź"], EncodingState.LOST) == ["Łódź", "new"]
    assert read_cell("Lódz", ["Łódź"], EncodingState.WHOLE) == ["Lódz"]


@pytest.mark.parametrize(
    ("cell", "why"), [("#NAME?", "error"), ("x" * 32767, "cut"), ("?ód?, town", "encoding")]
)
def test_a_cell_that_a_program_has_spoilt_is_refused(cell, why):
    with pytest.raises(ConformanceError, match=why):
        read_cell(cell, ["Łódź"], EncodingState.LOST)
