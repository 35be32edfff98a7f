import pytest

from preserve.api.base import read_catalogue
from preserve.index.public import PublicHeadings, PublicProjection
from preserve.linking.headings import is_placeholder
from tests.linking.runs.sample_archive import assert_links_judged_well, only_rules, summary

INTERNAL = ("titles", "subjects", "names")
AMERICA, EARLY = "America--Discovery and exploration", "Early works to 1800"


@pytest.fixture
def held(held):
    held.follow(only_rules(*INTERNAL))
    return held


def test_a_shared_value_makes_one_match_and_a_link_for_each_record(held):
    held.add(*[{"subject": "Pottery"}] * 300, {"subject": "Coins"})
    result = held.archive.link()
    assert (result.records, result.changed) == (301, 300)
    assert (summary(result, "subjects").accepted, summary(result, "subjects").unmatched) == (1, 1)
    counts = [
        held.rows(f"SELECT count(*) FROM {table}") for table in ("targets", "matches", "links")
    ]
    assert counts == [[(1,)], [(1,)], [(300,)]]


def test_items_and_harvested_records_meet_and_no_value_changes(held, archive, staging):
    staging.put("PZ/study/notes/a.txt")
    archive.ingest(staging, root=staging)
    archive.edit("PZ/study/notes/a.txt", set={"creator": "Émile Zola"})
    held.add({"publisher": "Zola, Emile, 1840-1902, author"})
    before = archive.show("PZ/study/notes/a.txt")
    archive.link()
    (one, other) = held.rows("SELECT target, subject FROM matches JOIN links ON match_id = id")
    assert one[0] == other[0] and {one[1], other[1]} == {before.id, held.records[0].id}
    assert archive.show(before.id).metadata == before.metadata
    assert_links_judged_well(archive)


def test_a_heading_comes_with_the_second_record_and_goes_with_it(held):
    held.add({"title": "The north wall"}, {"title": "A kiln"})
    held.archive.link()
    assert held.rows("SELECT * FROM targets") == []
    held.add({"title": "The North Wall."}, source="library")
    assert held.archive.link().records == 2
    assert held.together() == [[0, 2]]
    held.change(2)
    assert summary(held.archive.link(), "titles").withdrawn == 2
    assert held.live() == []


def test_a_run_on_a_part_links_only_that_part_to_the_whole_archives_heading(held):
    held.add(*[{"creator": "Émile Zola"}] * 2)
    held.add({"creator": "Zola, Emile"}, source="library")
    assert held.archive.link("library", rules=["names"]).records == 1
    assert (held.states(0), held.states(2)) == ({}, {"Émile Zola": "accepted"})


def test_one_record_does_not_share_a_name_with_itself(held):
    held.add({"creator": "Ada Lovelace", "publisher": ["Lovelace, Ada", "Ada Lovelace"]})
    assert held.archive.link().changed == 0


def test_conflicting_life_dates_keep_namesakes_apart(held):
    names = ["Smith, John, 1580-1631", "John Smith", "Smith, John, b. 1580"]
    held.add(*({"creator": name} for name in names))
    held.archive.link()
    assert held.together() == [[0, 1, 2]]
    held.add(*[{"creator": "Smith, John, 1938-1994"}] * 2)
    held.archive.link()
    assert held.together() == [[0, 2], [3, 4]]
    assert list(held.states(1).values()) == ["review", "review"]


@pytest.mark.parametrize(
    ("term", "common", "rare", "asked"),
    [
        ("creator", "Carter, Joseph Coleman", "Joseph Colman Carter", True),
        ("creator", "Carter, Joseph Coleman", "J. C. Carter", True),
        ("creator", "Carter, Joseph Coleman, 1941-", "Carter, Joseph Colman, 1790-1850", False),
        ("subject", "Photographs", "Photograph", True),
        ("creator", "Student Life Photograph Collection", "Student Life Collection", False),
        ("subject", f"{AMERICA}--French--{EARLY}", f"{AMERICA}--Spanish--{EARLY}", False),
        ("subject", "Excavations of 1977", "Excavations of 1978", False),
        ("title", "The north wall of the sanctuary", "The north well of the sanctuary", False),
    ],
)
def test_a_near_spelling_goes_to_review(held, term, common, rare, asked):
    held.add({term: common}, {term: common}, {term: rare})
    held.archive.link()
    assert held.together() == [[0, 1]]
    assert held.states(2) == ({common: "review"} if asked else {})
    assert not any(common in line for link in held.links(2) for line in link.match.evidence)


def test_a_rejected_spelling_is_not_asked_again_the_other_way_round(held):
    held.add(
        {"creator": "Maria Rossini"}, {"creator": "Maria Rossini"}, {"creator": "Mario Rossini"}
    )
    held.archive.link()
    held.archive.decide_links(reject=[held.links(2)[0].match.id])
    held.add(*[{"creator": "Mario Rossini"}] * 2)
    held.archive.link()
    assert list(held.archive.link_questions()) == []
    assert held.together() == [[0, 1], [2, 3, 4]]


def test_a_heading_shows_the_public_only_the_records_own_spelling(held, archive):
    held.add({"creator": "Mark Twain"})
    held.add(*[{"creator": "Twain, Mark, 1835-1910"}] * 2, source="other")
    archive.link()

    def headings(catalogue):
        public = PublicProjection(catalogue)
        return PublicHeadings(catalogue, public).of(public.record(held.records[0].id))

    (link,) = read_catalogue(archive._storage, headings)
    assert link.target.label == "Mark Twain" and "1835" not in repr(link)


def test_a_name_in_an_old_text_is_proposed_once_it_is_a_creator(held):
    held.follow(only_rules("names", "names-in-text"))
    held.add({"description": "A letter that Dinu Adamesteanu sent in May."}, {"title": "Other"})
    held.archive.link()
    held.add({"creator": "Adamesteanu, Dinu", "description": "Dinu Adamesteanu at work."})
    held.archive.link()
    ((link,), none) = held.links(0), held.links(2)
    assert (link.match.value, link.match.state, none) == ("Dinu Adamesteanu", "review", [])
    held.archive.decide_links(accept=[link.match.id])
    held.archive.link()
    assert held.together() == [[0, 2]]


@pytest.mark.parametrize(
    ("term", "empty", "telling"),
    [
        ("title", "[Untitled]", "Untitled landscape with cows"),
        ("title", "Untitled-2", "Trench 2"),
        ("title", "IMG_0042", "Catch-22"),
        ("title", "PZ77_725T_b38_p47_f18", "19th-century Metaponto"),
        ("title", "Microsoft Word - notes.doc", "Word and image"),
        ("title", "Scan 0003.TIF", "東京"),
        ("creator", "[s.n.]", "Anonymous Society of Painters"),
        ("subject", "Unknown", "Photographs"),
    ],
)
def test_a_placeholder_is_no_reason_for_a_link(term, empty, telling):
    read_as = {"title": "text", "creator": "name"}.get(term, term)
    assert is_placeholder(empty, read_as, term) and not is_placeholder(telling, read_as, term)
