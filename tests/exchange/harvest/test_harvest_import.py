import json
import zipfile

import pytest
from lxml import etree

from preserve import InputError
from preserve.exchange.harvest import files, harvester
from tests.support.date_cases import CASES
from tests.support.oai_repository import deleted, dublin_core, provenance, record, response
from tests.support.outside import shared
from tests.support.website import Website

VASE = record("oai:a:1", title="Vase")


def test_every_record_of_the_real_responses_is_kept_as_received(archive, kept):
    folder = shared("corpus/records/oai-pmh")
    result = archive.harvest_import(folder)
    sent = {
        element.findtext("{*}header/{*}identifier", "").strip(): element
        for file in folder.rglob("*.xml")
        for element in etree.parse(file).iterfind("{*}*/{*}record")
        if element.find("{*}metadata") is not None
    }
    sent.pop("", None)
    held = kept()
    assert result.added == len(sent) > 800
    for identifier, harvested in held.items():
        assert harvested.terms, identifier
        if not identifier.startswith("oai:test.example.com"):  # which has several of each
            canonical = etree.canonicalize(etree.tostring(sent[identifier], encoding="unicode"))
            assert etree.canonicalize(harvested.received) == canonical
    assert archive.harvest_import(folder).updated == 0


def test_real_records_in_other_formats_need_no_response_round_them(archive, kept):
    kinds = ("dc", "edm", "lido", "marcxml", "mods")
    result = archive.harvest_import([shared(f"corpus/records/{kind}") for kind in kinds])
    assert result.ok and result.added >= 14
    primavera = kept()["DE-Mb112/lido-obj00154983"]
    assert "Primavera" in primavera.terms["title"][0].text
    assert "lido-to-dc" in [tool.name for tool in primavera.tools]


@pytest.mark.parametrize(
    ("sent", "title"),
    [
        (b"a\x0bb", "a b"),
        (b"a&#11;b&#xD800;", "a b"),
        (b"caf\xe9 \x93x\x94 \xc3\xa9", "café “x” é"),
        (b"R&D caf&eacute; <![CDATA[&x;]]>", "R&D café &x;"),
    ],
)
def test_a_repair_is_noted_on_the_record_that_needed_it(take, kept, sent, title):
    content = response(VASE, record("oai:a:2", title="@"), token="t").encode().replace(b"@", sent)
    result = take(b"<b>Warning</b>: PHP \xff\n" + content + b"\n<p>0.3 s</p>")
    sound, mended = kept()["oai:a:1"], kept()["oai:a:2"]
    assert mended.terms["title"][0].text == title
    assert mended.notes and mended.origins[0].altered
    assert not sound.notes and not sound.origins[0].altered
    assert {(finding.code, finding.path) for finding in result.findings} == {
        ("record-repaired", "oai:a:2")
    }


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("ISO-8859-1", "latin-1"),
        ("ISO-8859-1", "utf-8"),
        ("UTF-16", "utf-16"),
        ("UTF-16", "utf-8"),
        ("UTF-8", "utf-8-sig"),
        ("nonsense", "cp1252"),
    ],
)
def test_an_encoding_is_found_whatever_its_label(take, kept, label, encoding):
    take(response(record("a", title="Café")).replace("UTF-8", label).encode(encoding))
    assert kept()["a"].terms["title"][0].text == "Café"


def test_bad_records_are_left_out_alone(take, counts):
    broken = record("broken", metadata="<dc><title></dc>")
    strange = record("strange", metadata="<thing/>")
    result = take(broken, VASE, record("empty", metadata=""), strange, record("", title="A"))
    assert counts(result) == {"added": 1, "failed": 4}
    assert {"broken", "empty", "strange"} < {finding.path for finding in result.findings}
    assert (result.ok, result.outcome) == (False, "warning")


def test_entities_are_never_expanded(take, kept, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("hidden")
    doctype = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{secret.as_uri()}"><!ENTITY i "inner">]>\n'
    for xml in response(record("a", title="@")), "\n" + dublin_core(title="@", identifier="b"):
        take(xml.replace("\n", doctype).replace("@", "&e;&i;").encode())
    assert [record.terms["title"][0].text for record in kept().values()] == ["&e;&i;"] * 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "not XML"),
        (b"<html><body>Gone</body></html>", "web page"),
        (response(VASE, VASE).encode()[:-60], "cut short"),
        (response(VASE, VASE).encode()[:-12], "cut short"),
        (b"PK\3\4 and no more", "damaged zip"),
    ],
)
def test_a_file_with_no_records_is_explained_and_makes_no_archive(take, tmp_path, content, words):
    with pytest.raises(InputError) as refused:
        take(content)
    (finding,) = refused.value.findings
    assert words in finding.message and finding.path.endswith("records.xml")
    assert not (tmp_path / "archive").exists()


