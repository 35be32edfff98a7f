from tests.linking.gazetteer import write_dump
from tests.linking.runs.sample_archive import summary

FRANCE, TEXAS = "2988507", "4717560"


def test_the_built_in_rules_link_places_by_their_context_and_remember_by_it(held, archive):
    dump = write_dump(held.folder).as_posix()
    held.configure(f'[datasets.geonames]\nkind = "geonames"\nfile = "{dump}"\n')
    trust = 'trust = ["bare-place", "place-by-record"]\n'
    held.follow(f"[links.places]\n{trust}[links.places-in-text]\n{trust}")
    held.add(
        {"spatial": ["Paris", "Texas"]},
        {"spatial": ["Paris", "France"]},
        {"subject": "United States--Virginia", "spatial": "40.3895, 16.7867"},
        {"description": "The road to Besançon in spring."},
        {
            "description": "The road to Besançon in spring.",
            "spatial": "Besançon",
        },
    )
    result = archive.link()
    assert result.findings == [] and summary(result, "places").accepted >= 4
    assert held.states(0)[TEXAS] == held.states(1)[FRANCE] == "accepted"
    assert [(link.match.rule, link.target.label) for link in held.links(2)] == [
        ("place-subjects", "Virginia")
    ]
    told, catalogued = (
        [(link.match.value, link.match.state) for link in held.links(n) if link.match.in_text]
        for n in (3, 4)
    )
    assert (told, catalogued) == ([("Besançon", "review")], [("Besançon", "accepted")])

    archive.decide_links(
        reject=[link.match.id for link in held.links(0) if link.match.value == "Paris"]
    )
    held.add({"spatial": ["Paris", "Texas"]}, {"spatial": ["Paris", "France"]})
    archive.link()
    assert (held.states(5)[TEXAS], held.states(6)[FRANCE]) == ("rejected", "accepted")
    assert archive.check_links(offline=True).alive >= 4


def test_a_misspelt_region_stops_its_rule_and_leaves_the_links(held, archive):
    dump = write_dump(held.folder).as_posix()
    held.configure(f'[datasets.geonames]\nkind = "geonames"\nfile = "{dump}"\n')
    held.follow('[links.places]\nwithin = ["France"]\ntrust = ["place-by-rule"]\n')
    held.add({"spatial": "Paris"})
    archive.link()
    held.follow('[links.places]\nwithin = ["Frnace"]\n')
    (finding,) = archive.link().findings
    assert finding.level == "error" and 'no region "Frnace"' in finding.message
    assert held.states(0) == {FRANCE: "accepted"}


def test_only_the_measured_kinds_are_accepted_until_a_rule_trusts_more(held, archive):
    dump = write_dump(held.folder).as_posix()
    held.configure(f'[datasets.geonames]\nkind = "geonames"\nfile = "{dump}"\n')
    held.follow("")
    places = ("Paris (Texas)", "Italy", "Metaponto", "Parigi (France)")
    held.add(*({"spatial": place} for place in places), {"subject": "United States--Virginia"})

    def states():
        archive.link()
        return [held.links(number)[0].match.state for number in range(5)]

    assert states() == ["accepted", "accepted", "review", "review", "review"]
    assert '"bare-place" needs a person' in held.links(2)[0].match.evidence[-1]
    held.follow('[links.places]\ntrust = ["bare-place"]\n')
    assert states() == ["accepted", "accepted", "accepted", "review", "review"]
    held.follow("")
    assert states()[2] == "review"
