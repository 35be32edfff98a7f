"""The three-way merge, as curators and researchers meet it."""

import pytest

from preserve import UsageError
from tests.study.project import A, B, C, name_of
from tests.study.researcher import OMAR
from tests.support import judges
from tests.support.trees import assert_sound, bags_in, codes, forget_cache, only, picture


def states(result):
    return {field.name: field.state for record in result.records for field in record.fields}


def test_every_default_field_flows_in_and_then_out(project, archive, ark):
    project.start(A, B)
    schema = ark.schema()
    ark.write("PZ_1", "short_desc", "Jar, front")
    ark.write("PZ_1", "takenon", "1977-06-03 00:00:00", "date")
    ark.credit("PZ_1", "takenby", "Ana Ruiz")
    for field, label in {
        "phototype": "Black and white",
        "excavyear": "1977",
        "area": "North",
    }.items():
        ark.choose("PZ_1", field, label)
    said = {
        "description": "Jar, front", "created": "1977-06-03", "creator": "Ana Ruiz",
        "format": "Black and white", "date": "1977",
    }  # fmt: skip
    archive.edit(B, set=said, add={"spatial": "North"})
    before = project.both_sides()
    planned = project.sync(dry_run=True)
    assert project.both_sides() == before
    result = project.sync()
    assert (result.linked, result.pulled, result.pushed, result.conflicts) == (2, 6, 6, 0)
    assert result.records == planned.records
    assert {term: project.values(A, term)[0] for term in said} == said
    assert project.values(A, "spatial") == ["North", "PZ"]
    assert project.values(A, "identifier") == [name_of(A)]
    assert ark.read("PZ_2", "short_desc") == ["Jar, front"]
    assert ark.read("PZ_2", "takenon", "date") == ["1977-06-03 00:00:00"]
    assert ark.credited("PZ_2") == ["Ana Ruiz"]
    shown = [ark.chosen("PZ_2", field) for field in ("phototype", "excavyear", "area", "zone")]
    assert shown == [["Black and white"], ["1977"], ["North"], []]
    assert len(ark.column("SELECT 1 FROM abk_tbl_abk")) == 1
    assert len(ark.column("SELECT 1 FROM cor_lut_attribute")) == 3
    assert ark.schema() == schema
    forget_cache()
    project.assert_at_rest()


def test_an_edit_keeps_its_row_and_a_removal_flows_either_way(project, archive, ark):
    project.start(A, B, login="omar")
    for key in ("PZ_1", "PZ_2"):
        ark.write(key, "short_desc", "Old")
    project.sync()
    archive.edit(A, set={"description": "New", "description@it": "Nuovo", "creator": "Li Wei"})
    project.sync()
    rows = "SELECT id, txt, cre_by FROM cor_tbl_txt WHERE itemkey = 'oph_cd' AND itemvalue = 'PZ_1'"
    assert [row[1:] for row in ark.sql(rows)] == [("New", OMAR), ("Nuovo", OMAR)]
    assert (ark.sql(rows)[0][0], ark.credited("PZ_1")) == (1, ["Li Wei"])
    archive.edit(A, remove=["description"])
    ark.write("PZ_2", "short_desc", None)
    project.sync(confirm=lambda _: True)
    assert ark.read("PZ_1", "short_desc") == project.values(B, "description") == []
    project.assert_at_rest()


@pytest.mark.parametrize(("keep", "kept"), [("archive", ["Mine"]), ("study", ["Theirs"])])
def test_a_conflict_is_left_untouched_until_it_is_resolved(project, archive, ark, keep, kept):
    project.start(A)
    ark.write("PZ_1", "short_desc", "Old")
    project.sync()
    archive.edit(A, set={"description": "Mine", "format": "Slide"})
    ark.write("PZ_1", "short_desc", "Theirs", by=OMAR)
    result = project.sync()
    assert states(result) == {"short_desc": "conflict", "phototype": "push"} and not result.ok
    assert project.assert_at_rest().conflicts == 1
    status = archive.study_status()
    ((field,),) = (record.fields for record in status.records)
    sides = field.archive, field.study, field.synced, field.editors
    assert sides == (["Mine"], ["Theirs"], ["Old"], ["Omar Orsi"]) and status.ok
    archive.edit(A, set={"format": "Print"})
    assert states(archive.resolve_study(A, keep=keep)).keys() == {"short_desc"}
    assert project.values(A, "description") == ark.read("PZ_1", "short_desc") == kept
    assert states(project.sync()) == {"phototype": "push"}


def test_an_edit_against_a_removal_is_a_conflict_and_the_same_edit_is_none(project, archive, ark):
    project.start(A, B, C)
    for key in ("PZ_1", "PZ_2", "PZ_3"):
        ark.write(key, "short_desc", "Old")
    project.sync()
    for path, key, mine, theirs in (
        (A, "PZ_1", [], "X"),
        (B, "PZ_2", "X", None),
        (C, "PZ_3", "X", "X"),
    ):
        archive.edit(
            path, **({"set": {"description": mine}} if mine else {"remove": ["description"]})
        )
        ark.write(key, "short_desc", theirs)
    result = project.sync()
    assert [record.path for record in result.records] == [A, B] and result.conflicts == 2


