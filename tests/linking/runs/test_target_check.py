import httpx2
import pytest
from click.testing import CliRunner

from preserve.cli import commands
from preserve.linking import target_check
from tests.linking.runs.sample_archive import (
    WARES,
    WARES_RULE,
    assert_links_judged_well,
    only_rules,
)
from tests.support.fake_network import MadeUpWeb, redirect
from tests.support.trees import codes

NAMES = ("amphora", "bowl", "cup", "dish")


@pytest.fixture
def web(monkeypatch):
    made_up = MadeUpWeb({f"terms.example/{name}": httpx2.Response(200) for name in NAMES})
    monkeypatch.setattr(target_check, "LinkChecker", made_up.checker)
    return made_up


@pytest.fixture
def linked(held, web):
    held.thesaurus(**{name: f'"{name}"@en' for name in NAMES}, jar='"jar"@en', urn='"jar"@en')
    held.follow(only_rules("subjects") + WARES_RULE)
    held.add(*({"medium": name, "subject": "Finds"} for name in (*NAMES, "Cup", "jar")))
    held.archive.link()
    return held


def health(held):
    targets = (
        link.target for n in range(4) for link in held.links(n) if link.match.rule == "wares"
    )
    return [(target.health, target.moved_to) for target in targets]


def test_alive_moved_dead_and_not_checked_are_kept_apart(linked, archive, web):
    web.pages["terms.example/bowl"] = redirect(f"{WARES}basin", 301)
    web.pages["terms.example/basin"] = httpx2.Response(200)
    web.pages["terms.example/cup"] = httpx2.Response(410)
    web.pages["terms.example/dish"] = httpx2.Response(500)
    assert archive.check_links(dry_run=True).entries == [] and health(linked) == [("", "")] * 4
    web.asked.clear()
    result = archive.check_links()
    assert (result.alive, result.moved, result.dead, result.not_checked) == (1, 1, 1, 1)
    assert codes(result) == ["target-dead", "target-moved", "target-not-checked"]
    assert not result.ok
    assert sorted(web.asked) == sorted(f"terms.example/{name}" for name in (*NAMES, "basin"))
    assert health(linked) == [("", ""), ("moved", f"{WARES}basin"), ("dead", ""), ("", "")]
    assert archive.link().entries == []
    assert_links_judged_well(archive)


def test_what_was_found_stays_until_a_check_knows_better(linked, archive, web):
    web.pages["terms.example/amphora"] = [httpx2.Response(code) for code in (404, 500, 200)]
    archive.check_links()
    archive.check_links()
    archive.check_links(offline=True)
    linked.thesaurus(amphora='"amphora"@en, "anfora"@it')
    archive.link()
    assert health(linked) == [("dead", "")]
    assert archive.check_links().ok and health(linked) == [("", "")]


def test_a_target_that_the_dataset_has_dropped_is_found_offline(linked, archive, web):
    linked.thesaurus(amphora='"amphora"@en', bowl='"basin"@en', cup='"cup"@en')
    done = CliRunner().invoke(
        commands, ["link", "check", "--offline", "--archive", archive.location]
    )
    assert done.exit_code == 1 and "3 alive, 0 moved, 1 dead, 0 not checked" in done.stdout
    assert f"dish {WARES}dish" in done.stderr and web.asked == []
    linked.configure("")
    assert archive.check_links(offline=True).not_checked == 4
