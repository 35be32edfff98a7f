"""Undoing and purging harvests, link runs and reviews."""

from pathlib import Path

import pytest

from preserve import ConflictError
from tests.support.trees import assert_judged_well, forget_cache

RESPONSE = """<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><ListRecords>{}</ListRecords>
</OAI-PMH>"""
RECORD = """<record><header><identifier>oai:x:{0}</identifier><datestamp>{2}</datestamp></header>
<metadata><dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/">
<creator xmlns="http://purl.org/dc/elements/1.1/">{1}</creator></dc></metadata></record>"""
LINKED = "SELECT ?record { ?record rdfs:seeAlso ?target }"


@pytest.fixture
def harvest(archive, tmp_path):
    def take(day, **creators):
        records = (RECORD.format(*pair, f"2020-01-0{day}") for pair in creators.items())
        (tmp_path / "page.xml").write_text(RESPONSE.format("".join(records)))
        archive.harvest_import(tmp_path / "page.xml", name="museum")
        return last(archive)

    return take


@pytest.fixture
def items(archive, staging):
    for name in "abc":
        staging.put(f"AB/{name}.txt", name)
    archive.ingest(staging, root=staging)
    archive.edit("AB/a.txt", set={"creator": "Zanzibar, Quentina"})
    archive.edit("AB/b.txt", set={"creator": "Quentina Zanzibar"})


def last(archive):
    return list(archive.log())[-1].number


def link(archive):
    archive.link(rules=["names"])
    return last(archive)


def creators(archive):
    query = "SELECT ?name { [] preserve:currentVersion [] ; dcterms:creator ?name }"
    return sorted(str(row[0]) for row in archive.query(query))


def is_stored(archive, text):
    files = (file for file in Path(archive.location).rglob("*") if file.is_file())
    return any(text.encode() in file.read_bytes() for file in files)


def assert_graph_is_as_rebuilt(archive):
    live = set(archive.query("CONSTRUCT WHERE { ?s ?p ?o }"))
    forget_cache()
    assert set(archive.query("CONSTRUCT WHERE { ?s ?p ?o }")) == live


def test_a_harvest_is_undone_and_redone(archive, harvest, undo_in_parts):
    first = harvest(1, a="Ann", b="Bo")
    second = harvest(2, b="Bob", c="Cy")
    assert creators(archive) == ["Ann", "Bob", "Cy"]
    with pytest.raises(ConflictError, match="later changes depend"):
        archive.undo(first)
    undone = archive.undo(second).entries[0]
    assert creators(archive) == ["Ann", "Bo"]
    assert not list(archive.search("Cy"))
    archive.undo(undone)
    assert creators(archive) == ["Ann", "Bob", "Cy"]
    assert_graph_is_as_rebuilt(archive)
    assert_judged_well(archive)


def test_an_undone_harvest_or_one_record_is_purged(archive, harvest, undo_in_parts):
    harvest(1, a="Ann Unwanted", b="Bo")
    mistake = harvest(2, b="Bo Libel", c="Cy Libel")
    archive.undo(mistake)
    archive.purge(run=mistake, reason="Libel")
    assert creators(archive) == ["Ann Unwanted", "Bo"]
    assert not is_stored(archive, "Bo Libel") and not is_stored(archive, "Cy Libel")
    (record,) = archive.search("Unwanted")
    assert archive.purge(record.id, reason="Asked").harvested == 1
    assert archive.status().harvested == 1
    assert not is_stored(archive, "Unwanted")
    assert archive.audit().ok


def test_a_link_run_is_undone_and_the_next_run_does_it_again(archive, items, undo_in_parts):
    run = link(archive)
    assert len(archive.query(LINKED)) == 2
    rows = list(archive.query("links", {"item": "AB/a.txt"}))
    assert [(str(row.rule), str(row.verdict), int(row.number)) for row in rows] == [
        ("names", "accepted", run)
    ]
    archive.undo(run)
    assert len(archive.query(LINKED)) == 0
    link(archive)
    assert len(archive.query(LINKED)) == 2
    archive.edit("AB/a.txt", remove=["creator"])
    assert len(archive.query(LINKED)) == 1
    assert_graph_is_as_rebuilt(archive)
    assert_judged_well(archive)


def test_links_do_not_stand_in_the_way_of_undoing_an_edit(archive, items):
    edit = last(archive)
    link(archive)
    archive.undo(edit)
    assert "creator" not in archive.show("AB/b.txt").metadata


@pytest.mark.parametrize(
    ("gone", "spelling"), [("a", "Zanzibar, Quentina"), ("b", "Quentina Zanzibar")]
)
def test_a_purge_takes_a_spelling_out_of_the_links_and_leaves_the_others(
    archive, items, gone, spelling
):
    link(archive)
    archive.purge(f"AB/{gone}.txt", reason="Asked")
    assert not is_stored(archive, spelling)
    assert len(archive.query(LINKED)) == 1
    archive.purge("AB", reason="Asked")
    assert not is_stored(archive, "Zanzibar")


def test_purging_an_undone_edit_takes_its_value_out_of_the_links(archive, items):
    edit = last(archive)
    link(archive)
    archive.undo(edit)
    archive.purge(run=edit, reason="Wrong")
    assert not is_stored(archive, "Quentina Zanzibar")
    assert len(archive.query(LINKED)) == 1


def test_an_archive_of_harvested_records_alone_is_linked_and_reviewed(archive, harvest):
    harvest(1, a="Zanzibar, Quentina", b="Quentina Zanzibar")
    run = link(archive)
    question, _ = archive.link_questions(state="automatic")
    (review,) = archive.decide_links(reject=[question.candidates[0].id]).entries
    assert len(archive.query(LINKED)) == 1
    with pytest.raises(ConflictError, match="later changes depend"):
        archive.undo(run)
    archive.undo(review)
    assert len(archive.query(LINKED)) == 2
    (record, _) = archive.search("Zanzibar")
    assert len(archive.query("links", {"item": record.id})) == 1


def test_an_export_holds_no_link_or_harvested_record(archive, items, harvest, tmp_path):
    harvest(1, a="Zanzibar, Q.", b="Quentina Zanzibar")
    link(archive)
    archive.export("AB/c.txt", to=tmp_path / "out", recipient="A friend")
    files = (file for file in (tmp_path / "out").rglob("*") if file.is_file())
    assert not any(b"Zanzibar" in file.read_bytes() for file in files)
