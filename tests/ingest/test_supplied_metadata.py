"""What people already have: spreadsheets, transfers, bags, sidecars and sets of files."""

import hashlib
import io
import os
import shutil
import unicodedata

import bagit
import openpyxl
import pytest

from preserve import InputError
from preserve.ingest import execution
from tests.support import judges
from tests.support.outside import SHARED, shared
from tests.support.trees import (
    assert_judged_well,
    bags_in,
    codes,
    counts,
    files_of,
    only,
    paths_in,
    picture,
    xmp,
)

A = "PZ/study/x/a.txt"


def title(archive, path=A):
    return archive.show(path).metadata.get("title")


class TestSpreadsheets:
    CLEAN = "filename,Title,dc.subject,dc.subject,Box no.\nx/caffè.txt,Città,one,two,007\n"

    @pytest.mark.parametrize(
        "content",
        [
            CLEAN.encode(),
            CLEAN.encode("utf-16"),
            CLEAN.encode("utf-8-sig"),
            CLEAN.replace(",", ";").replace("\n", "\r\n").encode(),
            ("Finds of 1974\n\n" + CLEAN.replace("\n", "\n,,,,\n")).encode(),
            unicodedata.normalize("NFD", CLEAN).encode(),
            CLEAN.replace("x/", ".\\x\\").encode(),
            CLEAN.replace("x/caffè.txt", " X/Caffè.TXT ").encode(),
            CLEAN.replace("x/", "PZ/study/x/").encode(),
        ],
    )
    def test_however_it_was_saved_the_result_is_the_same(self, archive, staging, content):
        staging.put("PZ/study/x/caffè.txt")
        staging.put("PZ/study/metadata.csv", content)
        assert codes(archive.ingest(staging)) == []
        item = archive.show("PZ/study/x/caffè.txt")
        assert item.metadata["title"] == ["Città"]
        assert item.metadata["subject"] == ["one", "two", "x"]
        assert item.metadata["Box no."] == ["007"]
        assert item.values["title"][0].file == "PZ/study/metadata.csv"

    def test_a_workbook_is_applied(self, archive, staging):
        book, content = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["file", "title", "temporal"])
        book.active.append(["a.txt", "From Excel", 1974])
        book.save(content)
        staging.put(A)
        staging.put("PZ/study/x/metadata.xlsx", content.getvalue())
        archive.ingest(staging)
        assert (title(archive), archive.show(A).metadata["temporal"]) == (["From Excel"], ["1974"])

    def test_a_row_that_matches_no_file_is_named_on_every_run(self, archive, staging):
        staging.put("PZ/metadata.csv", "file,title\n\nlost.txt,Lost")
        for _ in range(2):
            result = archive.ingest(staging / "PZ")
            assert result.ok
            assert 'Row 3 is about "lost.txt"' in only(result, "row-unmatched").message

    def test_a_sheet_cannot_describe_what_lies_outside_its_folder(self, archive, staging):
        staging.put(A)
        staging.put("AB/metadata.csv", f"file,title\n../{A},Mine\n{A},Mine")
        assert codes(archive.ingest(staging)) == ["row-unmatched"] * 2
        assert title(archive) is None

    def test_a_changed_sheet_describes_again_and_a_deleted_row_takes_its_values(
        self, archive, staging
    ):
        staging.put("PZ/study/x/b.txt")
        staging.put(A)
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,One\nb.txt,Kept")
        archive.ingest(staging)
        staging.put("PZ/study/x/metadata.csv", "file,title\nb.txt,Kept\na.txt,Two")
        assert counts(archive.ingest(staging)) == {"changed": 1, "unchanged": 2, "described": 1}
        assert title(archive) == ["Two"]
        staging.put("PZ/study/x/metadata.csv", "file,title\nb.txt,Kept")
        archive.ingest(staging, accept_changes=True)
        assert (title(archive), title(archive, "PZ/study/x/b.txt")) == (None, ["Kept"])
        assert len(archive.show(A).versions) == 1
        assert archive.ingest(staging).entries == []
        assert_judged_well(archive)

    def test_of_two_sheets_the_nearer_wins(self, archive, staging):
        staging.put(A)
        staging.put("PZ/metadata.csv", "file,title,creator\nstudy/x/a.txt,Far,Only far")
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,Near")
        archive.ingest(staging / "PZ/study")
        assert (title(archive), archive.show(A).metadata["creator"]) == (["Near"], ["Only far"])
        staging.put("PZ/study/x/metadata.csv", "file,title")
        archive.ingest(staging)
        assert title(archive) == ["Far"]

    def test_values_outlast_the_clearing_of_their_sheet_and_an_edit(self, archive, staging):
        staging.put(A)
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,One")
        archive.ingest(staging)
        (staging / "PZ/study/x/metadata.csv").unlink()
        staging.put(A, "edited")
        archive.ingest(staging)
        assert title(archive) == ["One"]

    def test_a_sheet_describes_a_file_that_was_cleared_from_staging(self, archive, staging):
        staging.put(A)
        archive.ingest(staging)
        (staging / A).unlink()
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,Later")
        assert codes(archive.ingest(staging)) == []
        assert title(archive) == ["Later"]

    def test_a_row_follows_its_file_through_a_renaming(self, archive, staging):
        staging.put(A)
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,One")
        archive.ingest(staging)
        staging.move(A, "PZ/study/x/b.txt")
        archive.ingest(staging)
        assert archive.ingest(staging).entries == []
        assert title(archive, "PZ/study/x/b.txt") == ["One"]

    def test_a_sheet_that_moves_with_its_folder_speaks_once(self, archive, staging):
        staging.put(A)
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,One\n.,Folder")
        archive.ingest(staging)
        staging.move("PZ/study/x", "PZ/study/y")
        archive.ingest(staging)
        for path in ("PZ/study/y/a.txt", "PZ/study/y"):
            assert [v.file for v in archive.show(path).values["title"]] == [
                "PZ/study/y/metadata.csv"
            ]

    def test_an_unreadable_sheet_is_held_and_takes_nothing_away_if_accepted(self, archive, staging):
        staging.put(A)
        staging.put("PZ/study/x/metadata.csv", "file,title\na.txt,One")
        archive.ingest(staging)
        staging.put("PZ/study/x/metadata.csv", 'file,title\na.txt,"never closed\nb.txt,Two\n')
        assert archive.ingest(staging).held == 1
        result = archive.ingest(staging, accept_changes=True)
        assert (result.ok, result.changed, codes(result)) == (False, 1, ["sheet-unreadable"])
        assert title(archive) == ["One"]

    def test_a_folder_has_its_own_record_and_passes_down_only_rights(self, archive, staging):
        staging.put(A)
        staging.put("PZ/metadata.csv", "file,title,rights\nstudy/,Study season,Reserved")
        archive.ingest(staging)
        assert title(archive, "PZ/study") == ["Study season"]
        assert title(archive) is None
        (rights,) = archive.show(A).values["rights"]
        assert (rights.text, rights.inherited_from) == ("Reserved", "PZ/study")
        staging.put("PZ/metadata.csv", "file,title,rights\nstudy/,Study season,Open")
        archive.ingest(staging)
        assert [item.path for item in archive.search("rights:open")] == [A]


