from collections import Counter
from datetime import date, timedelta

import pytest
from rdflib.plugins.sparql.parser import parseQuery

from preserve.commit.proposal import Step
from tests.support.trees import picture, xmp


@pytest.fixture
def archive(archive, staging):
    staging.put("site/a.png", picture("PNG"))
    staging.put("site/a.png.xmp", xmp("From the sidecar"))
    staging.put("site/b.png", picture("PNG", 20))
    staging.put("site/c.txt")
    archive.ingest(staging, root=staging, agent="Ann")
    return archive


def ask(archive, name, columns, **given):
    rows = archive.query(name, given)
    return [
        tuple(row[c] if row[c] is None else row[c].toPython() for c in columns.split())
        for row in rows
    ]


def term(name):
    return f"http://purl.org/dc/terms/{name}"


def undo_last(archive):
    archive.undo(list(archive.log())[-1].number, agent="Ann")


def test_every_named_query_is_standard_sparql_with_a_summary(archive):
    assert len(archive.named_queries()) >= 9
    for named in archive.named_queries():
        assert parseQuery(named.text)
        assert named.summary.endswith(".")


def test_lineage_follows_versions_and_migrations_and_no_other_item(archive, staging):
    staging.put("site/b.png", picture("PNG", 30))
    archive.ingest(staging, root=staging, accept_changes=True, agent="Bo")
    archive.migrate("site", to="tiff", agent="Cy")
    item = archive.show("site/b.png").id
    rows = ask(archive, "lineage", "entity name event agent derivedFrom", item="site/b.png")
    assert all(entity.startswith(item) for entity, *_ in rows)
    assert [rest for _, name, *rest in rows if name] == [
        ["ingestion", "Ann", None],
        ["ingestion", "Bo", f"{item}.v1"],
        ["migration", "Cy", f"{item}.v2"],
    ]


def test_lineage_joins_a_master_and_its_derivative_both_ways(archive, staging):
    pair = [f"CV/field/finds/bw/CV77_38L_b1_p1_f1_{end}" for end in ("M.tif", "D.jpg")]
    staging.put(pair[0], picture())
    staging.put(pair[1], picture("JPEG"))
    archive.ingest(staging, root=staging)
    assert archive.show(pair[1]).derived_from
    for path in pair:
        assert {name for (name,) in ask(archive, "lineage", "name", item=path) if name} == set(pair)


def test_an_undone_item_still_has_a_lineage_by_its_id(archive):
    item = archive.show("site/c.txt").id
    undo_last(archive)
    assert ("ingestion",) in ask(archive, "lineage", "event", item=item)
    assert ask(archive, "files-by-format", "puid") == []


def test_agent_activity_includes_both_days(archive):
    archive.edit("site/c.txt", set={"title": "Notes"}, agent="Bo", message="Why")
    day = date.fromisoformat(list(archive.log())[-1].time[:10])

    def between(first, last):
        days = {"from": str(day + timedelta(first)), "to": str(day + timedelta(last))}
        return ask(archive, "agent-activity", "kind objects message", agent="Bo", **days)

    assert between(0, 0) == [("edit", 1, "Why")]
    assert between(1, 2) == between(-2, -1) == []


def test_last_changed_sees_removals_and_folders_and_not_restatements(archive, staging):
    def who(name):
        return ask(archive, "last-changed", "agent", item="site/c.txt", term=name)

    archive.edit("site/c.txt", set={"title": "Notes", "creator": "X"}, agent="Bo")
    archive.edit("site/c.txt", remove=["creator"], agent="Cy")
    archive.edit("site", set={"license": "CC0", "title": "Notes"}, agent="Di")
    staging.put("site/c.txt", "new content")
    archive.ingest(staging, root=staging, accept_changes=True, agent="Ed")
    assert [who(name) for name in ("title", "creator", "license")] == [
        [("Bo",)],
        [("Cy",)],
        [("Di",)],
    ]
    assert who("abstract") == []


