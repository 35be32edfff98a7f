"""One archive that has seen every kind of change, before the outside judges."""

import contextlib
import csv

import pytest

from tests.support import judges
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import assert_judged_well, bags_in, files_of, forget_cache, picture, xmp

MASTER, EDITED = (f"PZ/field/site/PZ74_b1_p1_f1_{version}.tif" for version in "ME")


@pytest.fixture
def lived_in(archive, staging, tmp_path):
    staging.put(EDITED, picture(colour=1, description="Retouched"))
    staging.put("PZ/study/gis/w.shp")
    staging.put("PZ/study/gis/w.shx")
    staging.put(
        "PZ/metadata/rights.csv",
        "file,basis,grant_act,grant_restriction\nstudy,policy,publish,disallow",
    )
    archive.ingest(staging)
    staging.put(MASTER, picture(colour=2))
    staging.put(MASTER + ".xmp", xmp("The wall"))
    with contextlib.suppress(Stopped):
        through(archive, FaultyStorage(archive.location, 2, after=True, stop=True)).ingest(staging)
    archive.ingest(staging)
    staging.put(MASTER, picture(colour=3))
    staging.put("PZ/metadata.csv", "file,title,Box\nfield,Seasons,7")
    staging.move("PZ/study/gis", "PZ/study/maps")
    archive.ingest(staging)
    archive.edit(MASTER, set={"title@it": "Il muro"}, remove={"subject": "site"}, agent="Ana")
    archive.edit(EDITED, remove=["description"])
    archive.export_sheet(to=tmp_path / "sheet.csv")
    with open(tmp_path / "sheet.csv", encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    rows[-1][headings.index("creator")] = "From a sheet"
    with open(tmp_path / "sheet.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headings, *rows])
    assert archive.import_sheet(tmp_path / "sheet.csv").changed == 1
    group = archive.create_group("Wall", [MASTER, EDITED]).differences[0].id
    archive.change_group(group, remove=[EDITED])
    archive.change_group(group, dissolve=True)
    archive.publish("PZ/field", original=True)
    archive.unpublish(EDITED)
    archive.restrict("PZ/field", reason="Embargo", until="2099")
    archive.move(EDITED, "PZ/publication/plates/")
    (migration,) = archive.migrate("PZ", to="png", jobs=0).entries
    archive.undo(archive.undo(migration).entries[0])
    archive.undo(archive.ingest(staging.put("AB/field/x/mistake.txt")).entries[0])
    archive.apply_schema(staging.put("new.toml", '[codes.sites]\nPZ = "Pantanello"'))
    assert {entry.kind for entry in archive.log()} == {
        "init", "schema", "ingest", "cleanup", "move", "describe", "edit", "group", "publish",
        "unpublish", "restrict", "migrate", "undo",
    }  # fmt: skip
    return archive


def test_the_graph_passes_the_shapes_and_provs_constraints_and_prov_reads_it(lived_in):
    assert_judged_well(lived_in)


def test_it_uses_only_the_standards_terms_and_its_mets_is_valid(lived_in):
    bags = bags_in(lived_in)
    bundles = (judges.read_bundle((bag / "data/provenance.trig").read_bytes()) for bag in bags)
    judges.assert_known_terms(judges.union(bundles))
    judges.assert_known_terms(lived_in.query("CONSTRUCT WHERE { ?s ?p ?o }"))
    for bag in bags:
        if "packages" in bag.parts:
            judges.assert_valid_mets(bag / "data/METS.xml")


def test_a_rebuilt_catalogue_and_graph_equal_the_live_ones(lived_in):
    def answers():
        statements = set(lived_in.query("CONSTRUCT WHERE { ?s ?p ?o }"))
        return list(lived_in.ls()), list(lived_in.history(MASTER)), statements

    answers()
    lived_in.edit("PZ", set={"rights": "Inherited by all"})
    lived_in.move("PZ/publication", "AB/")
    live = answers()
    forget_cache()
    assert answers() == live


def test_derivatives_are_listed_and_delivered_only_on_request(lived_in, tmp_path, command):
    assert f"{MASTER}.png" in command("show", MASTER).stdout
    lived_in.restore("PZ/field", to=tmp_path / "plain")
    lived_in.restore("PZ/field", to=tmp_path / "more", derivatives=True)
    plain, more = files_of(tmp_path / "plain"), files_of(tmp_path / "more")
    (conversion,) = (one for one in lived_in.show(MASTER).derivatives if one.path.endswith(".png"))
    assert {name: state[1] for name, state in more.items() if name not in plain} == {
        conversion.path.encode(): conversion.sha256
    }
