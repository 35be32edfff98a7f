from functools import cache

import pyoxigraph
import pytest
from lxml import etree

from preserve.exchange.crosswalks.stylesheet import find_stylesheet
from preserve.exchange.steps.known_formats import CROSSWALKS, split_records
from preserve.exchange.steps.record import RecordRefusedError
from tests.support.judges.schemas import _Catalog, assert_valid_dublin_core
from tests.support.outside import shared
from tests.support.steps import LIDO, texts, through

PRIMAVERA = "lido/LIDO-Example_FMobj00154983-LaPrimavera.xml"
LOC = "oai-pmh/loc/LOC_MODS_sample_response3.xml"
SCHEMAS = {"ese": "ese/ESE-V3.4.xsd", "edm": "edm/EDM.xsd"}


def records(name):
    return dict(split_records(etree.parse(shared(f"corpus/records/{name}")).getroot()))


@cache
def schema(prefix):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Catalog(shared("standards/xsd/catalog.xml").resolve()))
    return etree.XMLSchema(etree.parse(shared(f"standards/xsd/{SCHEMAS[prefix]}"), parser))


def found(form, name):
    """The text or URI of each element of that name."""
    elements = etree.fromstring(form).iter(f"{{*}}{name}")
    return [element.text or element.values()[0] for element in elements]


def test_every_corpus_record_gives_valid_dublin_core_with_a_title():
    corpus = shared("corpus/records")
    files = [LOC, "oai-pmh/dpla/mt.xml"]
    files += (
        f"{kind}/{f.name}"
        for kind in ("lido", "mods", "marcxml")
        for f in (corpus / kind).iterdir()
    )
    sheets = {tag: find_stylesheet(names[0]) for tag, names in CROSSWALKS.items()}
    results = [
        sheets[record.tag].apply(record, {}) for file in files for record in records(file).values()
    ]
    assert len(results) == 210
    for result in results:
        assert_valid_dublin_core(etree.tostring(result))
        assert result.findtext("{*}title")


@pytest.mark.parametrize("name", [PRIMAVERA, "lido/example1.xml", "lido/yale.xml", None])
@pytest.mark.parametrize("steps", [(), ("enrich add.temporal=Then normalise=languages",)])
def test_lido_gives_valid_ese_and_edm_whether_or_not_it_is_enriched(name, steps):
    (record,) = records(name).values() if name else [LIDO]
    forms = through(record, *steps).forms
    for prefix in SCHEMAS:
        schema(prefix).assertValid(etree.fromstring(forms[prefix]))
        assert ("Then" in found(forms[prefix], "temporal")) == bool(steps)
    assert list(pyoxigraph.parse(forms["edm"], pyoxigraph.RdfFormat.RDF_XML))


def test_a_museum_record_keeps_its_languages_authorities_views_and_rights():
    (record,) = records("lido/example1.xml").values()
    result = through(record, provider="Our gateway")
    assert texts(result)["type"][:2] == ["Kabinettschrank @de", "display cabinets @en"]
    assert texts(result)["created"] == ["1596/1605"]
    edm = result.forms["edm"]
    assert found(edm, "spatial") == ["https://sws.geonames.org/3172394/"]
    assert etree.fromstring(edm).findtext("{*}Place/{*}prefLabel") == "Neapel"
    assert len(found(edm, "hasView")) == 2
    for form in result.forms.values():
        assert found(form, "provider") == ["Our gateway"]
        assert found(form, "dataProvider") == ["Museum für Kunst und Gewerbe Hamburg"]
        assert found(form, "rights")[-1] == "http://creativecommons.org/publicdomain/zero/1.0/"
        assert found(form, "isShownBy")[0].endswith("m5ea54539bef06")


def test_a_restoration_is_not_a_creation_and_a_thumbnail_is_not_the_object():
    (record,) = records(PRIMAVERA).values()
    result = through(record)
    assert texts(result)["creator"] == ["Botticelli, Sandro, 1445-1510"]
    assert texts(result)["created"] == ["1482"]
    assert "restoration: 1982 @en" in texts(result)["provenance"]
    assert found(result.forms["ese"], "creator") == ["Botticelli, Sandro, 1445-1510"]
    assert found(result.forms["ese"], "object") == ["http://www.bildindex.de/bilder/t/fmc654591"]
    assert found(result.forms["ese"], "isShownBy") == []


def test_lido_gives_terms_forms_and_the_versions_of_its_stylesheets():
    result = through(LIDO)
    assert texts(result) == {
        "title": ["Cratere & coperchio @it"],
        "alternative": ["Vaso @it"],
        "creator": ["Pittore, 440 B.C.-"],
        "created": ["IV secolo a.C."],
        "provenance": ["Excavation: Scavatore, Metaponto @it"],
        "spatial": ["Metaponto, Italia @it"],
        "identifier": ["museum/pot 1"],
        "source": ["Museo"],
    }
    for form in result.forms.values():
        assert found(form, "type") == ["3D"]
        assert found(form, "isShownBy") == ["https://a.example/pot%201.ply"]
        assert found(form, "rights")[-1] == "http://rightsstatements.org/vocab/CNE/1.0/"
    assert [(tool.name, tool.version, tool.signatures[:7]) for tool in result.tools] == [
        (f"lido-to-{name}", "1.0", "sha256:") for name in ("dc", "ese", "edm")
    ]