def test_at_first_a_researcher_outranks_a_file_but_not_a_curator(project, staging, archive, ark):
    for number, path in enumerate((A, B, C)):
        staging.put(path, picture(colour=number, description="From the scanner"))
    project.start(A, B, C)
    archive.edit(B, set={"description": "Typed"})
    for key in ("PZ_1", "PZ_2"):
        ark.write(key, "short_desc", "Theirs")
    result = project.sync()
    assert [record.fields[0].state for record in result.records] == ["pull", "conflict", "push"]
    assert [value.text for value in archive.show(A).values["description"]] == [
        "Theirs",
        "From the scanner",
    ]
    assert ark.read("PZ_3", "short_desc") == ["From the scanner"]
    archive.ingest(staging, rehash=True)
    assert project.values(A, "description") == ["Theirs"]
    project.assert_at_rest()


def test_two_fields_that_share_a_term_each_keep_their_own_values(project, archive, ark):
    def fields():
        project.sync()
        project.assert_at_rest()
        return ark.chosen("PZ_1", "area"), ark.chosen("PZ_1", "zone")

    project.start(A, B)
    ark.choose("PZ_1", "area", "North")
    ark.choose("PZ_1", "zone", "7")
    ark.choose("PZ_2", "zone", "Marsh")
    project.sync()
    archive.edit(A, remove={"spatial": "7"}, add={"spatial": "8"})
    archive.edit(A, remove={"spatial": "North"}, add={"spatial": "Kiln"})
    assert fields() == (["Kiln"], ["8"])
    archive.edit(A, remove={"spatial": "Kiln"}, add={"spatial": "South"})
    ark.choose("PZ_1", "zone", "9")
    assert fields() == (["South"], ["9"])
    assert sorted(project.values(A, "spatial")) == ["9", "PZ", "South"]
    archive.edit(A, add={"spatial": ["Marsh", "Elsewhere"]})
    assert fields() == (["South", "Elsewhere"], ["9", "Marsh"])
    ark.choose("PZ_1", "zone", "South")
    project.sync()
    ark.choose("PZ_1", "area")
    assert fields() == ([], ["South"])
    assert project.values(A, "spatial") == ["South", "PZ"]


def test_push_and_pull_go_one_way_for_the_chosen_items_and_terms(project, archive, ark):
    project.start(A, B)
    archive.edit("PZ", recursive=True, set={"description": "Mine", "format": "Slide"})
    for key in ("PZ_1", "PZ_2"):
        ark.choose(key, "excavyear", "1977")
        ark.choose(key, "zone", "7")
    project.sync(A, way="push", terms=["dc.description"])
    assert (ark.read("PZ_1", "short_desc"), ark.read("PZ_2", "short_desc")) == (["Mine"], [])
    assert ark.chosen("PZ_1", "phototype") == project.values(A, "date") == []
    before = ark.everything()
    project.sync(B, way="pull", terms=["zone"])
    assert (project.values(B, "spatial"), project.values(B, "date")) == (["7", "PZ"], [])
    assert ark.everything() == before
    ark.write("PZ_1", "short_desc", "A slip")
    project.sync(A, way="push", terms=["description"], force=True)
    project.sync(B, way="pull", terms=["format"], force=True)
    assert (ark.read("PZ_1", "short_desc"), project.values(B, "format")) == (["Mine"], [])
    with pytest.raises(UsageError, match='Did you mean "description"'):
        project.sync(terms=["descripton"])


def test_relations_become_values_and_follow_the_database(project, archive, ark):
    project.start(A)
    ark.relate("oph", "PZ_1", "fnd", "PZ_725")
    ark.relate("cxt", "PZ_40", "fnd", "PZ_725")
    project.sync()
    assert project.values(A, "isPartOf") == ["fnd PZ_725", "field"]
    assert project.values(A, "relation") == ["cxt PZ_40", "725T"]
    ark.sql("UPDATE cor_tbl_xmi SET itemvalue = 'PZ_41' WHERE itemkey = 'cxt_cd'")
    archive.edit(A, remove={"isPartOf": "fnd PZ_725"})
    assert states(project.sync(A)) == {"cxt": "pull"}
    assert project.values(A, "relation") == ["cxt PZ_41", "725T"]
    assert states(archive.study_status(A))["fnd"] == "apart"
    project.assert_at_rest()
    project.sync(A, way="pull", force=True)
    assert project.values(A, "isPartOf") == ["fnd PZ_725", "field"]


