import os
import re
from pathlib import Path

import pytest

from preserve.linking.remote.service import CACHE_FILE
from tests.linking.remote.services import reconciliation, serving, sparql
from tests.linking.runs.sample_archive import Catalogued, only_rules, summary
from tests.support.outside import PROJECT

PLACES = (
    '[links.it]\nterms = ["spatial"]\ndataset = "it"\nread_as = "place"\n'
    'trust = ["dataset-place"]\n'
)


@pytest.fixture
def held(archive, tmp_path):
    return Catalogued(archive, tmp_path)


def configured(server, kind, preset=""):
    return f'[datasets.it]\nkind = "{kind}"\npreset = "{preset}"\nurl = "{server.url}"\npause = 0\n'


@pytest.mark.parametrize(
    ("preset", "texas"), [("wikidata", "Q9002"), ("dbpedia", "Paris,_Texas"), ("", "2")]
)
def test_a_place_is_settled_by_its_region_or_goes_to_review(held, archive, preset, texas):
    towns = [
        {"id": "1", "name": "Paris", "description": "city in France"},
        {"id": "2", "name": "Paris", "description": "city in Texas, United States"},
    ]
    held.follow(only_rules() + PLACES)
    held.add({"spatial": "Paris (Texas)"}, {"spatial": "Paris"})
    with serving(sparql(preset) if preset else reconciliation(towns)) as server:
        held.configure(configured(server, "sparql" if preset else "reconciliation", preset))
        assert archive.link().findings == []
    assert held.states(0)[texas] == "accepted"
    assert set(held.states(1).values()) == {"review"}


def test_the_manuals_rule_links_a_person_once_the_service_is_back(held, archive):
    page = (PROJECT / "docs/reference/link-matching.md").read_text("utf-8")
    section = page.split("\n## Services")[1].split("\n## ")[0]
    settings, rule = re.findall(r"```toml\n(.*?)```", section, re.DOTALL)
    held.follow(only_rules() + rule)
    held.add({"creator": "Twain, Mark, 1835-1910"}, {"creator": "Twain, Mark, 1950-"})
    with serving(lambda form: 503) as server:
        local = f'preset = "wikidata"\nurl = "{server.url}"\npause = 0'
        assert settings.count('preset = "wikidata"') == 1
        held.configure(settings.replace('preset = "wikidata"', local))
        failed = archive.link()
        server.answer = sparql("wikidata")
        archive.link()
    assert (summary(failed, "people").unanswered, summary(failed, "people").unmatched) == (2, 0)
    assert server.user_agent.endswith(" (archive@example.org)")
    assert "HTTP 503" in failed.findings[0].message
    assert (held.states(0), held.states(1)) == ({"Q9009": "accepted"}, {})


def test_a_dry_runs_answers_serve_the_real_run_and_a_purge_forgets_them(held, archive):
    held.follow(only_rules() + PLACES)
    held.add({"spatial": "Paris (Texas)"})
    with serving(sparql("wikidata")) as server:
        held.configure(configured(server, "sparql", "wikidata"))
        archive.link(dry_run=True)
        server.forms.clear()
        archive.link()
    assert server.forms == [] and held.states(0)["Q9002"] == "accepted"
    (kept,) = Path(os.environ["PRESERVE_CACHE"]).rglob(CACHE_FILE)
    archive.purge(held.records[0].id, reason="A test", confirm=lambda _: True)
    assert not kept.exists()


def test_a_service_is_sent_no_private_value_unless_the_configuration_says_so(
    held, archive, staging
):
    held.follow(only_rules() + PLACES)
    for name, place in (("a", "Hushville"), ("b", "Secretown")):
        archive.ingest(staging.put(f"A/{name}.txt"), root=staging)
        archive.edit(f"A/{name}.txt", set={"spatial": place})
    with serving(reconciliation([])) as server:
        held.configure(settings := configured(server, "reconciliation"))
        assert [finding.code for finding in archive.link().findings] == ["private-not-sent"]
        assert "Hushville" not in str(server.forms)
        archive.publish("A/a.txt")
        archive.link()
        assert "Hushville" in str(server.forms) and "Secretown" not in str(server.forms)
        held.configure(f"{settings}send_private = true\n")
        assert archive.link().findings == [] and "Secretown" in str(server.forms)
