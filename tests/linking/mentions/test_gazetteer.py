"""Names in prose, by a list and a few places."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.datasets.index_keys import file_place
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.mentions.finder import open_recogniser
from preserve.linking.mentions.gazetteer import Gazetteer
from preserve.linking.mentions.mention import Mention
from preserve.model.software import Software

TOWNS = {
    "Metaponto": 1000, "Lincoln": 280_000, "Reading": 320_000, "Vienna": 1_700_000,
    "York": 150_000, "New York": 8_000_000, "São Paulo": 12_000_000, "Stoke-on-Trent": 250_000,
}  # fmt: skip
NAMES = [
    Mention("Lincoln, Abraham, 1809-1865", "person"),
    Mention("O'Keeffe, Georgia (painter)", "person"),
    Mention("Beckwith, H. W.", "person"),
    Mention("Smith", "person"),
    Mention("Italy", "person"),
    Mention("Harper & Brothers", "organisation"),
    Mention("St. Mary's College", "organisation"),
    Mention("Unknown", "organisation"),
]


def places():
    for name, people in TOWNS.items():
        aliases = ("Wien", "VIE") * (name == "Vienna")
        yield DatasetEntry(
            f"urn:{name}", name, "place", aliases=aliases, rank="town", population=people
        )
    for name in ("Italy", "Georgia", "Turkey"):
        yield DatasetEntry(f"urn:{name}", name, "place", rank="country")


@pytest.fixture
def gazetteer():
    prepared = LocalDataset(Software("places", "1"), (), places, file_place)
    yield Gazetteer(NAMES, prepared)
    prepared.close()


def found(gazetteer, text):
    (mentions,) = gazetteer.find([text])
    return [mention.text for mention in mentions]


def test_each_name_is_given_once_with_its_kind(gazetteer):
    texts = ["Abraham Lincoln in Italy, for Harper & Brothers. Italy again.", "", "no names"]
    assert list(gazetteer.find(iter(texts))) == [
        [
            Mention("Abraham Lincoln", "person"),
            Mention("Italy", "place"),
            Mention("Harper & Brothers", "organisation"),
        ],
        [],
        [],
    ]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Signed: Lincoln, Abraham.", ["Lincoln, Abraham"]),
        ("President Abraham Lincoln's hat", ["Abraham Lincoln"]),
        ("By Georgia O’Keeffe and H.W. Beckwith", ["Georgia O’Keeffe", "H.W. Beckwith"]),
        ("A match against St. Mary's College.", ["St. Mary's College"]),
        ("From New York to Stoke-on-Trent", ["New York", "Stoke-on-Trent"]),
        ("Sao Paulo, or Sa\u0303o Paulo", ["Sao Paulo", "Sa\u0303o Paulo"]),
        ("Ein Wagen aus Wien", ["Wien"]),
        ("Found at Metaponto.", ["Metaponto"]),
        ("Metaponto, Italy", ["Metaponto", "Italy"]),
        ("In Lincoln, a view of York.", ["Lincoln", "York"]),
    ],
)
def test_names_are_found_as_they_are_written(gazetteer, text, names):
    assert found(gazetteer, text) == names


@pytest.mark.parametrize(
    "text",
    [
        "Reading a book, by Smith. Unknown date.",
        "Lincoln spoke, and then Lincoln's son.",
        "The Lincoln Memorial, by Mary Todd Lincoln and Dr. York",
        "A note of the Bank of Italy",
        "Turkey on a plate; the turkey is carved.",
        "The horse Metaponto, marked VIE",
        "abraham lincoln in vienna",
    ],
)
def test_words_and_parts_of_other_names_are_left(gazetteer, text):
    assert found(gazetteer, text) == []


def test_whatever_the_text_a_mention_is_part_of_it():
    gazetteer = open_recogniser("gazetteer", NAMES, places=False)

    around = st.lists(st.sampled_from([*"AÉİßǅé\u0301'’s.,-&_1 \n\x00中", "Lincoln"])).map("".join)

    @given(around, around)
    def check(before, after):
        text = f"{before}; Abraham Lincoln; {after}"
        names = found(gazetteer, text)
        assert "Abraham Lincoln" in names and all(name in text for name in names)

    check()
