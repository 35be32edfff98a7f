"""Outside judges of a package's METS and provenance. None of them calls the writers."""

from tests.support.judges.agreement import assert_renderings_agree
from tests.support.judges.graphs import LOC, OURS, PREMIS, read_bundle, union
from tests.support.judges.provenance import assert_known_terms, assert_valid_provenance
from tests.support.judges.schemas import (
    XML_LANG,
    XML_PREFIXES,
    assert_valid_dublin_core,
    assert_valid_mets,
    find,
    parse_xml,
)

__all__ = [
    "LOC",
    "OURS",
    "PREMIS",
    "XML_LANG",
    "XML_PREFIXES",
    "assert_known_terms",
    "assert_renderings_agree",
    "assert_valid_dublin_core",
    "assert_valid_mets",
    "assert_valid_provenance",
    "find",
    "parse_xml",
    "read_bundle",
    "union",
]
