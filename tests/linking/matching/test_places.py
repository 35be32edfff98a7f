import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.matching.matcher import DatasetMatcher
from preserve.linking.matching.scores import ValueInContext
from preserve.model.dictionary import LinkRule
from preserve.model.software import Software
from tests.linking.gazetteer import PLACES, write_dump
from tests.linking.matching.matchers import ask, context_of, matcher_of, verdict

PARIS, PARIS_TEXAS = "2988507", "4717560"
GEORGIA, GEORGIA_STATE = "614540", "4197000"
ILLINOIS_TOWN, MASSACHUSETTS_TOWN = "4250542", "4951788"
METAPONTO, VIRGINIA, RICHMOND, ITALY = "3173519", "6254928", "4781708", "3175395"


@pytest.fixture
def gazetteer(tmp_path):
    dump = write_dump(tmp_path)
    return lambda read_as="place", **rule: matcher_of("geonames", dump, read_as=read_as, **rule)


def test_a_place_is_read_however_catalogues_write_it(gazetteer):
    expected = {
        "Metaponto": METAPONTO,
        "Метапонто (Italia)": METAPONTO,
        "Metaponto, Basilicata, Italy": METAPONTO,
        "Italia, Basilicata, Metaponto": METAPONTO,
        "Italy > Basilicata > Metaponto": METAPONTO,
        "BESANCON.": "3033123",
        "Saint Louis (Mo.)": "4407066",
        "Springfield (Ill.)": ILLINOIS_TOWN,
        "Springfield, MA": MASSACHUSETTS_TOWN,
        "United States--Virginia": VIRGINIA,
        "United States -- Georgia": GEORGIA_STATE,
        "Georgia (Republic)": GEORGIA,
        "Virginia--Richmond--History--19th century": RICHMOND,
        "United States--New York": "5128638",
        "New York (N.Y.)": "5128581",
        "Texas--Commerce": "4736286",
        "United States--Pennsylvania--Reading": "5207728",
        "United States--Reading (Pa.)": "5207728",
        "United States--Atlanta": "4180439",
        "Italy--Metaponto": METAPONTO,
        "Italy": ITALY,
        "Matera": "3173721",
    }
    matcher = gazetteer()
    assert {value: verdict(ask(matcher, value)) for value in expected} == expected


def test_what_is_in_doubt_goes_to_review_however_large_one_place_is(gazetteer):
    expected = {
        "Paris": [PARIS, PARIS_TEXAS],
        "Georgia": [GEORGIA, GEORGIA_STATE],
        "Springfield (U.S.)": [MASSACHUSETTS_TOWN, ILLINOIS_TOWN],
        "California, Southern": ["5332921"],
        "United States--California--Manzanar": ["5332921"],
        "United States--Reading": ["5207728"],
        "Metapontum": [METAPONTO],
        "Paris (Italy)": [],
        "1914-1918": [],
    }
    matcher = gazetteer()
    assert {value: verdict(ask(matcher, value)) for value in expected} == expected


@pytest.mark.parametrize(
    ("value", "others", "expected", "context"),
    [
        ("Paris", ["France", "Pottery", "1900"], PARIS, ("France",)),
        ("Paris", ["United States", "Texas"], PARIS_TEXAS, ("Texas",)),
        ("Paris", ["United States"], [PARIS_TEXAS, PARIS], ("United States",)),
        ("Paris", ["France", "Texas"], [PARIS, PARIS_TEXAS], ()),
        ("Paris", ["Atlanta"], [PARIS, PARIS_TEXAS], ()),
        (
            "Springfield",
            ["United States", "Illinois--History"],
            ILLINOIS_TOWN,
            ("Illinois--History",),
        ),
        ("Georgia", ["Tbilisi"], GEORGIA, ("Tbilisi",)),
        ("Georgia", ["Atlanta"], GEORGIA_STATE, ("Atlanta",)),
        ("Metaponto", ["Italy"], METAPONTO, ()),
        ("Metaponto", ["Greece"], [METAPONTO], ("Greece",)),
        ("Mexico", ["United States"], "3996063", ()),
        ("Lebanon", ["Pennsylvania"], ["272103", "5197517"], ("Pennsylvania",)),
    ],
)
def test_the_context_is_just_the_values_that_decide(gazetteer, value, others, expected, context):
    matcher = gazetteer()
    found = ask(matcher, value, spatial=[value, *others])
    assert verdict(found) == expected
    assert context_of(matcher, value, spatial=[value, *others]) == context
    assert all(text in " ".join(found[0].evidence) for text in context)


