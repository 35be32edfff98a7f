import pytest

from preserve.describe.dictionary import parse_dictionary
from preserve.describe.naming_convention import NamingConvention
from preserve.model.values import apply_precedence

SITES = '[codes.sites]\nPZ = ["Pantanello", "Metaponto"]'
NEGATIVE = {
    "identifier": ["PZ74_b2_p2_f26_M.tif"],
    "isPartOf": ["field"],
    "subject": ["site"],
    "type": ["bw"],
    "temporal": ["1974"],
    "source": ["b2_p2_f26"],
    "spatial": ["PZ", "Pantanello", "Metaponto"],
}


def read(path, dictionary=SITES):
    reading = NamingConvention(parse_dictionary(dictionary)).read(path)
    terms = apply_precedence(reading.values, ())
    return reading, {term: [value.text for value in values] for term, values in terms.items()}


def test_a_negative_is_described_by_its_name_and_folders():
    reading, metadata = read("PZ/field/site/bw/PZ74_b2_p2_f26_M.tif")
    assert metadata == NEGATIVE
    assert (reading.role, reading.problem) == ("master", "")


def test_a_find_number_is_a_relation():
    _, metadata = read("PZ/field/finds/bw/PZ77_725T_b38_p47_f18_M.tif")
    assert metadata["relation"] == ["725T"]
    assert metadata["temporal"] == ["1977"]
    assert metadata["source"] == ["b38_p47_f18"]


@pytest.mark.parametrize("dictionary", [SITES, SITES.replace("PZ", '" PZ"')])
def test_case_and_stray_spaces_do_not_matter(dictionary):
    reading, metadata = read("pz / Field/SITE /BW/pz74_B2_P2_F26_m.TIF", dictionary)
    assert metadata == NEGATIVE | {"identifier": ["pz74_B2_P2_F26_m.TIF"]}
    assert (reading.role, reading.problem) == ("master", "")


@pytest.mark.parametrize(
    ("digits", "setting", "year"),
    [("40", "", "1940"), ("39", "", "2039"), ("2004", "", "2004"), ("04", "1900", "1904")],
)
def test_the_dictionary_states_the_century(digits, setting, year):
    dictionary = f"[naming]\ncentury_starts = {setting}" if setting else ""
    assert read(f"PZ/field/site/PZ{digits}_b1_p1_f1.tif", dictionary)[1]["temporal"] == [year]


def test_a_misnamed_file_keeps_its_folder_values_and_says_why():
    reading, metadata = read("PZ/field/site/bw/IMG_0042.JPG")
    assert set(metadata) == {"spatial", "isPartOf", "subject", "type"}
    assert 'after "IMG" it needs the year' in reading.problem


@pytest.mark.parametrize("path", ["Holiday/misc/a.pdf", "Holiday/a.pdf", "a.pdf"])
def test_without_a_phase_nothing_is_guessed(path):
    reading, metadata = read(path)
    assert metadata == {}
    assert "project/phase/class" in reading.problem


def test_a_report_may_be_called_anything():
    assert read("PZ/publication/reports/Final report.pdf")[0].problem == ""


@pytest.mark.parametrize(
    ("path", "why"), [("PZ/study/a.pdf", "no class folder"), ("PZ/study/a/b/c/d.pdf", "too deep")]
)
def test_too_few_or_too_many_folders_are_nonconforming(path, why):
    reading, metadata = read(path)
    assert why in reading.problem
    assert metadata["isPartOf"] == ["study"]
