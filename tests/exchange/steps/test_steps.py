import httpx2
import pytest
from lxml import etree

from preserve.exchange.steps import check_links
from preserve.exchange.steps.known_formats import split_records
from preserve.exchange.steps.record import RecordRefusedError
from preserve.exchange.steps.settings import StepSettings, parse_step
from preserve.model.errors import InputError, UsageError
from preserve.model.software import Software
from preserve.system.http.link_checker import LinkChecker
from tests.support.fake_network import MadeUpWeb, redirect
from tests.support.outside import shared
from tests.support.steps import LIDO, chain, oai_dc, texts, through

XSD = '<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:o="urn:o" {}>{}</schema>'


def test_simple_dublin_core_is_read_with_its_languages_and_without_repeats():
    result = through(
        oai_dc(
            '<dc:title xml:lang="en_GB"> A <i>red</i> pot </dc:title><!-- c --><dc:date/>'
            '<dc:Type xml:lang="?">Image</dc:Type><dc:type>Image</dc:type><other>x</other>'
        )
    )
    assert texts(result) == {"title": ["A red pot @en-GB"], "type": ["Image"]}
    assert (result.forms, result.tools, result.notes) == ({}, (), ())


def test_the_qualified_dublin_core_and_edm_of_real_aggregators_are_read():
    def read(name):
        ((_, record),) = split_records(etree.parse(shared(f"corpus/records/{name}")).getroot())
        return through(record)

    ohio = texts(read("dc/ohio.xml"))
    assert ohio["alternative"] == ["Alt title one", "Alt title two"]
    assert ohio["identifier"][1] == "https://digitalgallery.bgsu.edu/collections/item/14058"
    with_proxies = read("edm/europeana_record_with_geospatial_data.xml")
    assert texts(with_proxies)["title"] == ["WESTVLAAMS FILMJOURNAAL - 164 @nl"]
    assert with_proxies.forms == {}


@pytest.mark.parametrize("prefix", ["ese", "edm"])
def test_ese_and_edm_are_read_directly_and_passed_on(prefix):
    form = through(LIDO).forms[prefix]
    result = through(form)
    assert texts(result)["creator"] == ["Pittore, 440 B.C.-"]
    assert (result.forms, result.tools) == ({prefix: form}, ())


def test_a_wrapped_record_is_found_and_an_unknown_format_is_refused():
    assert texts(through(f"<mets><xmlData>{oai_dc()}</xmlData></mets>")) == {"title": ["A pot"]}
    with pytest.raises(RecordRefusedError, match="No Dublin Core was found in its element row"):
        through("<row><title>A pot</title></row>")


def test_a_file_is_split_into_its_records():
    def identifiers(document):
        return [identifier for identifier, _ in split_records(etree.fromstring(document))]

    wrap = '<lidoWrap xmlns="http://www.lido-schema.org">{}</lidoWrap>'
    assert identifiers(wrap.format(LIDO + LIDO.replace("pot 1", "2"))) == [
        "museum/pot 1",
        "museum/2",
    ]
    assert identifiers(wrap.format("")) == []
    assert identifiers(
        '<modsCollection xmlns="http://www.loc.gov/mods/v3"><mods><identifier>a</identifier>'
        "<extension><mods/></extension></mods><mods/></modsCollection>"
    ) == ["a", ""]
    assert identifiers(oai_dc("<dc:identifier> x </dc:identifier>")) == ["x"]


def test_a_step_is_written_as_it_is_read():
    step = parse_step(r"""transform 'C:\my files\a.xsl' provider="L'archivio #1" x=a=b""")
    options = {"provider": "L'archivio #1", "x": "a=b"}
    assert step == StepSettings("transform", r"C:\my files\a.xsl", options)
    assert parse_step(str(step)) == step


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        ([""], "it is empty"),
        (["enrich add.subject=two words"], "needs quotation marks"),
        (["transfrom x"], 'Did you mean "transform"'),
        (["transform"], "needs a stylesheet"),
        (["transform lido-to-emd"], 'Did you mean "lido-to-edm"'),
        (["transform lido-to-edm provder=x"], 'Did you mean "provider"'),
        (["validate absent.xsd"], "absent.xsd cannot be read"),
        (["validate https://a.example/a.xsd"], "on this machine"),
        (["enrich add.subjet=x"], 'Did you mean "subject"'),
        (["enrich normalise=names"], "can normalise"),
        (["enrich add.subject=x", "transform mods-to-dc"], "after"),
        (["check-links on-failure=stop"], "on-failure=note"),
    ],
)
def test_a_wrong_step_is_explained_before_any_record_is_read(steps, complaint):
    with pytest.raises((InputError, UsageError), match=complaint):
        chain(*steps)


