import pytest

from preserve.model.terms import TERMS
from preserve.model.values import Value
from preserve.package.dublin_core import dublin_core_xml
from tests.support.judges import XML_LANG, assert_valid_dublin_core, parse_xml


def read(terms):
    root = parse_xml(dublin_core_xml(terms))
    return [(value.tag.partition("}")[2], value.text, value.get(XML_LANG)) for value in root]


def test_every_term_is_valid_against_the_schema():
    terms = {term: (Value("x", "curator", language="de"),) for term in (*TERMS, "Box no.")}
    assert_valid_dublin_core(dublin_core_xml(terms))
    assert_valid_dublin_core(dublin_core_xml({}))


def test_the_judge_rejects_an_element_that_dcmi_does_not_have():
    document = dublin_core_xml({"title": (Value("x", "curator"),)})
    with pytest.raises(AssertionError, match="heading"):
        assert_valid_dublin_core(document.replace(b"dcterms:title", b"dcterms:heading"))


def test_only_values_in_force_of_dcmi_terms_are_written_and_in_order():
    terms = {
        "title": (Value("<b>Bits</b> & bobs", "curator"), Value("old", "name", overridden=True)),
        "spatial": (Value("Z", "name"), Value("A\nB", "name")),
        "Title": (Value("a column", "spreadsheet"),),
    }
    assert read(terms) == [
        ("title", "<b>Bits</b> & bobs", None),
        ("spatial", "Z", None),
        ("spatial", "A\nB", None),
    ]


@pytest.mark.parametrize(
    ("language", "tag"),
    [
        ("de", "de"),
        ("en_GB", "en-GB"),
        ("zh-Hant-TW", "zh-Hant-TW"),
        ("x-default", "x-default"),
        ("Old Norse", None),
        ("a", None),
        ('de" x="', None),
        ("de\n", None),
    ],
)
def test_a_language_is_stated_only_where_it_makes_a_well_formed_tag(language, tag):
    assert read({"title": (Value("x", "curator", language=language),)}) == [("title", "x", tag)]
