"""The edit form."""

import pytest

from tests.support.web_forms import OTHERS, A, Page, at_the_last_moment, last

DICTIONARY = """
[terms]
required = ["title"]
single = ["title"]
deprecated = ["coverage"]
[terms.codes]
type = "kinds"
[terms.guidelines]
title = "Say what is shown."
[codes.kinds]
slide = ["Colour slide"]
print = []
glass = []
[deprecated_codes]
kinds = ["glass"]
"""
SHEET = (
    'filename,title,type,abstract,Box <i>,rights\nfield/site/a.txt,Wall,negative,"One\ntwo",7,\n'
    "field,,,,,Ours\n"
)


@pytest.fixture
def form(web, archive, staging):
    for name in (A, OTHERS):
        staging.put(name)
    staging.put("dictionary.toml", DICTIONARY), staging.put("PZ/metadata.csv", SHEET)
    archive.ingest(staging)
    return Page.at(web.client("curator", "PZ"), f"/edit/{archive.show(A).id}")


def test_the_form_comes_from_the_dictionary_and_names_each_values_source(form):
    assert form.field("Title").get("aria-required") and "Say what is shown." in form.text
    assert form.field("Type").value_options == ["", "negative", "slide", "print", "Colour slide"]
    assert form.buttons("+ Another subject") and not form.buttons("+ Another title")
    others = form.field("Another term").value_options
    assert "publisher" in others and "coverage" not in others
    assert form.field("Box <i>").value == "7"
    for said in ("From the spreadsheet PZ/metadata.csv", "From a folder’s name"):
        assert said in form.text
    assert "“Ours”, from the folder PZ/field" in form.text


def test_only_what_was_changed_is_saved_and_the_curator_is_the_agent(form, archive):
    before, entries = archive.show(A).values, last(archive).number
    assert "Nothing needed to change" in form.press("Save").text
    assert last(archive).number == entries
    form = form.fill({"Creator": " <b>Ana</b> "}).press("+ Another creator")
    form.fill({"Creator 2": "Anna", "Language of creator 2": "it", "Another term": "publisher"})
    form = form.press("Add the term").fill({"Publisher": "ICA", "Type": "slide"})
    form.fill({"Why (optional, for the log)": "From the card"}).press("Save")
    after = archive.show(A).values
    assert {term for term in after if after[term] != before.get(term)} == {
        "creator", "publisher", "type",
    }  # fmt: skip
    assert [(v.text, v.language) for v in after["creator"]] == [("<b>Ana</b>", ""), ("Anna", "it")]
    entry = last(archive)
    assert (entry.number, entry.agent, entry.message) == (
        entries + 1,
        "curator-PZ",
        "From the card",
    )


def test_emptying_removes_a_value_and_a_term_can_go_back_to_its_other_sources(form, archive):
    address = f"/edit/{archive.show(A).id}"
    form.fill({"Title": "North wall", "Box <i>": ""}).press("Save")
    assert "Box <i>" not in archive.show(A).metadata
    form = Page.at(form.client, address)
    assert "Set aside: “Wall”" in form.text
    form.tick("sources for title").tick("sources for box").press("Save")
    assert [archive.show(A).metadata[term] for term in ("title", "Box <i>")] == [["Wall"], ["7"]]


def test_every_refusal_is_shown_at_once_and_nothing_is_saved_or_lost(form, archive):
    typed = {"Title": "", "Created": "06/05/1974", "Creator": "Ana", "Language of creator": "?"}
    typed |= {"Description": "Fine\nas it is"}
    before = last(archive)
    form = form.fill(typed).press("Save")
    assert (form.status, last(archive)) == (400, before)
    for said in ("requires title", "6 May", "not a language tag"):
        assert said in form.text
    assert {label: form.field(label).value.replace("\r", "") for label in typed} == typed


def test_an_edit_that_goes_stale_at_the_last_moment_is_caught_and_keeps_what_was_typed(
    form, archive, monkeypatch
):
    form.fill({"Title": "Mine", "Creator": "Ana"})
    with at_the_last_moment(monkeypatch, lambda: archive.edit(A, set={"title": "Theirs"})):
        form = form.press("Save")
    assert form.status == 409 and "It was “Wall” when you began, and is now “Theirs”" in form.text
    assert archive.show(A).metadata["title"] == ["Theirs"]
    assert "creator" not in archive.show(A).metadata
    assert (form.field("Title").value, form.field("Creator").value) == ("Mine", "Ana")
    form.tick("Put mine in its place").press("Save")
    assert [archive.show(A).metadata[term] for term in ("title", "creator")] == [["Mine"], ["Ana"]]


