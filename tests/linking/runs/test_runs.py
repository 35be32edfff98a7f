import contextlib
import itertools
import random
import uuid

import pytest

from preserve import StorageError, UsageError
from preserve.linking import dataset_linker, run
from preserve.linking.linker import stable_id
from preserve.linking.matching.matcher import DatasetMatcher
from preserve.linking.rules import Backlog
from tests.linking.runs.sample_archive import WARES_RULE, Catalogued, only_rules, summary
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import assert_sound, codes, only, snapshot, writable_copy

RULES = only_rules("titles", "subjects", "names") + WARES_RULE
BLACK, JAR = {"medium": "black gloss"}, {"medium": "Jar"}


@pytest.fixture
def wares(held):
    held.thesaurus(black='"Black gloss"@en, "Vernice nera"@it', jar='"Jar"@en', urn='"Jar"@en')
    held.follow(RULES)
    return held


def match_id(held, number, name):
    return next(link.match.id for link in held.links(number) if link.target.iri.endswith(name))


def test_a_dry_run_shows_what_the_run_then_does(wares, archive):
    wares.add(BLACK, BLACK, JAR, {"medium": "Bronze"})
    before = snapshot(archive.location)
    preview = archive.link(dry_run=True)
    assert snapshot(archive.location) == before
    shown = [(link.value, link.state, link.records) for link in preview.proposed]
    assert shown == [("Jar", "review", 1), ("Jar", "review", 1), ("black gloss", "accepted", 2)]
    assert all(link.evidence and link.score > 0.8 for link in preview.proposed)
    result = archive.link()
    assert (result.rules, result.changed) == (preview.rules, preview.changed)
    counted = summary(result, "wares")
    assert (counted.accepted, counted.review, counted.unmatched) == (1, 1, 1)
    assert "Vernice nera" in repr(wares.links(0)[0].target.labels)


def test_a_run_asks_only_about_what_has_changed(wares, archive, monkeypatch):
    wares.add(BLACK, BLACK, JAR)
    asked, answer = [], DatasetMatcher.answer
    monkeypatch.setattr(
        DatasetMatcher, "answer", lambda *call: asked.extend(call[1]) or answer(*call)
    )
    archive.link()
    assert sorted(question.value for question in asked) == ["Jar", "black gloss"]
    asked.clear()
    again = archive.link()
    assert (again.records, again.entries, asked) == (0, [], [])
    wares.change(0, medium="Bronze")
    assert archive.link().records == 1
    assert [question.value for question in asked] == ["Bronze"]
    assert (wares.states(0), wares.states(1)) == ({}, {"black": "accepted"})


def test_a_new_dataset_is_applied_to_all_and_ends_what_it_no_longer_has(wares, archive):
    wares.add(BLACK, JAR)
    archive.link()
    wares.thesaurus(jar='"Jar"@en, "Olla"@it')
    assert summary(archive.link(), "wares").withdrawn == 2
    assert (wares.states(0), wares.states(1)) == ({}, {"jar": "accepted"})
    assert "Olla" in repr(wares.links(1)[0].target.labels)


def test_a_rejection_outlasts_the_rules_name_and_the_datasets_version(wares, archive):
    wares.add(BLACK)
    archive.link()
    archive.decide_links(reject=[match_id(wares, 0, "black")])
    wares.thesaurus(black='"Black gloss"@en')
    wares.follow(RULES.replace("links.wares", "links.fabrics"))
    wares.add(BLACK)
    assert summary(archive.link(), "fabrics").rejected == 1
    assert wares.states(0) == wares.states(1) == {"black": "rejected"}


def test_a_rule_accepts_no_rival_of_what_a_person_accepted(wares, archive):
    wares.add(JAR)
    archive.link()
    archive.decide_links(accept=[match_id(wares, 0, "urn")])
    wares.thesaurus(pithos='"Jar"@en')
    wares.add(JAR)
    archive.link()
    assert wares.states(0) == wares.states(1) == {"urn": "accepted", "jar": "rejected"}


def test_a_rule_that_is_switched_off_takes_its_links_along_and_brings_them_back(wares, archive):
    wares.add(BLACK, JAR)
    archive.link()
    archive.decide_links(accept=[match_id(wares, 1, "urn")])
    wares.follow(RULES + "enabled = false")
    archive.link(rules="titles")
    assert wares.together() == [[0], [1]]
    archive.link()
    assert wares.together() == [[1]]
    with pytest.raises(UsageError, match="switched off"):
        archive.link(rules="wares")
    wares.follow(RULES)
    archive.link()
    assert wares.together() == [[0], [1]]