class TestTransfers:
    def line(self, content, name, algorithm="md5"):
        return f"{hashlib.new(algorithm, content.encode()).hexdigest()}  {name}\n"

    @pytest.fixture
    def transfer(self, staging):
        staging.put("T/objects/a.txt", "a")
        staging.put("T/objects/sub/b.txt", "b")
        return staging / "T"

    @pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256", "sha512"])
    def test_checksums_are_verified_in_any_dress(self, archive, staging, transfer, algorithm):
        a, b = (hashlib.new(algorithm, text).hexdigest() for text in (b"a", b"b"))
        lines = f"{a.upper()} *a.txt\r\n{algorithm.upper()} (sub\\b.txt) = {b}\r\n"
        staging.put(f"T/metadata/checksum.{algorithm}", lines)
        result = archive.ingest(transfer)
        assert (result.added, set(codes(result))) == (3, set())
        changes = (bags_in(archive)[-1] / "data/changes.jsonl").read_text()
        assert changes.count('"type":"fix"') == 1

    def test_a_partial_list_says_how_far_it_goes(self, archive, staging, transfer):
        staging.put("T/metadata/checksum.md5", self.line("a", "a.txt"))
        result = archive.ingest(transfer)
        assert result.ok and "1 of 2 files" in only(result, "checksum-partial").message

    @pytest.mark.parametrize("dry_run", [False, True])
    @pytest.mark.parametrize("line", [f"{'0' * 32}  a.txt\n", "0cc175b9  a.txt\n"])
    def test_a_wrong_or_malformed_checksum_keeps_that_file_out(
        self, archive, staging, transfer, line, dry_run
    ):
        staging.put("T/metadata/checksum.md5", line + self.line("b", "sub/b.txt"))
        result = archive.ingest(transfer, dry_run=dry_run)
        assert (result.ok, counts(result)) == (False, {"added": 2, "failed": 1})
        if not dry_run:
            assert "T/objects/a.txt" not in paths_in(archive)
            assert_judged_well(archive)

    def test_a_list_that_comes_later_checks_what_is_archived(self, archive, staging, transfer):
        archive.ingest(transfer)
        staging.put("T/metadata/checksum.md5", self.line("other", "a.txt"))
        assert only(archive.ingest(transfer), "checksum-mismatch").path == "T/objects/a.txt"

    def test_rights_become_statements_and_a_restriction(self, archive, staging, transfer):
        heading = "file,basis,status,jurisdiction,grant_act,grant_restriction,grant_end_date\n"
        rows = "objects/a.txt,copyright,copyrighted,IT,replicate,allow,\n"
        embargo = "objects/sub,policy,,,disseminate,disallow,2090-01-01\n"
        staging.put("T/metadata/rights.csv", heading + rows + embargo)
        staging.put(
            "T/metadata/metadata.csv", "filename,dc.title\nobjects/sub,A folder\ndata/a.txt,A"
        )
        archive.ingest(transfer)
        a = archive.show("T/objects/a.txt")
        assert ([statement.basis for statement in a.rights], a.restrictions) == (["copyright"], [])
        assert (a.metadata["title"], title(archive, "T/objects/sub")) == (["A"], ["A folder"])
        assert [
            restriction.until for restriction in archive.show("T/objects/sub/b.txt").restrictions
        ] == ["2090-01-01"]
        assert archive.ingest(transfer).entries == []
        staging.put("T/metadata/rights.csv", heading + rows)
        assert only(archive.ingest(transfer), "restriction-kept").path == "T/objects/sub"
        assert archive.show("T/objects/sub/b.txt").restrictions
        assert_judged_well(archive)

    def test_archivematicas_own_samples(self, archive, tmp_path):
        samples = shared("corpus/transfers")
        for name in ("CSVmultiLevel", "DemoTransferCSV", "Unicode", "UnicodeEncodedExample"):
            assert archive.ingest(samples / name).ok
            archive.restore(name, to=tmp_path / "out")
            assert files_of(tmp_path / "out" / name) == files_of(samples / name)
        assert title(archive, "CSVmultiLevel/minutes") == ["City Council Minutes"]
        assert title(archive, "DemoTransferCSV/objects/artwork/Montréal.png") == [
            "Flag of Montreal"
        ]
        assert archive.show("DemoTransferCSV/objects/ocr-image.png").metadata["language"] == [
            "en",
            "de",
        ]
        assert archive.ingest(samples / "fixityCheckShouldFail").failed == 1
        for bag in bags_in(archive)[2:]:
            judges.assert_valid_mets(bag / "data/METS.xml")