def test_a_conflict_shows_until_it_is_settled_and_a_later_change_is_a_new_one(form, archive):
    archive.edit(A, set={"title": "Theirs"})
    form = form.fill({"Title": "Mine"})
    for button in ("Save", "+ Another subject", "Add the term", "Save", "Save"):
        form = form.press(button)
        assert "is now “Theirs”" in form.text and "Keep both" not in form.text
    archive.edit(A, set={"title": "Their second"})
    form = form.tick("Put mine in its place").press("Save")
    assert (form.status, archive.show(A).metadata["title"]) == (409, ["Their second"])


@pytest.mark.parametrize(
    "choice, kept",
    [("Keep theirs", ["Bea"]), ("Put mine", ["Cy"]), ("Keep both", ["Bea", "Cy"])],
)
def test_a_conflict_is_settled_as_the_curator_chooses(form, archive, choice, kept):
    archive.edit(A, set={"creator": "Ana"})
    form = Page.at(form.client, f"/edit/{archive.show(A).id}").fill({"Creator": "Cy"})
    archive.edit(A, set={"creator": "Bea"})
    form.press("Save").tick(choice).press("+ Another subject").press("Save")
    assert archive.show(A).metadata["creator"] == kept


@pytest.mark.parametrize("before", [[], ["walls"]])
@pytest.mark.parametrize("detour", [[], ["+ Another creator"]])
def test_two_additions_to_one_term_are_both_kept(form, archive, before, detour):
    for subject in before:
        archive.edit(A, add={"subject": subject})
    form = Page.at(form.client, f"/edit/{archive.show(A).id}").press("+ Another subject")
    held = archive.show(A).metadata.get("subject", [])
    form.fill({f"Subject {len(held) + 1}" if held else "Subject": "mine"})
    archive.edit(A, add={"subject": "theirs"})
    for button in (*detour, "Save"):
        form = form.press(button)
    assert sorted(archive.show(A).metadata["subject"]) == sorted([*held, "theirs", "mine"])


def test_adding_a_row_does_not_hide_that_the_form_is_stale(form, archive):
    archive.edit(A, set={"title": "Theirs"})
    assert form.fill({"Title": "Mine"}).press("+ Another subject").press("Save").status == 409


def test_another_persons_change_to_another_term_stays(form, archive, monkeypatch):
    with at_the_last_moment(monkeypatch, lambda: archive.edit(A, set={"title": "Theirs"})):
        form.fill({"Creator": "Ana"}).press("Save")
    assert [archive.show(A).metadata[t] for t in ("title", "creator")] == [["Theirs"], ["Ana"]]


def test_an_item_that_leaves_the_collection_at_the_last_moment_is_not_edited(
    form, archive, monkeypatch
):
    with at_the_last_moment(monkeypatch, lambda: archive.move(A, "CV/field/a.txt")):
        assert form.fill({"Creator": "Ana"}).press("Save").status == 404
    assert "creator" not in archive.show("CV/field/a.txt").metadata


def test_a_program_reads_the_form_and_edits_with_the_same_care(form, archive):
    client, address = form.client, f"/api/edit/{archive.show(A).id}"
    title = client.get(address).json()["fields"][0]
    assert (title["required"], title["values"][0]["source"]) == (True, "spreadsheet")
    edit = {"title": {"was": ["Wall"], "wanted": [{"text": "Muro", "language": "it"}]}}
    assert client.post(address, json={"terms": edit}).json()["differences"][0]["new"] == [
        "Muro @it"
    ]
    assert client.post(address, json={"terms": edit}).json()["entries"] == []
    stale = client.post(address, json={"terms": {"title": {"was": ["Wall"], "wanted": ["Kiln"]}}})
    assert (stale.status_code, stale.json()["findings"][0]["code"]) == (409, "edit-stale")
    for wrong in ({"titel": {"was": [], "wanted": ["x"]}}, {"title": {"was": [], "want": ["x"]}}):
        assert client.post(address, json={"terms": wrong}).status_code == 400
    assert client.get(f"/api/edit/{archive.show(OTHERS).id}").status_code == 404


def test_folders_and_groups_have_the_same_form(form, archive):
    group = archive.create_group("Walls", [A]).differences[0].id
    for id_ in (group, archive.show("PZ/field").id):
        page = Page.at(form.client, f"/edit/{id_}").fill({"Creator": "Ana"}).press("Save")
        assert "Saved 1 record" in page.text and archive.show(id_).metadata["creator"] == ["Ana"]
