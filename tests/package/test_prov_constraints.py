"""The judge of PROV's constraints gives the published verdicts, and sees events out of order."""

import pytest
from lxml import etree
from rdflib import PROV, Graph

from tests.support.judges.constraints import assert_obeys_constraints
from tests.support.judges.prov_statements import ENDS, Statement, statements_in
from tests.support.outside import shared


def read_case(path):
    def given(element):
        return element.get(f"{{{PROV}}}ref") or element.text

    return [
        Statement(
            etree.QName(element).localname,
            element.get(f"{{{PROV}}}id"),
            {
                name: given(part)
                for part in element.iterchildren(f"{{{PROV}}}*")
                if (name := etree.QName(part).localname) not in ("type", "label")
            },
        )
        for element in etree.parse(path).getroot().iterchildren("*")
    ]


def is_accepted(statements):
    try:
        assert_obeys_constraints(statements)
    except AssertionError:
        return False
    return True


def test_each_published_case_with_our_kinds_of_statement_gets_its_verdict():
    cases = {p.name: read_case(p) for p in shared("corpus/records/prov-constraints").iterdir()}
    kinds = {"entity", "activity", "agent", *ENDS}
    ours = {name: case for name, case in cases.items() if {s.kind for s in case} <= kinds}
    verdicts = {name: is_accepted(case) for name, case in ours.items()}
    assert verdicts == {name: "fail" not in name.lower() for name in ours}
    assert len(ours) > 40


def judge(turtle):
    times = "".join(
        f':{name} prov:startedAtTime "{year}-01-01T00:00:00Z"^^xsd:dateTime;'
        f' prov:endedAtTime "{year}-02-01T00:00:00Z"^^xsd:dateTime .'
        for name, year in (("first", 2001), ("second", 2002))
    )
    prefixes = f"@prefix : <urn:x:> . @prefix prov: <{PROV}> ."
    prefixes += "@prefix xsd: <http://www.w3.org/2001/XMLSchema#> ."
    assert_obeys_constraints(statements_in(Graph().parse(data=f"{prefixes}{times}{turtle} .")))


@pytest.mark.parametrize(
    "needs_a",
    [
        "{then} prov:used :a",
        ":b prov:wasGeneratedBy {then}; prov:wasDerivedFrom :a",
        ":b prov:wasGeneratedBy {then}; prov:wasRevisionOf :a",
        ":b prov:wasGeneratedBy {then}; prov:specializationOf :a",
        ":b prov:wasGeneratedBy {then}; prov:wasAttributedTo :a",
        ":c prov:wasGeneratedBy {then}; prov:wasDerivedFrom [ prov:wasDerivedFrom :a ]",
        ":b prov:qualifiedDerivation [ prov:entity :a; prov:hadActivity {then} ]",
        "{then} prov:wasAssociatedWith :a",
    ],
)
def test_nothing_may_be_needed_before_it_is_generated(needs_a):
    judge(":a prov:wasGeneratedBy :first . " + needs_a.format(then=":second"))
    with pytest.raises(AssertionError, match="out of order"):
        judge(":a prov:wasGeneratedBy :second . " + needs_a.format(then=":first"))


@pytest.mark.parametrize(
    ("turtle", "complaint"),
    [
        (":a prov:wasGeneratedBy :first, :second", "out of order"),
        (':first prov:endedAtTime "2001-03-01T00:00:00Z"^^xsd:dateTime', "not unique"),
        (":first prov:qualifiedAssociation :n . :n prov:agent :ana, :ben", "not unique"),
        (":a prov:wasDerivedFrom :b . :b prov:specializationOf :a", "derived from itself"),
        (":second prov:used :first", "disjoint"),
        (":a prov:wasInvalidatedBy :first", "not checked"),
    ],
)
def test_a_graph_that_breaks_a_constraint_is_rejected(turtle, complaint):
    with pytest.raises(AssertionError, match=complaint):
        judge(turtle)