def test_a_rule_can_name_the_region_but_the_record_comes_first(gazetteer):
    matcher = gazetteer(within=("France",))
    assert verdict(ask(matcher, "Paris")) == PARIS
    assert verdict(ask(matcher, "Paris", coverage=["Texas"])) == PARIS_TEXAS
    assert verdict(ask(matcher, "Metaponto")) == [METAPONTO]


def test_the_settings_of_a_rule_change_the_answer(gazetteer):
    assert ask(gazetteer(measure="exact"), "Metapontum") == []
    assert ask(gazetteer(review=0.9), "Metapontum") == []
    assert verdict(ask(gazetteer(measure="jaro-winkler"), "Metapnoto (Italy)")) == METAPONTO
    assert verdict(ask(gazetteer(target_type="country"), "Georgia")) == GEORGIA
    assert verdict(ask(gazetteer(relation="sameAs"), "Virginia--History")) == [VIRGINIA]
    assert len(ask(gazetteer(conditions=()), "Paris", spatial=["France"])) == 2


def test_a_subject_is_not_taken_for_a_place_on_one_word(gazetteer):
    matcher = gazetteer("subject")
    assert verdict(ask(matcher, "Reading", spatial=["Pennsylvania"])) == ["5207728"]
    assert verdict(ask(matcher, "Turkey")) == ["298795"]
    assert ask(matcher, "Paris, Matthew") == ask(matcher, "Virginia, Richmond") == []
    assert verdict(ask(matcher, "Italy--Antiquities")) == ITALY
    assert verdict(ask(matcher, "Agriculture--Virginia--Richmond")) == RICHMOND


def test_a_village_with_a_common_sort_of_name_needs_its_region(tmp_path):
    names = "Waldburg", "Walburg", "Waldburg Ost"
    villages = "".join(f"{n}|{name}|PPL|FR.01|0|0|900|\n" for n, name in enumerate(names, 1))
    matcher = matcher_of("geonames", write_dump(tmp_path, PLACES + villages), read_as="place")
    assert verdict(ask(matcher, "Waldburg")) == ["1"]
    assert verdict(ask(matcher, "Waldburg", spatial=["France"])) == "1"


class Service:
    software = Software("service", "1")

    def __init__(self):
        self.requests = 0
        self.is_down = True

    def look_up(self, lookups):
        self.requests += 1
        towns = [
            DatasetEntry(f"x:/{state}", "Springfield", within=(state,))
            for state in ("Illinois", "Ohio")
        ]
        found = [towns if "Springfield" in lookup.spellings else [] for lookup in lookups]
        return [None] * len(lookups) if self.is_down else found


def test_a_service_is_asked_once_for_a_batch_and_again_after_it_failed():
    service = Service()
    matcher = DatasetMatcher(
        LinkRule(("spatial",), "service", read_as="place", trust=("dataset-place",)), service
    )
    context = context_of(matcher, "Springfield", spatial=["Springfield", "Ohio"])
    questions = [ValueInContext("Springfield", context), ValueInContext("Springfield (Ill.)")]
    assert service.requests == 0
    assert matcher.answer(questions) == [None, None]
    service.is_down = False
    assert list(map(verdict, matcher.answer(questions))) == ["Ohio", "Illinois"]
    assert service.requests == 2


def test_any_text_gets_an_answer_with_at_most_one_accepted(gazetteer):
    matchers = [gazetteer(), gazetteer("subject")]
    pieces = st.sampled_from(
        ["Paris", "Italy", "Ill.", "--", ",", "(", ")", " ", ":", "?", "[", "é"]
    )
    texts = st.lists(pieces | st.text(max_size=2), max_size=7).map("".join)

    @settings(max_examples=150, derandomize=True, deadline=None)
    @given(texts, texts)
    def check(value, other):
        for matcher in matchers:
            found = ask(matcher, value, spatial=[other])
            assert len(found) == 1 or not any(candidate.accepted for candidate in found)
            assert all(0 <= candidate.score <= 1 and candidate.evidence for candidate in found)

    check()
