import pytest
from msgspec.structs import replace

from preserve import NotFoundError
from preserve.model.dictionary import INTERNAL
from preserve.model.links import LinkMatch, Links, LinkTarget
from preserve.model.software import Software
from tests.linking.review.sample_questions import AWKWARD, IDS, standings
from tests.support.harvested_records import commit
from tests.support.web_forms import at_the_last_moment, last


def queue(archive, *words, **choice):
    return [
        (question.value, question.records) for question in archive.link_questions(*words, **choice)
    ]


def codes(result):
    return [finding.code for finding in result.findings]


def test_the_queue_starts_with_the_question_of_most_records_and_can_be_narrowed(asked):
    assert queue(asked) == [("Paris", 4), ("Springfield", 2), (AWKWARD, 1)]
    paris = next(asked.link_questions())
    assert [candidate.note for candidate in paris.candidates] == ["France", "Texas", "Ontario"]
    titles = {example.title for example in paris.examples}  # which three depends on random ids
    assert len(titles) == 3 and titles < {"View a", "View b", "View c", "A postcard"}
    assert queue(asked, "LODZ") == [(AWKWARD, 1)]
    assert queue(asked, state="automatic", rule="places", term="dcterms:spatial") == [
        ("Metaponto", 1)
    ]
    with pytest.raises(NotFoundError, match='Did you mean "places"'):
        queue(asked, rule="place")


def test_a_record_that_lost_its_value_stops_counting_before_the_next_run(asked):
    asked.edit("PZ/a.txt", set={"title": "Still in Paris"})
    asked.edit("PZ/b.txt", set={"spatial": "Lyon"})
    asked.edit("CV/f.txt", remove="spatial")
    asked.withdraw("CV/c.txt", reason="Not ours.")
    assert queue(asked) == [("Paris", 2), ("Springfield", 2)]
    titles = {example.title for example in next(asked.link_questions()).examples}
    assert titles == {"Still in Paris", "A postcard"}


def test_one_small_change_accepts_for_all_records_and_rejects_the_rivals(asked):
    assert asked.decide_links(accept=IDS["Texas"], dry_run=True).records == 4
    assert standings(asked) == {}
    result = asked.decide_links(accept=IDS["Texas"][-12:], agent="Ann")
    assert (result.changed, result.records, len(result.entries)) == (1, 4, 1)
    assert (last(asked).kind, last(asked).agent) == ("review", "Ann")
    rejected = dict.fromkeys(("France", "Ontario"), "rejected by Ann")
    assert standings(asked) == {"Texas": "accepted by Ann", **rejected}
    assert queue(asked, "paris") == []
    assert asked.decide_links(accept=IDS["Texas"], agent="Bob").entries == []


def test_a_decision_can_be_changed_and_undone(asked):
    first = asked.decide_links(reject=[IDS["Basilicata"], IDS["Ohio"]], agent="Ann")
    assert queue(asked, state="rejected") == [("Springfield", 2), ("Metaponto", 1)]
    assert ("Springfield", 2) in queue(asked)
    second = asked.decide_links(accept=IDS["Ohio"], agent="Bob")
    assert (["rejected by Ann"], ["accepted"]) in [(d.old, d.new) for d in second.differences]
    asked.undo(second.entries[0])
    assert standings(asked) == dict.fromkeys(("Basilicata", "Ohio"), "rejected by Ann")
    asked.undo(first.entries[0])
    assert standings(asked) == {}
    assert queue(asked, state="automatic") == [("Metaponto", 1)]


def test_the_loser_of_a_race_overrules_nobody_and_keeps_its_other_decisions(asked, monkeypatch):
    with at_the_last_moment(
        monkeypatch, lambda: asked.decide_links(accept=IDS["France"], agent="Ann")
    ):
        late = asked.decide_links(accept=[IDS["Texas"], IDS["Ohio"]], agent="Bob")
    assert (late.changed, late.failed, late.records, codes(late)) == (1, 1, 2, ["review-stale"])
    assert "Ann has meanwhile accepted Paris (France)" in late.findings[0].message
    now = standings(asked)
    assert (now["France"], now["Ohio"]) == ("accepted by Ann", "accepted by Bob")


def test_contradictions_and_unknown_candidates_are_all_reported(asked):
    result = asked.decide_links(
        accept=[IDS["France"], IDS["Texas"], IDS["Ohio"], "nothing"], reject=IDS["Ohio"]
    )
    assert codes(result) == ["review-candidate-unknown", *["review-contradiction"] * 2]
    assert (result.ok, result.failed, result.entries) == (False, 3, [])


def test_a_near_spelling_is_no_rival_of_a_values_own_heading(asked):
    iris = [IDS["France"][:-1] + end for end in "01"]
    ours = "seeAlso", "accepted", 1, Software(INTERNAL, "1")
    own = LinkMatch(iris[0][:-2] + "aa", "titles", "title", "View a", iris[0], *ours)
    near = replace(own, id=iris[0][:-2] + "bb", target=iris[1], state="review", score=0.9)
    links = Links(asked.show("PZ/a.txt").id, (own.id, near.id))
    commit(asked, *(LinkTarget(iri, "heading", "") for iri in iris), own, near, links, kind="link")
    (question,) = asked.link_questions(rule="titles")
    assert [(candidate.id, candidate.label) for candidate in question.candidates] == [
        (near.id, "View a")
    ]
    asked.decide_links(accept=near.id)
    assert queue(asked, state="accepted", rule="titles") == [("View a", 1)] * 2
