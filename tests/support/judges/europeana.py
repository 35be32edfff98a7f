"""Europeana's own Schematron, run by Saxon."""

from functools import cache

from lxml import etree

from tests.support.outside import shared


@cache
def _rules():
    from saxonche import PySaxonProcessor

    file = shared("standards/schematron/edm.xsl")
    saxon = PySaxonProcessor(license=False)
    return saxon, saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=str(file))


def objections(record):
    """What the Schematron says against an `rdf:RDF` element."""
    saxon, rules = _rules()
    document = saxon.parse_xml(xml_text=etree.tostring(record, encoding="unicode", with_tail=False))
    rules.set_global_context_item(xdm_item=document)
    report = etree.fromstring(rules.apply_templates_returning_string(xdm_value=document).encode())
    assert report.find("{*}fired-rule") is not None
    failed = report.iter("{*}failed-assert", "{*}successful-report")
    return [" ".join("".join(failure.itertext()).split()) for failure in failed]
