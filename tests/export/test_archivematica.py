import csv
import subprocess

from lxml import etree

from tests.export.sample_collection import MASTER, PHOTO
from tests.support.outside import program, shared
from tests.support.trees import codes, only


def table(file):
    """As Archivematica reads it: plain UTF-8, by the standard library."""
    with open(file, encoding="utf-8", newline="") as opened:
        return list(csv.reader(opened))


def test_the_transfer_has_the_shape_of_archivematicas_own(send):
    ours, theirs = send(layout="archivematica"), shared("corpus/transfers/DemoTransferCSV")
    assert {path.name for path in ours.iterdir()} == {path.name for path in theirs.iterdir()}
    names = {path.name for path in (ours / "metadata").iterdir()} - {"submissionDocumentation"}
    assert names == {"metadata.csv", "rights.csv", "checksum.sha256"}
    assert names <= {path.name for path in (theirs / "metadata").iterdir()}
    assert table(ours / "metadata/rights.csv")[0] == table(theirs / "metadata/rights.csv")[0]
    mine, sample = (table(side / "metadata/metadata.csv")[0] for side in (ours, theirs))
    assert mine[0] == sample[0]
    assert {heading for heading in mine if heading.startswith("dc.")} <= set(sample)


def test_every_row_and_checksum_names_what_is_there(send):
    transfer = send(layout="archivematica")
    check = [program("sha256sum"), "--strict", "-c", "../metadata/checksum.sha256"]
    done = subprocess.run(check, cwd=transfer / "objects", check=True, capture_output=True)
    assert done.stdout.count(b": OK") == 8
    assert all(
        (transfer / row[0]).exists() for row in table(transfer / "metadata/metadata.csv")[1:]
    )
    rights = table(transfer / "metadata/rights.csv")[1:]
    assert [row[0] for row in rights] == [f"objects/PZ/study/gis/w.{end}" for end in ("shp", "shx")]
    assert rights[0][10:15] == ["disseminate", "Disallow", "", "2099-12-31", "Looters"]


def test_ingested_again_it_gives_the_values_and_the_restrictions(send, sender, recipient):
    sender.withdraw("PZ/metadata.csv", reason="It would speak again, as the nearer sheet")
    transfer = send(layout="archivematica")
    result = recipient.ingest(transfer)
    assert result.ok and not {"row-unmatched", "checksum-partial"} & set(codes(result))
    for item in sender.ls("PZ"):
        twin = recipient.show(f"{transfer.name}/objects/{item.path}")
        assert twin.sha256 == item.sha256 and twin.metadata["identifier"][0] == item.id
        assert all(set(texts) <= set(twin.metadata[term]) for term, texts in item.metadata.items())
        assert [bar.until for bar in twin.restrictions] == [bar.until for bar in item.restrictions]


def test_the_rights_of_archivematicas_sample_come_through_as_they_were(archive, staging, tmp_path):
    sample = shared("corpus/transfers/DemoTransferCSV/metadata/rights.csv")
    staging.put("T/metadata/rights.csv", sample.read_bytes())
    for row in table(sample)[1:]:
        staging.put(f"T/{row[0]}")
    archive.ingest(staging / "T")
    archive.export("T", to=tmp_path / "out", layout="archivematica")
    written = table(tmp_path / "out/metadata/rights.csv")
    wanted = [[f"objects/T/{file}", *cells] for file, *cells in table(sample)[1:]]
    assert len(wanted) > 5 and [row for row in wanted if row not in written] == []


def test_headings_can_be_xml_names_and_no_value_is_a_formula(archive, staging, tmp_path):
    staging.put(MASTER)
    staging.put(
        "PZ/metadata.csv", f"file,Find no.,3D view,dc.odd one,m²\n{MASTER[3:]},-300,=1+1,x,y"
    )
    archive.ingest(staging)
    result = archive.export(MASTER, to=tmp_path / "out", layout="archivematica")
    headings, row = table(tmp_path / "out/metadata/metadata.csv")
    for heading in headings:
        etree.Element(heading)
    cells = dict(zip(headings, row, strict=True))
    assert (cells["Find_no_"], cells["column_3D_view"]) == ("-300", "'=1+1")
    assert "1 row" in only(result, "formula-marked").message


def test_an_original_that_is_not_offered_has_no_row(sender, send):
    sender.publish(MASTER, original=True)
    sender.publish(PHOTO)
    rows = table(send(layout="archivematica", published_only=True) / "metadata/metadata.csv")
    assert [row[0] for row in rows[1:]] == [f"objects/{MASTER}"]