def test_a_rule_whose_dataset_is_not_here_is_skipped_and_its_links_stay(wares, archive):
    wares.add(BLACK)
    archive.link()
    wares.configure("")
    wares.add(BLACK | {"subject": "Cups"}, {"subject": "cups"})
    result = archive.link()
    assert result.ok and "[datasets.wares]" in only(result, "rule-skipped").message
    assert wares.together() == [[0], [1, 2]]
    assert not archive.link(rules="wares").ok
    with pytest.raises(UsageError, match='Did you mean "wares"'):
        archive.link(rules="ware")


def test_what_a_service_did_not_answer_is_asked_again(wares, archive, monkeypatch):
    wares.add(BLACK)
    archive.link()
    wares.thesaurus(black='"Black gloss"@en', jar='"Jar"@en')
    wares.add(JAR)
    with monkeypatch.context() as patch:
        patch.setattr(
            dataset_linker.DatasetMatcher, "answer", lambda _, questions: [None] * len(questions)
        )
        assert codes(archive.link()) == ["not-answered"]
    assert wares.together() == [[0]]
    assert archive.link().ok and wares.together() == [[0], [1]]


def test_a_run_of_a_part_leaves_the_rest_to_a_later_one(wares, archive):
    wares.add(BLACK | {"subject": "Cups"})
    wares.add(BLACK | {"subject": "Cups"}, source="library")
    archive.link("library", rules="wares")
    assert wares.together() == [[1]]
    archive.link(rules="subjects")
    archive.link()
    assert wares.together() == [[0, 1], [0, 1]]
    assert archive.link().entries == []


def test_an_undone_run_can_be_made_again(wares, archive):
    wares.add(BLACK | {"subject": "Cups"}, {"subject": "Cups"})
    entries, linked = archive.link().entries, wares.live()
    archive.undo(entries[-1])
    assert wares.live() == []
    archive.link()
    assert wares.live() == linked != []


def test_an_inherited_value_is_linked_and_followed(wares, archive, staging):
    wares.follow(RULES + '[terms]\ninherited = ["medium"]')
    staging.put("PZ/study/notes/a.txt")
    archive.ingest(staging, root=staging)
    archive.link()
    archive.edit("PZ/study", set=BLACK)
    assert archive.link("PZ").changed == 1
    archive.edit("PZ/study", set={"medium": "Bronze"})
    assert archive.link().changed == 1 and wares.live() == []


def test_an_archive_with_no_dictionary_follows_the_built_in_rules(held, archive):
    held.add({"subject": "Cups"}, {"subject": "Cups"})
    archive.link(rules="subjects")
    assert held.together() == [[0, 1]]


def test_a_decision_made_during_a_run_stands(wares, archive, monkeypatch):
    wares.add(BLACK)
    archive.link()
    wares.follow(RULES + 'relation = "sameAs"')
    propose, races = run.LinkPackageBuilder.propose, [match_id(wares, 0, "black")]

    def racing(*call):
        proposal = propose(*call)
        if races:
            archive.decide_links(reject=[races.pop()])
        return proposal

    monkeypatch.setattr(run.LinkPackageBuilder, "propose", racing)
    archive.link()
    assert wares.states(0) == {"black": "rejected"}


def test_a_run_that_is_stopped_is_finished_by_the_next(wares, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "PACKAGE_RECORDS", 2)
    wares.add({"subject": "Cups"}, {"title": "A kiln"}, JAR)
    archive.link()
    wares.add({"subject": "Cups"}, {"title": "A kiln"}, BLACK)
    outcomes = []
    for at in itertools.count(step=11):
        trial = writable_copy(archive, tmp_path / f"trial-{at}")
        storage = FaultyStorage(trial.location, at, after=True, stop=True)
        with contextlib.suppress(Stopped, StorageError):
            through(trial, storage).link()
        trial.link()
        outcomes.append(Catalogued(trial, tmp_path).live())
        if not storage.struck:
            break
    assert_sound(trial)
    assert len(outcomes) > 3 and len(outcomes[0]) == 7
    assert all(outcome == outcomes[0] for outcome in outcomes)


