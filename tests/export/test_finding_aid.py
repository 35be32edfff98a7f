"""Finding aids in EAD 2002."""

import json
from functools import cache

import pytest
from lxml import etree

from preserve import CancelledError, InputError, NotFoundError, UsageError
from preserve.index.public import PublicProjection
from preserve.model.terms import DATE_TERMS, TERMS
from tests.support import hartley
from tests.support.judges.oai import CATALOG
from tests.support.judges.schemas import _Catalog

SCHEMA = CATALOG.parent / "ead/ead.xsd"


@cache
def schema():
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Catalog(CATALOG.resolve()))
    return etree.XMLSchema(etree.parse(SCHEMA, parser))


def at(element, path):
    return element.xpath(path, namespaces={"e": "urn:isbn:1-931666-22-9"})


@pytest.fixture
def written(archive, tmp_path):
    """Writes a finding aid, which is judged by the schema where that is at hand."""

    def write(path, **options):
        archive.write_finding_aid(path, to=tmp_path / "aid.xml", **options)
        root = etree.parse(tmp_path / "aid.xml").getroot()
        assert not SCHEMA.exists() or schema().validate(root), str(schema().error_log)
        return root

    return write


def outline(root):
    return [
        (len(at(unit, "ancestor::e:c")), unit.get("level"), at(unit, "string(e:did/e:unittitle)"))
        for unit in at(root, "//e:c")
    ]


def test_the_public_one_tells_nothing_of_private_members_and_the_whole_one_marks_them(
    archive, staging, written
):
    hartley.stock(archive, staging)
    public = written("H", published_only=True)
    assert outline(public) == [
        (0, "file", "Correspondence"), (1, "item", "2.txt"), (1, "item", "10.txt"),
        (0, "series", "pictures"), (1, "item", "fern.jpg"),
    ]  # fmt: skip
    assert b"hush" not in etree.tostring(public).lower()
    assert at(public, "e:archdesc/e:scopecontent/e:p/text()") == hartley.NOTE.splitlines()
    summary = "e:archdesc/e:did/*[self::e:unitdate or self::e:physdesc]//text()"
    assert at(public, summary) == ["3 digital files", "1901"]
    assert outline(written("W", published_only=True)) == [(0, "series", "Wills and deeds")]
    with pytest.raises(NotFoundError, match="nothing public in H/hushcase"):
        written("H/hushcase", published_only=True)

    whole = written("H")
    assert at(whole, "e:archdesc/e:did/e:unitdate/@normal") == ["1666/1901"]
    internal = at(whole, "//e:c[@audience='internal']/e:did/e:unittitle/text()")
    assert internal == ["Hushnotes", "1.txt", "hush.txt", "Hushalbum"]
    assert "hushreason" in at(whole, "//e:accessrestrict/e:p/text()")


def test_awkward_names_values_and_dates_stay_valid(archive, staging, written):
    names = ('<b> & "c"/é 2.txt', "Eagle.txt", "école/a/b/c/d/{0}\x01.txt", b"caf\xe9.txt")
    for name in names:
        staging.put(b"A/" + name if isinstance(name, bytes) else f"A/{name}")
    rows = 'file,Level of description,Find no.,spatial\nEagle.txt,Box (old),7,"40.38361, 16.82444"'
    staging.put("A/metadata.csv", rows)
    archive.ingest(staging, root=staging)
    dates = {"450 BC": "-0449", "5th century BC": "-0499/-0400", "1974-05": "1974-05-01/1974-05-31"}
    dates |= {"16 May 1974": "1974-05-16", "1974/..": None, "10000 BC": None}
    dates |= {"30 BC - AD 14": "-0029/0014"}
    terms = set(TERMS) - {*DATE_TERMS, "temporal", "title"}
    archive.edit("A", set={"created": list(dates), "level": "record group"})
    archive.edit("A", set=dict.fromkeys(terms, "{text} ]]> <a href='x'>&amp;"))
    archive.publish("A/Eagle.txt", despite_access_rights=True)
    root = written("A")
    units = at(root, "e:archdesc/e:did/e:unitdate")
    assert [unit.get("normal") for unit in units] == list(dates.values())
    assert (units[0].text, root[1].get("level")) == ("450 BC", "recordgrp")
    assert at(root, "e:archdesc/e:controlaccess/e:subject/text()") == [
        "{text} ]]> <a href='x'>&amp;"
    ]
    assert [title for depth, _, title in outline(root) if not depth] == [
        '<b> & "c"', "caf\\xe9.txt", "Eagle.txt", "école", "metadata.csv",
    ]  # fmt: skip
    (eagle,) = at(root, "//e:c[@otherlevel='Box-old-'][not(@audience)]")
    assert at(eagle, ".//*[@audience='internal']//text()") == [
        "Find no.",
        "7",
        "40.38361, 16.82444",
    ]


def test_the_command_says_what_is_private_and_overwrites_nothing_else(
    archive, staging, command, tmp_path
):
    archive.ingest(staging.put("A/a.txt"), root=staging)
    done = command("ead", "A", "--to", "aid.xml", "--json")
    assert (json.loads(done.stdout)["private"], "2 private records" in done.stderr) == (2, True)
    with pytest.raises(CancelledError):
        archive.write_finding_aid("A", to=tmp_path / "aid.xml", confirm=lambda private: False)
    with pytest.raises(InputError, match="is something else"):
        archive.write_finding_aid("A", to=staging / "A/a.txt")
    with pytest.raises(UsageError, match="a collection or a folder"):
        archive.write_finding_aid("A/a.txt", to=tmp_path / "aid.xml")


def test_each_item_is_read_once(archive, staging, tmp_path, monkeypatch):
    for number in range(3):
        staging.put(f"PZ/{number}.txt")
    archive.ingest(staging, root=staging)
    read, item = [], PublicProjection.item
    monkeypatch.setattr(PublicProjection, "item", lambda *given: read.append(1) or item(*given))
    archive.write_finding_aid("PZ", to=tmp_path / "aid.xml")
    assert len(read) == 3