def test_validation_refuses_or_notes_and_takes_imports_only_from_this_machine(tmp_path):
    imported = '<import namespace="urn:o" schemaLocation="http://127.0.0.1:0/x/other.xsd"/>'
    target = 'targetNamespace="http://www.openarchives.org/OAI/2.0/oai_dc/" version="7"'
    (tmp_path / "a.xsd").write_text(
        XSD.format(target, f'{imported}<element name="dc" type="o:t"/>')
    )
    step = f"validate '{tmp_path}/a.xsd'"
    with pytest.raises(InputError, match=r"needs http://127.0.0.1:0/x/other.xsd, and nothing is"):
        chain(step)
    one = '<complexType name="t"><sequence><any processContents="skip"/></sequence></complexType>'
    (tmp_path / "other.xsd").write_text(XSD.format('targetNamespace="urn:o"', one))
    assert [(tool.name, tool.version) for tool in through(oai_dc(), step).tools] == [("a.xsd", "7")]
    two = oai_dc("<dc:title>A</dc:title><dc:date>1</dc:date>")
    with pytest.raises(RecordRefusedError, match=r"not valid against a.xsd: Element 'date'"):
        through(two, step)
    assert "not valid" in through(two, f"{step} on-failure=note").notes[0]


def test_the_standards_own_schemas_judge_the_source_and_each_of_its_forms():
    folder = shared("standards/xsd").resolve()
    names = ["lido/lido-v1.0.xsd", "ese/ESE-V3.4.xsd", "edm/EDM.xsd"]
    record = etree.parse(shared("corpus/records/lido/example1.xml")).getroot()
    with chain(*(f"validate '{folder / name}'" for name in names)) as built:
        assert len(built.apply("one", record).tools) == 6
        with pytest.raises(RecordRefusedError, match=r"lido-v1\.0\.xsd"):
            built.apply("two", etree.fromstring(LIDO))


def test_enrichment_splits_replaces_normalises_and_supplies(tmp_path):
    (tmp_path / "t.csv").write_text("Term;From;To\ndc:subject;POTS;Pottery\nsubject;misc;\n")
    record = oai_dc(
        '<dc:subject xml:lang="eng">pots; Kilns; misc;</dc:subject><dc:type>Text</dc:type>'
        "<dc:date>[3 May 1974]</dc:date><dc:date>01/02/1974</dc:date>"
        + "".join(f"<dc:language>{x}</dc:language>" for x in ("ger", "Italian", "it", "grc", "?"))
    )
    options = "split.subject=; normalise=dates,languages default.type=Image default.rights=CC0"
    assert texts(through(record, f"enrich '{tmp_path}/t.csv' {options} add.subject=Farms")) == {
        "subject": ["Pottery @en", "Kilns @en", "Farms"],
        "type": ["Text"],
        "date": ["1974-05-03", "01/02/1974"],
        "language": ["de", "it", "grc", "?"],
        "rights": ["CC0"],
    }


def test_a_replaced_value_is_replaced_in_ese_and_edm_too(tmp_path):
    (tmp_path / "t.csv").write_text('term,from,to\ncreator,"Pittore, 440 B.C.-",Anonimo\n')
    for form in through(LIDO, f"enrich '{tmp_path}/t.csv'").forms.values():
        assert [element.text for element in etree.fromstring(form).iter("{*}creator")] == [
            "Anonimo"
        ]


def test_links_are_checked_once_and_only_a_dead_one_can_refuse_a_record(monkeypatch):
    web = MadeUpWeb({"a.example/ok": httpx2.Response(200), "a.example/old": redirect("/ok", 301)})
    monkeypatch.setattr(check_links, LinkChecker.__name__, web.checker)
    links = ["http://a.example/ok", "http://a.example/old", "http://10.0.0.1/"]
    record = etree.fromstring(oai_dc("".join(f"<dc:relation>{x}</dc:relation>" for x in links)))
    with chain("check-links on-failure=refuse") as built:
        assert (
            built.apply("a", record).notes
            == built.apply("b", record).notes
            == (
                "The link http://a.example/old has moved to http://a.example/ok",
                "The link http://10.0.0.1/ was not checked: 10.0.0.1 is not a public address.",
            )
        )
        assert len(web.asked) == 3
        with pytest.raises(RecordRefusedError, match=r"pot%201\.ply is dead"):
            built.apply("c", etree.fromstring(LIDO))


def test_an_installed_package_adds_a_step(tmp_path, monkeypatch):
    information = tmp_path / "shouting-3.2.dist-info"
    information.mkdir()
    (information / "METADATA").write_text("Metadata-Version: 2.1\nName: shouting\nVersion: 3.2\n")
    (information / "entry_points.txt").write_text("[preserve.steps]\nshout = shouting:set_up\n")
    (tmp_path / "shouting.py").write_text(
        "def set_up(argument, options):\n"
        "    term = options['term']\n"
        "    def shout(record):\n"
        "        record.terms[term] = [one.text.upper() + '\\0' for one in record.terms[term]]\n"
        "        record.notes.append(record.identifier)\n"
        "    return shout\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = through(oai_dc(), "shout term=title")
    assert texts(result) == {"title": ["A POT"]}
    assert (result.tools, result.notes) == ((Software("shout (shouting)", "3.2"),), ("one",))
    with pytest.raises(RecordRefusedError, match=r"shout \(shouting\) failed: KeyError"):
        through(oai_dc(), "shout term=date")
    with pytest.raises(InputError, match="cannot be set up"):
        chain("shout")