def test_value_sources_agree_with_show(archive):
    archive.edit("site/a.png", set={"title": "First", "creator": "X", "abstract": "Kept"})
    archive.edit("site/a.png", set={"title": "Second"}, remove=["creator"])
    archive.edit("site", set={"license": "CC0", "abstract": "Not inherited"})
    rows = ask(
        archive, "value-sources", "term value source inForce inheritedFrom", item="site/a.png"
    )
    assert {row[:2] for row in rows if row[3]} == {
        (term(name), text)
        for name, texts in archive.show("site/a.png").metadata.items()
        for text in texts
    }
    assert (term("license"), "CC0", "curator", True, "site") in rows
    assert ask(
        archive, "value-sources", "value source inForce", item="site/a.png", term="title"
    ) == [
        ("Second", "curator", True),
        ("From the sidecar", "embedded", False),
    ]


def test_files_by_format_counts_present_files_only(archive, staging):
    staging.put("site/b.png", picture("PNG", 30))
    archive.ingest(staging, root=staging, accept_changes=True)
    counted = Counter(item.format.puid or "unidentified" for item in archive.ls())
    assert sorted(ask(archive, "files-by-format", "puid files")) == sorted(counted.items())


def test_a_file_whose_migration_was_undone_has_never_been_migrated(archive):
    def waiting():
        puid = archive.show("site/a.png").format.puid
        return [path for (path,) in ask(archive, "never-migrated", "path", puid=puid)]

    archive.migrate("site/a.png", to="tiff")
    assert waiting() == ["site/b.png"]
    undo_last(archive)
    assert waiting() == ["site/a.png", "site/b.png"]


def test_old_dictionary_lists_what_still_falls_short_of_the_new_one(archive, tmp_path):
    assert ask(archive, "old-dictionary", "path") == []
    (tmp_path / "rules.toml").write_text('[terms]\nrequired = ["publisher"]\n')
    archive.apply_schema(tmp_path / "rules.toml")
    archive.edit("site/b.png", set={"publisher": "The museum"})
    expected = [("site/a.png", 1), ("site/c.txt", 1)]
    assert ask(archive, "old-dictionary", "path version") == expected


def test_failed_events_name_the_file_and_the_cause(archive):
    assert ask(archive, "failed-events", "event") == []
    file = archive.show("site/c.txt").id + ".v1"

    def fail(proposal):
        proposal.used(Step("fix", "Checked.", "failed", "The digest differs."), file)

    def audit(job):
        with job.start_run() as run:
            run.commit_package("audit", "", fail)

    archive._change(audit, None, "")
    assert ask(archive, "failed-events", "event name why") == [
        ("fixity check", "site/c.txt", "The digest differs.")
    ]


def test_most_edited_terms_counts_only_curators_edits(archive):
    assert ask(archive, "most-edited-terms", "term") == []
    archive.edit("site/b.png", set={"title": "One", "subject": ["x", "y"]})
    archive.edit("site/c.txt", set={"title": "Two"})
    archive.edit("site/c.txt", remove=["title"])
    undo_last(archive)
    assert ask(archive, "most-edited-terms", "term edits subjects") == [
        (term("title"), 3, 2),
        (term("subject"), 1, 1),
    ]


@pytest.mark.parametrize(
    ("prov", "premis"),
    [
        ("?a a prov:Activity ; prov:used ?b", "?a a premis:Event ; role:sou ?b"),
        ("?b prov:wasGeneratedBy ?a", "?a role:out ?b"),
        ("?a prov:specializationOf ?b", "?a a premis:File ; rel:rep ?b"),
        ("?a prov:wasRevisionOf ?b", "?a rel:sup ?b"),
        ("?a a prov:Agent ; rdfs:label ?b", "?a a premis:Agent ; rdfs:label ?b"),
    ],
)
def test_a_question_in_prov_and_in_premis_gets_the_same_answer(archive, prov, premis):
    archive.edit("site/a.png", set={"title": "Sherd"})
    archive.move("site/c.txt", "site/d.txt")
    first, second = (
        sorted(archive.query(f"SELECT ?a ?b {{ {pattern} }}")) for pattern in (prov, premis)
    )
    assert first == second != []
