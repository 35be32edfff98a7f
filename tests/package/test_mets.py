import subprocess
import sys
from itertools import islice

import metsrw
import pytest
from msgspec.structs import replace

from preserve.model.files import Technical
from preserve.package.mets import mets_chunks
from tests.package import sample_changes as sample
from tests.support.judges import assert_valid_mets, find, parse_xml
from tests.support.outside import PROJECT


def mets_of(change):
    return parse_xml(b"".join(mets_chunks(change)))


def one_file(path="a.tif", **details):
    head = sample.header(2)
    return sample.with_events(head, [sample.file(sample.MASTER, path, **details)])


def written(change, folder):
    return sample.render(change, folder) / "data" / "METS.xml"


def texts(element, path):
    return [found.text for found in find(element, path)]


@pytest.mark.parametrize("make", [sample.first_ingest, sample.second_ingest, one_file])
def test_mets_and_all_that_it_wraps_are_valid(make, tmp_path):
    assert_valid_mets(written(make(), tmp_path))


@pytest.mark.parametrize(
    ("good", "bad", "complaint"),
    [
        ('LOCTYPE="URL"', 'LOCTYPE="PATH"', "LOCTYPE"),
        ("<size>", "<size>x", "size"),
        ("<imageWidth>", "<imageWidth>-", "imageWidth"),
        ("dcterms:title", "dcterms:heading", "heading"),
        ('xmlns="http://www.loc.gov/mix/v20"', 'xmlns="urn:other"', "not NISOIMG"),
        ('<agent xmlns="http://www.loc.gov/premis/v3"', '<agent xmlns="urn:x"', "not PREMIS"),
        ('FILEID="f1"', 'FILEID="f99"', "leads nowhere"),
    ],
)
def test_the_judge_rejects_a_fault_in_any_layer(good, bad, complaint, tmp_path):
    path = written(sample.first_ingest(), tmp_path)
    path.write_bytes(path.read_bytes().replace(good.encode(), bad.encode()))
    with pytest.raises(AssertionError, match=complaint):
        assert_valid_mets(path)


def test_metsrw_finds_each_file_with_its_fixity_format_and_description(tmp_path):
    document = metsrw.METSDocument.fromfile(str(written(sample.first_ingest(), tmp_path)))
    files = {entry.path: entry for entry in document.all_files() if entry.path}
    assert len(files) == 3
    report = files["objects/PZ/site notes/100% é.pdf"]
    (described,) = report.get_premis_objects()
    assert described.message_digest == report.checksum == sample.file(sample.REPORT, "").sha256
    assert described.format_registry_key == "fmt/18"
    assert texts(report.dmdsecs[0].contents.document, "dcterms:creator") == ["Carter"]


def test_the_physical_map_mirrors_the_folders_empty_and_unrecorded_ones_too():
    divs = find(mets_of(sample.first_ingest()), "m:structMap[@TYPE='physical']//m:div")
    assert ["/".join(find(div, "ancestor-or-self::m:div/@LABEL")) for div in divs] == [
        "objects",
        "objects/PZ",
        "objects/PZ/site",
        "objects/PZ/site/a_E.tif",
        "objects/PZ/site/a_M.tif",
        "objects/PZ/site/empty",
        "objects/PZ/site notes",
        "objects/PZ/site notes/100% é.pdf",
    ]


def test_folders_may_nest_deeper_than_python_recurses():
    mets = mets_of(one_file("d/" * 1500 + "a.tif"))
    assert len(find(mets, "//m:fptr/ancestor::m:div[@TYPE='Directory']")) == 1501


def test_a_group_keeps_its_order():
    members = find(mets_of(sample.first_ingest()), "//m:div[@TYPE='Group']/m:div")
    assert [(div.get("ORDER"), div.get("CONTENTIDS"), div[0].get("FILEID")) for div in members] == [
        ("1", sample.REPORT, "f3"),
        ("2", sample.MASTER, "f1"),
    ]


