import os
import socket
from pathlib import Path

import pytest
from lxml import etree

from preserve.exchange.crosswalks import stylesheet as stylesheets
from preserve.exchange.steps.record import RecordRefusedError
from preserve.model.errors import InputError
from tests.support.steps import LIDO, chain, oai_dc, stylesheet, texts, through

VERSION = """<xsl:variable name="version" select="'2.1'"/>"""


@pytest.fixture
def outside(tmp_path):
    """A stylesheet that would load, and a loopback port. Nothing may reach either."""
    stylesheet(tmp_path / "secret.xsl", "secret")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        file = tmp_path / "secret.xsl"
        yield [file.as_uri(), str(file), "secret.xsl", f"http://127.0.0.1:{port}/secret.xsl"]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_stylesheet_in_the_configuration_folder_is_found_by_name_and_states_its_version():
    file = Path(os.environ["PRESERVE_CONFIG"]) / "crosswalks" / "mine.xsl"
    body = """<xsl:value-of select="concat($before, /row/name)"/>"""
    stylesheet(file, body, f'{VERSION}<xsl:param name="before"/>')
    result = through("<row><name>pot</name></row>", "transform mine before='A '")
    assert texts(result) == {"title": ["A pot"]}
    assert [(tool.name, tool.version) for tool in result.tools] == [("mine", "2.1")]


def test_a_stylesheet_may_build_on_a_built_in_one(tmp_path):
    (tmp_path / "mine.xsl").write_text(
        '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" '
        'xmlns:lido="http://www.lido-schema.org"><xsl:import href="preserve:lido-to-edm"/>'
        '<xsl:template match="lido:event" mode="dc"/></xsl:stylesheet>'
    )
    result = through(LIDO, f"transform '{tmp_path}/mine.xsl'")
    assert "creator" not in result.terms and "Cratere" in result.forms["edm"]


def test_nothing_else_can_be_imported_or_included(tmp_path, outside):
    for href in *outside, "preserve:../stylesheet.py":
        for word in "import", "include":
            step = stylesheet(tmp_path / "a.xsl", "", f'<xsl:{word} href="{href}"/>')
            with pytest.raises(InputError, match=r"a\.xsl cannot be used: .* may not read"):
                chain(step)


def test_an_entity_may_be_text_but_not_a_file(tmp_path, outside):
    for href in outside:
        for declared in f'[<!ENTITY e SYSTEM "{href}">]', f'[<!ENTITY % p SYSTEM "{href}">%p;]':
            with pytest.raises(InputError, match="cannot be used"):
                chain(stylesheet(tmp_path / "a.xsl", "&e;", prolog=f"<!DOCTYPE x {declared}>"))
    step = stylesheet(tmp_path / "a.xsl", "&e;", prolog='<!DOCTYPE x [<!ENTITY e "pot">]>')
    assert texts(through(oai_dc(), step)) == {"title": ["pot"]}


def test_nothing_can_be_read_or_written_while_it_runs(tmp_path, outside):
    read = """<xsl:value-of select="document(string(/read))"/>"""
    write = '<exsl:document href="{/write}"><x/></exsl:document>'
    body = f'<xsl:if test="/read">{read}</xsl:if><xsl:if test="/write">{write}</xsl:if>'
    before = (tmp_path / "secret.xsl").read_bytes()
    with chain(stylesheet(tmp_path / "a.xsl", body)) as built:
        for href in *outside, tmp_path / "new" / "file":
            for verb in "read", "write":
                with pytest.raises(RecordRefusedError, match="may not read or write"):
                    built.apply("one", etree.fromstring(f"<{verb}>{href}</{verb}>"))
    assert (tmp_path / "secret.xsl").read_bytes() == before
    assert not (tmp_path / "new").exists()


def test_a_stylesheet_that_never_ends_costs_one_record_and_then_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(stylesheets, "_MOST_DEATHS", 2)
    half = """<xsl:call-template name="t"><xsl:with-param name="n" select="$n - 1"/>
        </xsl:call-template>"""
    top = f"""<xsl:template name="t"><xsl:param name="n" select="/n"/>
        <xsl:if test="$n > 0">{half}{half}</xsl:if></xsl:template>"""
    with chain(stylesheet(tmp_path / "a.xsl", 'x<xsl:call-template name="t"/>', top)) as built:

        def apply(depth, seconds):
            monkeypatch.setattr(stylesheets, "SECONDS", seconds)
            return built.apply("one", etree.fromstring(f"<n>{depth}</n>"))

        with pytest.raises(RecordRefusedError, match="did not finish"):
            apply(99, 0.2)
        assert texts(apply(2, 60)) == {"title": ["x"]}
        with pytest.raises(RecordRefusedError, match="recursion"):
            apply(10**6, 60)
        with pytest.raises(RecordRefusedError, match="did not finish"):
            apply(99, 0.2)
        with pytest.raises(InputError, match="2 records in a row"):
            apply(99, 0.2)


def test_the_fingerprint_follows_content_and_options_but_not_the_folder(tmp_path):
    top = f'{VERSION}<xsl:param name="p"/>'
    first = stylesheet(tmp_path / "a" / "s.xsl", "x", top)
    moved = stylesheet(tmp_path / "b" / "s.xsl", "x", top)
    edited = stylesheet(tmp_path / "c" / "s.xsl", "y", top)
    assert chain(first).fingerprint == chain(moved).fingerprint
    others = [chain(), chain(first), chain(edited), chain(f"{first} p=1")]
    assert len({chain.fingerprint for chain in others}) == 4
