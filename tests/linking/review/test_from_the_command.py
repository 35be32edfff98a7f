"""The review of what a real run proposes."""

import json

from tests.linking.runs.sample_archive import WARES, WARES_RULE, Catalogued, only_rules


def test_a_decision_outlasts_later_runs_and_holds_for_new_records(archive, tmp_path, command):
    held = Catalogued(archive, tmp_path)
    held.thesaurus(metal='"Bronze"@en', colour='"Bronze"@en', clay='"Terracotta"@en')
    held.follow(only_rules() + WARES_RULE)
    held.add({"medium": "Bronze"}, {"medium": "Bronze"}, {"medium": "Terracotta"})
    archive.link()

    listed = command("link", "review").stdout.splitlines()
    assert listed[0] == "medium: Bronze  (2 records, wares)"
    code = listed[[line.strip() for line in listed].index(f"{WARES}metal") - 1].split()[0]
    said = command("link", "accept", code, "--agent", "Ann").stdout
    assert "Decided 1 question, for 2 records. To take it back" in said

    command("link", "export", "--state", "automatic", "--to", "links.csv")
    sheet = tmp_path / "links.csv"
    sheet.write_bytes(sheet.read_bytes().replace(b'"Terracotta","",', b'"Terracotta","no",'))
    assert json.loads(command("link", "import", "links.csv", "--json").stdout)["changed"] == 1

    held.add({"medium": "Bronze"}, {"medium": "Terracotta"})
    archive.link()
    assert held.states(3) == {"metal": "accepted", "colour": "rejected"}
    assert held.states(4) == {"clay": "rejected"}
    assert list(archive.link_questions()) == []


def test_spellings_are_listed_and_merged(archive, staging, command):
    staging.put("PZ/a.txt")
    staging.put("PZ/b.txt")
    staging.put("metadata.csv", 'filename,creator\nPZ/a.txt,Mark Twain\nPZ/b.txt,"Twain, M."\n')
    archive.ingest(staging, root=staging)
    listed = command("link", "clusters").stdout.split()
    assert " ".join(listed) == "Close spellings 1 Mark Twain 1 Twain, M."
    said = command("link", "merge", "Twain, M.", "--into", "Mark Twain").stdout
    assert "creator: Twain, M. -> Mark Twain" in said
    assert archive.clusters() == []


def test_a_name_cannot_be_accepted_for_two_people(archive, tmp_path):
    held = Catalogued(archive, tmp_path)
    held.follow(only_rules("names"))
    elder, younger = "Smith, John, 1580-1631", "Smith, John, 1938-1994"
    held.add({"creator": "John Smith"}, {"creator": elder}, {"creator": younger})
    archive.link()
    ids = {link.target.label: link.match.id for link in held.links(0)}

    both = archive.decide_links(accept=list(ids.values()))
    assert {finding.code for finding in both.findings} == {"review-contradiction"}
    assert held.states(0) == {elder: "review", younger: "review"}
    assert archive.decide_links(accept=[ids[elder]]).ok
    assert not archive.decide_links(accept=[ids[younger]]).ok
    assert archive.decide_links(accept=[ids[younger]], reject=[ids[elder]]).ok
    assert held.states(0) == {elder: "rejected", younger: "accepted"}


def test_a_command_that_finds_nothing_says_why(archive, staging, command):
    staging.put("PZ/a.txt")
    staging.put("metadata.csv", "filename,spatial\nPZ/a.txt,Zurich\n")
    archive.ingest(staging, root=staging)
    assert "has these words" in command("link", "clusters", "zzz").stderr
    (absent,) = archive.merge_spellings("Zurich", into="Zürich").findings
    assert "It is among the places" in absent.message
    assert "No question fits" in command("link", "export", "--to", "links.csv").stderr
    assert "No row has a decision" in command("link", "import", "links.csv").stderr