def test_what_other_packages_hold_is_mapped_apart():
    divs = find(mets_of(sample.second_ingest()), "m:structMap[@LABEL='Held elsewhere']/m:div/*")
    assert {div.get("CONTENTIDS"): div.get("LABEL") for div in divs} == {
        sample.REPORT: "PZ/report.pdf",
        sample.SITE: None,
        sample.EMPTY: "PZ/site/empty",
    }


def test_a_name_that_xml_cannot_hold_is_shown_with_escapes_beside_its_true_bytes():
    mets = mets_of(one_file("a\x01\uefe9.tif", stored="a #%é?.tif"))
    (name,) = find(mets, "//p:originalName")
    assert (name.text, name.get("simpleLink")) == (r"a\x01\xe9.tif", "a%01%E9.tif")
    assert find(mets, "//@xlink:href") == ["objects/a%20%23%25%C3%A9%3F.tif"]


def test_mix_states_an_images_measures_device_and_position():
    (mix,) = find(mets_of(one_file()), "//mix:mix")

    def number(name):
        numerator, denominator = texts(mix, f".//mix:{name}//*[not(*)]")
        return int(numerator) / int(denominator)

    assert texts(mix, ".//mix:imageWidth | .//mix:imageHeight") == ["4000", "3000"]
    assert texts(mix, ".//mix:bitsPerSampleValue") == ["8", "8", "8"]
    assert texts(mix, ".//mix:digitalCameraModelName | .//mix:gpsLongitudeRef") == ["D70", "W"]
    measures = "ySamplingFrequency", "GPSLatitude", "GPSLongitude", "gpsAltitude"
    assert [*map(number, measures)] == [299.5, 40.38, 16.82, 3.5]


def test_a_video_gets_significant_properties_and_no_mix():
    mets = mets_of(one_file(technical=Technical(width=8, height=6, duration=1.5, channels=2)))
    assert not find(mets, "//mix:mix")
    assert {kind.text: value.text for kind, value in find(mets, "//p:significantProperties")} == {
        "duration in seconds": "1.5",
        "frame width": "8",
        "frame height": "6",
        "channels": "2",
    }


@pytest.mark.parametrize(
    "nonsense",
    [
        {"width": -1, "bits_per_sample": (0, -8), "samples_per_pixel": 0, "orientation": 9},
        {"x_resolution": float("inf"), "y_resolution": float("nan"), "altitude": 1e300},
        {"latitude": float("nan"), "device": "scanner"},
        {"latitude": 1.0, "longitude": None, "device": ""},
        *({"orientation": number} for number in range(1, 9)),
        *(
            {"digitised": date}
            for date in ("0000", "2004-13", "2004-02-30", "2004-06-01T10:30", "2004-06-01T10:30Z")
        ),
        {"digitised": "2004-06-01T10:30:00+23:00"},
    ],
    ids=str,
)
def test_mix_stays_valid_whatever_a_file_claims(nonsense, tmp_path):
    change = one_file(technical=replace(sample.PHOTOGRAPH, **nonsense))
    assert_valid_mets(written(change, tmp_path))


def test_no_field_of_a_rights_statement_is_lost_under_any_basis():
    *statements, restriction = find(mets_of(sample.first_ingest()), "//p:rightsStatement")
    assert len(statements) == 6
    for statement in statements:
        said = "\n".join(statement.itertext())
        assert [text for text in sample.EVERY_RIGHTS_FIELD.values() if text not in said] == []
    assert texts(restriction, ".//p:termOfRestriction/p:endDate") == ["2030-01-01"]


def test_the_document_comes_in_chunks_and_is_the_same_each_time():
    change = sample.scans(300)
    first, second = islice(mets_chunks(change), 2)
    whole = b"".join(mets_chunks(change))
    assert whole.startswith(first + second)
    assert max(map(len, mets_chunks(change))) < len(whole) / 5


def test_the_writers_import_no_xml_or_rdf_library():
    script = (
        "import sys, preserve.package.mets, preserve.package.provenance;"
        "print({'lxml', 'rdflib', 'prov'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=PROJECT, text=True)
    assert printed.strip() == "set()"