class TestBags:
    @pytest.fixture
    def bag(self, staging):
        staging.put("in/B/a.txt")
        staging.put("in/B/field/.DS_Store")
        staging.put("in/B/metadata/metadata.csv", "filename,dc.title\ndata/a.txt,Bagged")
        bagit.make_bag(str(staging / "in/B"), checksums=["sha256"])
        return staging / "in/B"

    @pytest.mark.parametrize("packing", [None, "zip", "gztar"])
    def test_a_valid_bag_goes_in_whole_and_comes_back_valid(self, archive, bag, tmp_path, packing):
        argument = packing and shutil.make_archive(tmp_path / "sent", packing, bag.parent, "B")
        assert counts(archive.ingest(argument or bag)) == {"added": 7}
        assert title(archive, "B/data/a.txt") == ["Bagged"]
        assert archive.ingest(argument or bag).entries == []
        assert archive.compare(argument or bag).archived == 7
        archive.restore(to=tmp_path / "out")
        bagit.Bag(str(tmp_path / "out/B")).validate()
        assert_judged_well(archive)

    def test_an_invalid_one_is_refused_with_every_fault(self, archive, staging, bag):
        staging.put("in/B/data/a.txt", "altered")
        staging.put("in/B/data/extra.txt")
        with pytest.raises(InputError, match="not valid") as raised:
            archive.ingest(bag)
        assert {"B/data/a.txt", "B/data/extra.txt"} <= {
            finding.path for finding in raised.value.findings
        }
        assert not os.path.exists(archive.location)

    def test_an_invalid_one_deeper_in_a_tree_is_kept_with_a_finding(self, archive, staging, bag):
        staging.put("in/B/data/a.txt", "altered")
        result = archive.ingest(staging / "in")
        assert result.ok and result.added == 7 and "bag-invalid" in codes(result)

    def test_a_zip_that_is_no_bag_is_one_file(self, archive, staging):
        staging.put("loose/a.txt")
        packed = shutil.make_archive(staging / "PZ/study/x/loose", "zip", staging / "loose")
        archive.ingest(packed)
        assert paths_in(archive) == ["PZ/study/x/loose.zip"]

    @pytest.mark.parametrize(
        "case", [str(p.relative_to(SHARED)) for p in sorted(SHARED.glob("corpus/bagit/*/*/*"))]
    )
    def test_each_conformance_case_gets_the_suites_verdict(self, archive, case):
        bag = shared(case)
        if bag.parent.name not in ("valid", "warning"):
            with pytest.raises(InputError, match="not valid"):
                archive.ingest(bag)
            return
        result = archive.ingest(bag)
        assert result.ok and result.added == len(files_of(bag))
        assert "bag-warning" in codes(result) or bag.parent.name == "valid"


