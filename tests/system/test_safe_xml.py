import io
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from lxml import etree

import preserve
from preserve.system import safe_xml
from preserve.system.safe_xml import SafeXmlParser, iter_elements, parse_xml

PARSERS = {
    "plain": parse_xml,
    "recovering": SafeXmlParser(recover=True, content_only=True).parse,
    "unchecked ids": SafeXmlParser(encoding="utf-8", check_ids=False).parse,
    "internal entities": SafeXmlParser(internal_entities=True).parse,
    "streaming": lambda xml: next(iter_elements(io.BytesIO(xml), "a")),
}


@pytest.mark.parametrize("parser", PARSERS)
def test_an_external_entity_is_not_read(parser, tmp_path):
    (file := tmp_path / "private.txt").write_text("confidential")
    xml = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{file.as_uri()}">]><a>&e;</a>'.encode()
    try:
        outcome = "".join(PARSERS[parser](xml).itertext())
    except etree.XMLSyntaxError as error:
        outcome = str(error)
    assert "confidential" not in outcome


@pytest.mark.parametrize("parser", PARSERS)
def test_a_dtd_is_not_read(parser, tmp_path):
    (file := tmp_path / "broken.dtd").write_text("<!ENTITY unfinished")
    assert PARSERS[parser](f'<!DOCTYPE a SYSTEM "{file.as_uri()}"><a/>'.encode()).tag == "a"


def test_internal_entities_are_expanded_only_on_request():
    xml = b'<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>'
    assert parse_xml(xml).text is None
    assert PARSERS["internal entities"](xml).text == "text"


def test_a_parser_has_its_options_in_every_thread():
    repeated = b'<a><b xml:id="x"/><b xml:id="x"/></a>'
    with ThreadPoolExecutor(2) as threads:
        assert list(map(len, threads.map(PARSERS["unchecked ids"], [repeated] * 4))) == [2] * 4


def test_no_other_module_parses_with_lxml():
    parsing = re.compile(r"etree\.(XMLParser|XMLPullParser|XML|fromstring|iterparse|parse)\b")
    sources = Path(preserve.__file__).parent.rglob("*.py")
    found = [file for file in sources if parsing.search(file.read_text("utf-8"))]
    assert found == [Path(safe_xml.__file__)]
