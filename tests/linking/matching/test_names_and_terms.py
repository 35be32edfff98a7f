import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preserve.linking.matching.keys import value_key
from preserve.linking.matching.names import read_name
from preserve.linking.matching.people import same_person
from tests.linking.matching.matchers import ask, context_of, matcher_of, verdict

AUTHORITY = """
@prefix : <https://example.org/> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix schema: <https://schema.org/> .
:eliot skos:prefLabel "Eliot, T. S. (Thomas Stearns), 1888-1965" .
:father skos:prefLabel "Alexandre Dumas" ; schema:birthDate "1802-07-24" ; schema:deathDate "1870" .
:son skos:prefLabel "Alexandre Dumas" ; schema:birthDate "1824-07-27" ; schema:deathDate "1895" .
:dvorak skos:prefLabel "Dvořák, Antonín" .
:twain skos:prefLabel "Twain, Mark, 1835-1910" ; skos:altLabel "Clemens, Samuel Langhorne" .
:unknown skos:prefLabel "Unknown artist" .
:pottery skos:prefLabel "Pottery"@en, "Keramik"@de ; skos:altLabel "Ceramics"@en .
:greek skos:prefLabel "Greek pottery"@en .
:planet skos:prefLabel "Mercury (Planet)"@en .
:phase skos:prefLabel "Late Helladic pottery of phase II"@en .
:south skos:prefLabel "Southern California"@en .
:town skos:prefLabel "Springfield (Ill.)" .
"""


@pytest.fixture
def authority(tmp_path):
    (file := tmp_path / "authority.ttl").write_text(AUTHORITY, encoding="utf-8")
    return lambda read_as, **rule: matcher_of("rdf", file, read_as=read_as, **rule)


def test_a_name_is_accepted_only_where_it_identifies_one_person(authority):
    expected = {
        "Antonin Dvorak": "dvorak",
        "Dvorak, Antonin, composer.": "dvorak",
        "Thomas Stearns Eliot": "eliot",
        "T.S. Eliot (1888-1965)": "eliot",
        "Twain, M., 1835-1910": "twain",
        "Samuel Langhorne Clemens": "twain",
        "Dumas, Alexandre, 1824-1895": "son",
        "Dumas, Alexandre, d. 1870": "father",
        "Dumas, Alexandre": ["father", "son"],
        "Twain, M.": ["twain"],
        "Mark Twaine": ["twain"],
        "Twain, Mark, 1835-1925": ["twain"],
        "Twain, Mark, 1950-": [],
        "Twain, Shania": [],
        "Unknown artist": [],
    }
    matcher = authority("name")
    assert {value: verdict(ask(matcher, value)) for value in expected} == expected
    assert verdict(ask(authority("name", conditions=()), "Twain, Mark, 1950-")) == "twain"


def test_the_date_of_a_record_rules_out_a_namesake_not_yet_born(authority):
    matcher = authority("name")
    assert verdict(ask(matcher, "Alexandre Dumas", created=["1829-02"])) == "father"
    assert context_of(matcher, "Alexandre Dumas", created=["1860"]) == ()


def test_a_heading_is_found_inverted_subdivided_or_in_another_language(authority):
    expected = {
        "keramik": "pottery",
        "Ceramics.": "pottery",
        "Pottery, Greek": "greek",
        "Pottery, Greek--Italy--Catalogs": "greek",
        "California, Southern": "south",
        "Mercury (Planet)": "planet",
        "Mercury": ["planet"],
        "Pottery (Band)": ["pottery"],
        "Late Helladic pottery of phase III": ["phase"],
        "Late Heladic pottery of phase II": "phase",
    }
    matcher = authority("subject")
    assert {value: verdict(ask(matcher, value)) for value in expected} == expected


def test_the_measure_decides_what_is_alike(authority):
    assert verdict(ask(authority("text", measure="token"), "pottery Greek")) == "greek"
    assert ask(authority("text"), "pottery Greek") == []
    assert verdict(ask(authority("text"), "Potery")) == ["pottery"]
    assert verdict(ask(authority("text", accept=0.85), "Potery")) == "pottery"
    assert ask(authority("text", measure="exact"), "Potery") == []


def test_a_qualifier_in_a_label_says_where_the_place_is(authority):
    assert verdict(ask(authority("place"), "Springfield, Illinois")) == "town"
    assert verdict(ask(authority("place"), "Springfield (Mass.)")) == ["town"]


def test_keys_ignore_how_a_value_is_written_but_not_what_it_says():
    assert value_key("Łódź -- History.", "subject") == value_key("lodz--history", "subject")
    assert value_key("Twain, Mark, author", "name") == value_key("Mark  Twain", "name")
    assert value_key("Ruscha, Ed", "name") == "ed ruscha"
    assert value_key("Dumas, A., 1802-1870", "name") != value_key("Dumas, A., 1824-1895", "name")
    assert value_key("काल", "text") != value_key("कुल", "text")
    assert same_person(read_name("Eliot, T. S."), read_name("Thomas Eliot, 1888-1965"))
    assert not same_person(read_name("King, Martin, Jr."), read_name("Martin King Sr."))


def test_any_text_can_be_read_as_a_name_or_a_heading(authority):
    matchers = [authority(reading) for reading in ("name", "subject", "text", "place")]
    pieces = st.sampled_from(["Twain", "M.", "Jr", "Sir", ", ", "(", ")", " ", "1835-", "--", "ed"])

    @settings(max_examples=150, derandomize=True, deadline=None)
    @given(st.lists(pieces | st.text(max_size=2), max_size=7).map("".join))
    def check(value):
        for matcher in matchers:
            assert all(candidate.evidence for candidate in ask(matcher, value, created=[value]))

    check()