class TestSidecars:
    PICTURE = "PZ/field/site/PZ74_b1_p1_f1_M.tif"

    @pytest.mark.parametrize("name", ["PZ74_b1_p1_f1_M.xmp", "PZ74_b1_p1_f1_M.tif.XMP"])
    def test_it_is_read_as_its_neighbours_metadata_and_kept(self, archive, staging, name):
        staging.put(self.PICTURE, picture())
        sidecar = f"PZ/field/site/{name}"
        staging.put(sidecar, xmp("Beside"))
        result = archive.ingest(staging)
        assert (counts(result), codes(result)) == ({"added": 2}, [])
        (value,) = archive.show(self.PICTURE).values["title"]
        assert (value.text, value.source, value.file) == ("Beside", "embedded", sidecar)

    def test_one_that_arrives_changes_or_is_cleared(self, archive, staging):
        staging.put(self.PICTURE, picture())
        archive.ingest(staging)
        for text in ("First", "Second one"):
            sidecar = staging.put(self.PICTURE + ".xmp", xmp(text))
            assert archive.ingest(staging).described == 1
            assert title(archive, self.PICTURE) == [text]
        sidecar.unlink()
        staging.put(self.PICTURE, picture(colour=10))
        assert archive.ingest(staging).changed == 1
        assert title(archive, self.PICTURE) == ["Second one"]
        assert_judged_well(archive)