def test_a_zip_gives_the_latest_version_in_whatever_order(archive, tmp_path, take, kept, counts):
    with zipfile.ZipFile(file := tmp_path / "dump.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("1.xml", response(record("a", "2021-01-01", title="New")))
        packed.writestr("../2.XML", response(record("a", title="Old"), VASE))
        packed.writestr("3.xml", response(record("a", title="Old")))
        packed.writestr("4.xml", "not XML")
        packed.writestr("__MACOSX/._1.xml", "\0")
    result = archive.harvest_import(file)
    assert counts(result) == {"added": 2}
    assert [finding.path for finding in result.findings] == [f"{file}/4.xml"]
    assert counts(take(record("a", title="Old"))) == {"unchanged": 1}
    assert kept()["a"].terms["title"][0].text == "New"


def test_a_zip_that_unpacks_to_far_too_much_is_not_unpacked(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 1_000_000)
    with zipfile.ZipFile(file := tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for name in "abc":
            packed.writestr(f"{name}.xml", response(VASE) + " " * 900_000)
    with pytest.raises(InputError) as refused:
        archive.harvest_import(file)
    assert "far more" in refused.value.findings[0].message


def test_a_new_date_or_layout_is_no_change_but_new_sets_or_rights_are(take, counts):
    take(VASE)
    laid_out = record("oai:a:1", "2020-02-02", title="Vase").replace("<dc:", "\n  <dc:")
    assert counts(take(laid_out.replace("oai_dc:", "o:").replace(":oai_dc=", ":o="))) == {
        "unchanged": 1
    }
    assert counts(take(record("oai:a:1", sets=["s"], title="Vase"))) == {"updated": 1}
    with_rights = record("oai:a:1", sets=["s"], title="Vase", about="<rights>Free</rights>")
    assert counts(take(with_rights)) == {"updated": 1}


def test_earlier_harvests_follow_ours(take, kept):
    earlier = provenance(
        ("https://hub.example/oai", "oai:hub:7"), ("https://a.example/", "oai:a:1")
    )
    take(record("oai:top:3", title="Vase", about=earlier))
    ours, hub, first = kept()["oai:top:3"].origins
    assert (ours.base_url, ours.datestamp) == ("https://museum.example/oai", "2020-01-01")
    assert (hub.identifier, hub.harvested, hub.altered) == (
        "oai:hub:7",
        "2019-05-06T07:08:09Z",
        True,
    )
    assert (first.base_url, first.datestamp) == ("https://a.example/", "2019-01-02")


def through(hub):
    return record(f"oai:{hub}:7", title=hub, about=provenance(("https://a.example/", "oai:a:1")))


@pytest.mark.parametrize(
    ("first", "second", "what"),
    [
        (VASE, record("oai:a:1", title="Jug"), "identifier"),
        (VASE, record("oai:b:1", title="Vase"), "content"),
        (VASE, through("hub"), "identifier"),
        (through("hub"), VASE, "identifier"),
        (through("hub"), through("other"), "identifier"),
    ],
)
def test_a_record_that_two_sources_have_is_kept_twice_and_named(take, counts, first, second, what):
    take(first, name="one")
    result = take(second, record("oai:b:2", title="Its own"), name="two")
    assert counts(result) == {"added": 2, "conflicting": 1}
    assert f"same {what}" in result.findings[0].message and '"one"' in result.findings[0].message


def test_a_deleted_record_and_a_twin_in_one_source_are_no_conflict(take, counts):
    take(VASE, name="one")
    take(deleted("oai:a:1"), name="one")
    assert counts(take(VASE, record("twin", title="Vase"), name="two")) == {"added": 2}


def test_a_record_that_has_been_through_us_is_not_taken_again(take, kept, counts):
    take(VASE)
    ours = provenance(("https://renamed.example/oai", f"oai:us.example:{kept()['oai:a:1'].id}"))
    result = take(record("oai:hub:7", title="Vase", about=ours), name="hub")
    assert (counts(result), result.findings[0].code) == ({"unchanged": 1}, "came-back")


def test_each_package_is_bounded_and_explains_itself(take, tmp_path, monkeypatch):
    monkeypatch.setattr(harvester, "MOST_CHARACTERS", 10_000)
    take(*(record(f"r{number}", title=f"{number}" * 6000) for number in range(5)))
    sizes = []
    for file in (tmp_path / "archive").rglob("changes.jsonl"):
        lines = [json.loads(line) for line in file.read_text().splitlines()]
        if versions := [f"{line['id']}.v1" for line in lines if "received" in line]:
            assert [line["generated"] for line in lines if "generated" in line] == [versions]
            assert [line["name"] for line in lines if "name" in line] == ["import"]
            sizes.append(len(versions))
    assert sorted(sizes) == [1, 2, 2]


def test_a_dry_run_makes_no_archive(take, counts, tmp_path):
    assert counts(take(VASE, dry_run=True)) == {"added": 1}
    assert not (tmp_path / "archive").exists()


def test_a_purged_record_is_not_taken_again(archive, take, kept, counts):
    take(VASE)
    archive.purge(kept()["oai:a:1"].id, reason="Asked")
    result = take(record("oai:a:1", title="Vase, revised"), record("oai:a:2", title="Jug"))
    assert (counts(result), result.findings[0].code) == ({"added": 1, "unchanged": 1}, "purged")
    assert list(kept()) == ["oai:a:2"]


def test_files_of_one_name_in_different_folders_are_different_records(
    archive, tmp_path, kept, counts
):
    with zipfile.ZipFile(file := tmp_path / "dump.zip", "w") as packed:
        for donor in ("smith", "jones"):
            packed.writestr(f"2024/{donor}/dc.xml", dublin_core(title=donor))
        packed.extractall(tmp_path / "unpacked")
    assert counts(archive.harvest_import(file)) == {"added": 2}
    assert counts(archive.harvest_import(tmp_path / "unpacked")) == {"unchanged": 2}
    assert counts(archive.harvest_import(sorted(tmp_path.rglob("dc.xml")))) == {"unchanged": 2}
    assert not any("smith" in repr(record.origins) for record in kept().values())


@pytest.mark.parametrize("in_a_package", [1, 5000])
def test_a_record_that_gives_way_to_another_of_its_identifier_has_failed(
    take, kept, monkeypatch, in_a_package
):
    monkeypatch.setattr(harvester, "MOST_RECORDS", in_a_package)
    result = take(VASE, VASE, record("other", title="Cup"), record("oai:a:1", title="Jug"))
    assert (result.failed, result.ok) == (1, False)
    assert [(finding.code, finding.path) for finding in result.findings] == [
        ("identifier-repeated", "oai:a:1")
    ]
    assert kept()["oai:a:1"].terms["title"][0].text == "Jug"


def test_two_sources_whose_files_share_a_name_do_not_conflict(take, counts):
    take(dublin_core(title="Vase").encode(), name="one")
    assert counts(take(dublin_core(title="Jug").encode(), name="two")) == {"added": 1}


def test_dates_are_stored_as_edtf_and_the_record_counts_as_altered(take, kept):
    take(response(*(record(f"oai:a:{case.typed}", date=case.typed) for case in CASES)).encode())
    for case in CASES:
        held = kept()[f"oai:a:{case.typed}"]
        assert held.terms["date"][0].text == (case.edtf or case.typed)
        assert held.origins[0].altered == (case.edtf not in ("", case.typed))
        assert case.typed in held.received


def test_the_public_never_learns_the_name_of_an_imported_file(archive, tmp_path, kept):
    (file := tmp_path / "telltale.xml").write_text(dublin_core(creator="Exekias"))
    archive.harvest_import(file)
    ((identifier, held),) = kept().items()
    assert "telltale" in identifier and "telltale" in held.origins[0].base_url
    addresses = [f"/{held.id}", f"/api/items/{held.id}", "/api/search", "/data/dump.nt"]
    addresses.append("/oai?verb=ListRecords&metadataPrefix=oai_dc")
    with Website(archive) as web:
        for text in (web.client().get(address).text for address in addresses):
            assert held.id.rpartition("/")[2] in text and "telltale" not in text
        assert web.client().get("/api/search?q=telltale").json()["total"] == 0
