import pytest

from preserve import InputError
from preserve.describe.dictionary import built_in_text, parse_dictionary, read_dictionary_text


def mistakes(text):
    with pytest.raises(InputError, match=r"my\.toml") as raised:
        parse_dictionary(text, "my.toml")
    return [finding.message for finding in raised.value.findings]


def test_the_printed_built_in_dictionary_is_itself_faultless():
    assert parse_dictionary(built_in_text()) == parse_dictionary("")


def test_codes_are_added_and_lists_are_replaced():
    rules = parse_dictionary('[codes.phases]\nsurvey = []\n[staging]\nskip = ["*.bak"]')
    assert list(rules.codes["phases"]) == ["field", "study", "publication", "survey"]
    assert rules.staging.skip == ("*.bak",)


NAME = '# a comment\n[[names]]\nname = "n"\n'


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ('[codes.sites]\nPZ = "Pantanello\nAB = "x"', 2, "not valid TOML"),
        ("[codes.sites]\nPZ = “Pantanello”", 2, "curly quotes"),
        ("[links.titles]\nenabled =\xa0false", 2, "no-break space"),
        ('[parts]\nsite = { regex = "\\d" }', 2, "single quotes"),
        ('[codes.sites]\nPZ = [\n"a",', 3, "not valid TOML"),
        ("\n[term]\nrequired = []", 2, 'Did you mean "terms"'),
        ('[terms]\n\nrequired = [\n  "titel",\n]', 3, 'Did you mean "title"'),
        ('[terms]\nrequired = "title"', 2, "must be a list"),
        ('[naming]\ncentury_starts = "1950"', 2, "whole number"),
        ("[naming]\ncentury_starts = 50", 2, "must be a year"),
        ('[folders]\nname = "a"', 1, "[[folders]]"),
        ('[[folders]]\nname = "a"\n[[folders]]\nterm = "title"', 3, 'needs a "name"'),
        ('[[folders]]\nname = "a"\n[[folders]]\nname = "b"\nterm = "Place"', 5, "folders[2].term"),
        ('[[folders]]\nname = "a"\ncodes = "site"', 3, 'Did you mean "sites"'),
        ('[[folders]]\nname = "a"\nclosed = true', 3, 'needs "codes"'),
        ('[[folders]]\nname = "a"\ncase = "big"', 3, '"lower"'),
        ('[codes.site]\nPZ = "x"', 1, 'Did you mean "sites"'),
        ('[codes.sites]\nPZ = "x"\npz = "y"', 3, '"PZ" again'),
        ("[codes.sites]\nPZ = 3", 2, "text"),
        (NAME + 'pattern = "{site_{year}"', 4, "no partner"),
        (NAME + 'pattern = "{a}_{a}"', 4, "a name of its own"),
        (NAME + 'pattern = "{year}"\n[names.values]\ndate = "{yaer}"', 6, 'Did you mean "year"'),
        (NAME + 'pattern = "{year}"\nexample = "abc.tif"', 5, "does not fit"),
        ("[parts]\nsite = { regex = '[A-' }", 2, "regex is faulty"),
        ('[parts]\nsight = { kind = "digits" }', 2, "no pattern has {sight}"),
        ('[embedded.fields]\ntitle = ["Headline"]', 2, "no embedded field"),
        ('[links.mine]\ndataset = "geonames"', 1, 'needs a "terms"'),
        ('[links.mine]\nterms = ["spacial"]', 2, 'Did you mean "spatial"'),
        ("[links.places]\naccept = 95", 2, "at most 1"),
        ("[links.places]\naccept = nan", 2, "at most 1"),
        ('[links.places]\naccept = "0.9"', 2, "a number"),
        ("\n[links.places]\naccept = 0.5", 2, 'must not be above "accept"'),
        ('[links.places]\nmeasure = "soundex"', 2, '"jaro-winkler"'),
        ('[links.places]\ntarget_type = "city"', 2, "town"),
        ('[links.places]\ndataset = "https://example.org/sparql"', 2, "configuration"),
        ('[links.titles]\nin_text = "gazetteer"', 2, "only names"),
        ('[links.titles]\nwithin = ["Italy"]', 2, "internal rule"),
        ("links = 3", 1, "must be a table"),
    ],
)
def test_a_mistake_is_reported_with_its_line(text, line, words):
    (message,) = mistakes(text)
    assert message.startswith(f"Line {line}")
    assert words in message


def test_all_mistakes_are_reported_at_once_in_order():
    found = mistakes('[codes.site]\nA = "x"\n[terms]\nrequired = ["titel", "autor"]')
    assert [message[:6] for message in found] == ["Line 1", "Line 4", "Line 4"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_dictionary_saved_by_notepad_reads_the_same(tmp_path, encoding):
    file = tmp_path / "dictionary.toml"
    file.write_bytes('[codes.sites]\r\nCT = "Città"\r\n'.encode(encoding))
    assert parse_dictionary(read_dictionary_text(str(file))).codes["sites"] == {"CT": "Città"}


def test_a_dictionary_that_is_not_unicode_is_refused_by_its_line(tmp_path):
    (file := tmp_path / "dictionary.toml").write_bytes(
        '[codes.sites]\rM = "Hradiště"'.encode("cp1250")
    )
    with pytest.raises(InputError) as refusal:
        read_dictionary_text(str(file))
    assert refusal.value.findings[0].message.startswith(
        "Line 2: its letters are in an old encoding"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 10_000_001, "over 10.0 MB"),
        ("a = " + "[" * 100_000, "nested"),
        ('[codes.sites]\nPZ = "a"\nPZ = "b"', "given twice"),
    ],
    ids=["huge", "deep", "twice"],
)
def test_a_file_that_cannot_be_a_dictionary_is_refused_in_plain_words(
    archive, staging, text, words
):
    with pytest.raises(InputError) as raised:
        archive.init(dictionary=staging.put("dictionary.toml", text))
    assert words in " ".join(
        [str(raised.value), *(finding.message for finding in raised.value.findings)]
    )


def test_a_change_to_a_built_in_link_rule_keeps_its_other_settings():
    rule = parse_dictionary("[links.places]\naccept = 1\nenabled = false").links["places"]
    assert (rule.accept, rule.enabled, rule.dataset) == (1, False, "geonames")