class TestKin:
    def members(self, archive, path):
        (group,) = archive.show(path).groups
        assert archive.show(group.id) == group
        return [member.path.rpartition("/")[2] for member in group.members]

    @pytest.mark.parametrize("package_files", [1, 5000])
    def test_a_shapefile_is_one_group(self, archive, staging, monkeypatch, package_files):
        monkeypatch.setattr(execution, "FILES_PER_PACKAGE", package_files)
        for ending in ("dbf", "prj", "shp", "shp.xml", "SHX"):
            staging.put(f"PZ/study/gis/walls.{ending}")
        assert "missing-companion" not in codes(archive.ingest(staging))
        assert self.members(archive, "PZ/study/gis/walls.dbf") == [
            "walls.shp", "walls.SHX", "walls.dbf", "walls.prj", "walls.shp.xml",
        ]  # fmt: skip
        assert_judged_well(archive)

    def test_a_missing_companion_is_a_finding_and_joins_when_it_comes(self, archive, staging):
        for ending in ("shp", "shx"):
            staging.put(f"PZ/study/gis/walls.{ending}")
        assert "walls.dbf" in only(archive.ingest(staging), "missing-companion").message
        (group,) = archive.show("PZ/study/gis/walls.shp").groups
        staging.put("PZ/study/gis/walls.dbf")
        assert "missing-companion" not in codes(archive.ingest(staging))
        assert len(archive.show(group.id).members) == 3

    def test_parts_without_their_lead_are_a_finding_but_a_lone_table_is_not(self, archive, staging):
        staging.put("PZ/study/gis/walls.shx")
        staging.put("PZ/study/gis/table.dbf")
        assert "walls.shp" in only(archive.ingest(staging), "missing-companion").message

    def test_a_model_is_grouped_with_the_materials_that_it_names(self, archive, staging):
        staging.put("PZ/study/3d/pot.obj", "mtllib clay.mtl\nv 0 0 0\n")
        staging.put("PZ/study/3d/clay.mtl", "newmtl clay\n")
        staging.put("PZ/study/3d/lamp.obj", "mtllib lost.mtl\nv 0 0 0\n")
        assert only(archive.ingest(staging), "missing-companion").path == "PZ/study/3d/lamp.obj"
        assert self.members(archive, "PZ/study/3d/clay.mtl") == ["pot.obj", "clay.mtl"]

    def test_an_image_is_grouped_with_its_world_file_only(self, archive, staging):
        for name in ("plan.tif", "plan.tfw", "other.tif"):
            staging.put(f"PZ/study/gis/{name}")
        archive.ingest(staging)
        assert self.members(archive, "PZ/study/gis/plan.tif") == ["plan.tif", "plan.tfw"]
        assert archive.show("PZ/study/gis/other.tif").groups == []

    @pytest.mark.parametrize("order", [["ME"], ["M", "E"], ["E", "M"]])
    def test_an_edit_is_linked_to_its_master_whichever_comes_first(self, archive, staging, order):
        names = {"M": "PZ/field/site/PZ74_b1_p1_f1_M.tif", "E": "PZ/study/x/PZ74_b1_p1_f1_E.jpg"}
        staging.put("PZ/field/site/PZ74_b1_p1_f2_M.tif")
        for versions in order:
            for version in versions:
                staging.put(names[version])
            archive.ingest(staging)
        assert [link.path for link in archive.show(names["E"]).derived_from] == [names["M"]]
        assert [link.path for link in archive.show(names["M"]).derivatives] == [names["E"]]
        assert_judged_well(archive)


def test_a_date_that_is_none_is_kept_as_typed_with_a_warning(archive, staging):
    for name in "abc":
        staging.put(f"PZ/study/x/{name}.txt")
    rows = "file,created\nstudy/x/a.txt,27155\nstudy/x/b.txt,31/02/1974\nstudy/x/c.txt,1974~\n"
    staging.put("PZ/metadata.csv", rows)
    assert codes(archive.ingest(staging)) == ["impossible-date", "unclear-date"]
    assert archive.show("PZ/study/x/a.txt").metadata["created"] == ["27155"]


@pytest.mark.parametrize(
    "name", ["metadata.csv.csv", "Metadata.ods", "rights.csv", "metadata/Rights.xlsx"]
)
def test_a_sheet_under_nearly_the_right_name_gets_a_hint(archive, staging, name):
    staging.put(f"PZ/study/x/{name}", "file,title\n")
    assert "sheet-misnamed" in codes(archive.ingest(staging))


def test_a_row_that_matches_loosely_keeps_its_file_once_that_is_cleared(archive, staging):
    staged = staging.put("PZ/study/x/a.txt")
    staging.put("PZ/metadata.csv", "file,title\nstudy/x/A.TXT,Kept")
    archive.ingest(staging)
    staged.unlink()
    assert archive.ingest(staging).entries == []
    assert archive.show("PZ/study/x/a.txt").metadata["title"] == ["Kept"]