def test_many_small_runs_end_where_one_whole_run_does(wares, archive, monkeypatch):
    monkeypatch.setattr(run, "PACKAGE_RECORDS", 4)
    chance = random.Random(9)
    pool = {
        "creator": [
            "Smith, John, 1580-1631",
            "Smith, John, 1938-",
            "John Smith",
            "J. Smith",
            "Jon Smith",
        ],
        "subject": ["Photographs", "Photograph", "photographs", "Cups"],
        "medium": ["Jar", "Black gloss", "Bronze"],
    }

    def terms():
        return {term: chance.choice(some) for term, some in pool.items() if chance.random() < 0.6}

    wares.add(*(terms() for _ in range(6)))
    for step in range(12):
        wares.change(chance.randrange(6), **terms())
        archive.link()
        if step % 2:
            stepwise = wares.live()
            with monkeypatch.context() as patch:
                patch.setattr(Backlog, "of", lambda backlog, _: backlog._everything)
                assert archive.link().records >= 4
            assert wares.live() == stepwise


def test_the_command_shows_evidence_and_a_line_for_each_rule(wares, command):
    wares.add(BLACK, JAR)
    shown = command("link", "run", "--dry-run").stdout
    assert "wares: medium “black gloss” in 1 record\n  accepted 1.00  Black gloss" in shown
    assert "Would change the links of 2 of 2 records" in shown
    (result,) = command("link", "run", "--rule", "wares", "--json").objects()
    assert [
        (summary["rule"], summary["accepted"], summary["review"]) for summary in result["rules"]
    ] == [("wares", 1, 1)]


def test_a_dataset_that_cannot_be_read_stops_only_its_own_rule(wares, archive, tmp_path):
    (tmp_path / "wares.ttl").write_text("this is no Turtle")
    wares.add(BLACK | {"subject": "Cups"}, {"subject": "Cups"})
    result = archive.link()
    assert not result.ok and "wares.ttl" in only(result, "rule-skipped").message
    assert wares.together() == [[0, 1]]
    wares.thesaurus(black='"Black gloss"@en')
    assert archive.link().changed == 1


def test_a_name_of_an_authority_file_is_found_in_text(held, archive):
    held.thesaurus(dinu='"Dinu Adamesteanu"')
    settings = 'terms = ["description"]\ndataset = "wares"\nread_as = "name"\nin_text = "gazetteer"'
    held.follow(f"{only_rules()}[links.people]\ntrust = ['bare-name']\n{settings}")
    told = {"description": "The trench that Dinu Adamesteanu opened."}
    held.add(told, told | {"creator": "Adamesteanu, Dinu"})
    archive.link()
    assert (held.states(0), held.states(1)) == ({"dinu": "review"}, {"dinu": "accepted"})


def test_ids_are_version_5_uuids_that_never_change():
    namespace = uuid.UUID("7d1f3c52-9b0e-4c8a-a6d4-52e0b7c1f938")
    for number in range(20):
        assert stable_id("é", number) == uuid.uuid5(namespace, f'["é",{number}]').urn


def test_a_second_process_gives_a_large_run_the_same_answers(wares, archive, monkeypatch, tmp_path):
    wares.add(BLACK, JAR, {"medium": "Black glos"}, {"medium": "Bronze"})
    alone = archive.link(dry_run=True)
    monkeypatch.setattr(dataset_linker, "LEAST_RECORDS", 1)
    with monkeypatch.context() as patch:
        patch.delattr(DatasetMatcher, "answer")
        assert archive.link(dry_run=True) == alone and len(alone.proposed) == 4
    (tmp_path / "wares.ttl").write_text("this is no Turtle")
    assert "wares.ttl" in only(archive.link(), "rule-skipped").message


def test_a_type_that_the_file_lacks_is_laid_at_the_rule(held, archive):
    held.thesaurus(clay='"Terracotta"@en')
    held.follow(only_rules() + WARES_RULE + 'target_type = "skos:concept"\n')
    held.add({"medium": "Terracotta"})
    (finding,) = archive.link().findings
    assert 'Check "target_type"' in finding.message


def test_a_run_whose_rules_are_all_skipped_does_not_say_that_nothing_is_new(held, command):
    held.follow(only_rules() + WARES_RULE)
    held.add({"medium": "Terracotta"})
    assert command("link", "run").stdout.strip() == "No rule could run."