def test_the_graph_has_both_directions_the_database_and_the_researcher(project, archive, ark):
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "Theirs", by=OMAR)
    archive.edit(B, set={"description": "Mine"})
    project.sync(agent="Cleo")
    rows = archive.query(
        """SELECT ?label ?path ?who {
          ?event prov:used [ a preserve:StudyDatabase ; rdfs:label "pz" ], [ preserve:path ?path ] ;
                 rdfs:label ?label ; prov:wasAssociatedWith [ a prov:Person ; rdfs:label ?who ] }"""
    )
    assert {tuple(map(str, row)) for row in rows} == {
        ("metadata modification", A, "Omar Orsi"),
        ("metadata modification", A, "Cleo"),
        ("metadata modification", B, "Cleo"),
        ("exporting", B, "Cleo"),
    }
    archive.edit(A, add={"description": "More"})
    assert archive.show(A).values["description"][0].field == "pz.oph.short_desc"
    assert_sound(archive)
    judges.assert_valid_provenance([bag / "data/provenance.trig" for bag in bags_in(archive)])


def test_an_undone_pull_is_a_conflict_and_is_neither_repeated_nor_pushed(project, archive, ark):
    project.start(A)
    ark.write("PZ_1", "short_desc", "Theirs")
    (undoing,) = archive.undo(project.sync().entries[-1]).entries
    assert project.values(A, "description") == []
    assert "undone" in only(project.sync(), "study-conflict").message
    assert (project.values(A, "description"), ark.read("PZ_1", "short_desc")) == ([], ["Theirs"])
    archive.undo(undoing)
    assert project.sync().ok
    archive.edit(A, set={"description": "Mine"})
    assert states(project.sync()) == {"short_desc": "push"}


def test_a_new_mapping_is_a_schema_change_and_moves_nothing_between_fields(project, ark):
    project.start(A)
    ark.choose("PZ_1", "zone", "7")
    ark.write("PZ_1", "short_desc", "Jar")
    project.sync()
    old = 'zone = { kind = "attribute", term = "spatial" }'
    (change,) = project.change_dictionary(old, old.replace("spatial", "coverage")).changes
    assert (change.kind, change.setting) == ("mapping", "study.pz.modules.oph.fields.zone.term")
    project.sync()
    assert (project.values(A, "coverage"), ark.chosen("PZ_1", "area")) == (["7"], [])
    ark.sql("UPDATE cor_lut_txttype SET txttype = 'short_descr' WHERE txttype = 'short_desc'")
    assert set(codes(project.sync())) == {"study-field-unknown"}
    dropped = project.archive.apply_schema(project.staging.put("plain.toml", ""), dry_run=True)
    assert "schema show 3" in only(dropped, "study-unmapped").message
    assert project.values(A, "description") == ["Jar"]


def test_a_value_that_the_dictionary_refuses_stays_out_and_one_it_respells_rests(project, ark):
    project.start(A, B)
    project.change_dictionary(more='[terms.codes]\nformat = "media"\n[codes.media]\nSlide = []')
    ark.choose("PZ_1", "phototype", "Daguerreotype")
    ark.choose("PZ_2", "phototype", "slide")
    assert only(project.sync(), "study-value-refused").path == A
    assert (project.values(A, "format"), project.values(B, "format")) == ([], ["Slide"])
    assert ark.chosen("PZ_1", "phototype") == ["Daguerreotype"]
    project.assert_at_rest()


SITE, UNDATED = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif", "PZ/field/site/bw/view.tif"


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_move_that_loses_a_names_year_deletes_nothing(project, archive, ark, is_typed):
    ark.record(name_of(SITE), module="sph")
    ark.choose("PZ_1", "year", *["1974"] * is_typed, module="sph")
    project.start(SITE, records=False)
    project.sync()
    archive.move(SITE, UNDATED)
    assert project.values(UNDATED, "temporal") == []
    assert states(project.sync(way="push")) == {}
    assert states(project.sync()) == {"year": "pull"}
    assert ark.chosen("PZ_1", "year", "sph") == project.values(UNDATED, "temporal") == ["1974"]
    project.assert_at_rest()


def test_a_names_year_that_is_corrected_or_removed_is_pushed(project, archive, ark):
    ark.record(name_of(SITE), module="sph")
    project.start(SITE, records=False)
    project.sync()
    archive.move(SITE, corrected := SITE.replace("74", "75"))
    project.sync()
    assert ark.chosen("PZ_1", "year", "sph") == ["1975"]
    archive.edit(corrected, remove=["temporal"])
    project.sync()
    assert ark.chosen("PZ_1", "year", "sph") == []


def test_a_dry_run_foresees_a_conflict_between_two_databases(project, archive, ark, new_ark):
    project.start(A)
    archive.init_study((second := new_ark()).url)
    second.write(second.record(name_of(A)), "short_desc", "Jug")
    ark.write("PZ_1", "short_desc", "Jar")
    ark.choose("PZ_1", "phototype", "Slide")
    archive.connect_study("second", second.url, collections="PZ")
    planned, result = project.sync(dry_run=True), project.sync()
    assert (result.conflicts, result.pushed) == (1, 1)
    assert (planned.records, planned.findings) == (result.records, result.findings)