def test_what_europeana_would_not_take_is_noted_unless_its_form_was_asked_for():
    unlinked = LIDO.replace("https://a.example/", "javascript:")
    result = through(unlinked)
    assert result.forms == {} and "title" in result.terms
    assert "no link to the object" in result.notes[0]
    with pytest.raises(RecordRefusedError, match="no link to the object"):
        through(unlinked, "transform lido-to-edm")


def test_both_europeana_forms_can_be_asked_for_with_parameters():
    result = through(LIDO, "transform lido-to-ese", """transform lido-to-edm provider="L'a <b>" """)
    assert found(result.forms["edm"], "provider") == ["L'a <b>"]
    assert found(result.forms["ese"], "provider") == ["Museo"]
    assert texts(result)["creator"] == ["Pittore, 440 B.C.-"]


def test_library_records_keep_their_headings_and_name_dates():
    mods = texts(through(records(LOC)["14019126"]))
    assert mods["creator"] == ["Roosevelt, Theodore, 1858-1919"]
    assert mods["subject"][1:] == ["Brazil--Description and travel", "Zoology--Brazil"]
    assert mods["spatial"] == ["Brazil", "Roosevelt River (Brazil)"]
    marc = texts(through(records("marcxml/batch.xml")["(DLC)5637241"]))
    assert marc["title"] == ["The Great Ray Charles"]
    assert marc["contributor"] == ["Charles, Ray, 1930-"]
    assert marc["subject"] == ["Jazz--1951-1960", "Piano with jazz ensemble"]


def test_mods_names_titles_dates_and_subjects_are_put_together():
    record = """<mods xmlns="http://www.loc.gov/mods/v3">
    <titleInfo xml:lang="it"><nonSort>L'</nonSort><title>agro</title>
      <subTitle>scavi</subTitle></titleInfo>
    <name><namePart type="date">1901-1980</namePart><namePart type="given">Ada</namePart>
      <namePart type="given">M.</namePart><namePart type="family">Esempio</namePart></name>
    <name type="corporate"><namePart>Italy.</namePart><namePart>Ministero</namePart>
      <role><roleTerm>funder</roleTerm></role></name>
    <originInfo><dateCreated point="start">1974</dateCreated>
      <dateCreated point="end">1981</dateCreated></originInfo>
    <subject authority="lcsh"><topic>Farms</topic><geographic>Italy</geographic>
      <geographic>Metaponto</geographic><temporal>To 500</temporal></subject>
    <subject><topic>Pots</topic><topic>Kilns</topic></subject>
    <relatedItem type="host"><titleInfo><title>Reports</title></titleInfo></relatedItem></mods>"""
    assert texts(through(record)) == {
        "title": ["L'agro: scavi @it"],
        "creator": ["Esempio, Ada M., 1901-1980"],
        "contributor": ["Italy. Ministero"],
        "created": ["1974/1981"],
        "subject": ["Farms--Italy--Metaponto--To 500", "Pots", "Kilns"],
        "spatial": ["Italy--Metaponto"],
        "temporal": ["To 500"],
        "isPartOf": ["Reports"],
    }


def test_marc_loses_its_punctuation_and_its_private_notes():
    fields = [
        ("100", " ", "aEsempio, Ada M.,|d1901-1980,|eauthor."),
        ("245", " ", "aFarms|h[map] :|ba survey /|cby A. Esempio."),
        ("264", "1", "aRome :|bPots & Co.,|c1975."),
        ("264", "4", "c©1974"),
        ("541", " ", "aA donor's address"),
        ("651", " ", "aUnited States|zVirginia."),
        ("651", " ", "aItaly|xHistory|y1945-1976."),
        ("700", " ", "aProva, B.J."),
    ]
    record = '<record xmlns="http://www.loc.gov/MARC21/slim"><leader>00000nem</leader>'
    for tag, indicator, content in fields:
        parts = content.replace("&", "&amp;").split("|")
        inside = "".join(f'<subfield code="{part[0]}">{part[1:]}</subfield>' for part in parts)
        record += f'<datafield tag="{tag}" ind1=" " ind2="{indicator}">{inside}</datafield>'
    assert texts(through(f"{record}</record>")) == {
        "type": ["StillImage"],
        "creator": ["Esempio, Ada M., 1901-1980"],
        "title": ["Farms : a survey"],
        "publisher": ["Pots & Co."],
        "issued": ["1975"],
        "dateCopyrighted": ["©1974"],
        "spatial": ["United States--Virginia", "Italy"],
        "subject": ["Italy--History--1945-1976"],
        "temporal": ["1945-1976"],
        "contributor": ["Prova, B.J."],
    }


def test_each_record_of_a_file_is_transformed_alone():
    wrap = f"<wrap>{LIDO}{LIDO.replace('Cratere', 'Anfora')}</wrap>"
    first, second = (through(record) for _, record in split_records(etree.fromstring(wrap)))
    assert texts(second)["title"] == ["Anfora & coperchio @it"]
    assert "Anfora" not in str(first) and "Cratere" not in str(second)
