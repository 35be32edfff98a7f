"""Nothing becomes public but by publishing, lifting, or the end of an embargo."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from preserve import CancelledError, InputError, UsageError
from preserve.api.base import read_catalogue
from preserve.commit.run import Author
from preserve.commit.visibility import check_visibility
from preserve.index.catalogue import empty_catalogue
from preserve.index.oai.reader import OaiSelection
from preserve.index.replay import replay_trial
from preserve.model import clock, ids
from preserve.model.changes import Change, FileVersion, Folder, Item, Origin, Publication, Rights
from preserve.model.files import Format
from preserve.model.harvested import HarvestSource
from preserve.web.services.indexes import ask_oai_index
from tests.commit.public_view import offered, propose, public, shown
from tests.support.deliveries import RIGHTS, embargo, ends
from tests.support.trees import assert_judged_well, codes, flip_a_bit, forget_cache, only
from tests.support.web_forms import at_the_last_moment

A, B, C = "PZ/closed/a.txt", "PZ/closed/b.txt", "PZ/open/c.txt"


@pytest.fixture(autouse=True)
def _ingested(archive, staging):
    for name in (A, B, C):
        staging.put(name)
    archive.ingest(staging, root=staging)


@pytest.fixture
def closed(archive):
    """All is published, and a restriction covers A and B."""
    archive.restrict("PZ/closed", reason="Court case", until="2090-01-01")
    archive.publish("PZ", original=True)


def latest(archive):
    return list(archive.log())[-1]


@pytest.mark.parametrize("is_published_first", [False, True])
def test_a_new_item_stays_private_whenever_its_publication_was_recorded(is_published_first):
    id_, author = ids.new_ark(ids.TEST_NAAN), Author("Ada", "")
    publication = Publication(id_, 1)
    records = [Item(id_, A, Origin("", A)), FileVersion(id_, 1, A, A, 1, "0" * 64, 0, Format())]
    with empty_catalogue() as lookups:
        if is_published_first:  # and the package that held the item has been lost
            replay_trial(lookups, "earlier", Change(author.header("", "publish"), (publication,)))
        else:
            records.append(publication)
        checked = check_visibility(lookups, author.header("", "ingest"), records, ())
    assert codes(checked) == ["kept-private"] and Publication(id_, 0) in checked.records


@pytest.mark.parametrize("blank", ["", " ", "/"])
def test_no_verb_that_changes_things_takes_an_empty_path_for_everything(archive, tmp_path, blank):
    before, out = latest(archive), tmp_path / "out"
    for verb, options in (
        (archive.publish, {"original": True}),
        (archive.unpublish, {}),
        (archive.restrict, {"reason": "r"}),
        (archive.restrict, {"lift": True}),
        (archive.withdraw, {"reason": "r"}),
        (archive.withdraw, {"lift": True}),
        (archive.purge, {"reason": "r"}),
        (archive.edit, {"set": {"title": "T"}, "recursive": True}),
        (archive.move, {"destination": "AB"}),
        (lambda path: archive.move(A, path), {}),
        (lambda path: archive.create_group("G", [path]), {}),
        (archive.migrate, {"to": "png"}),
        (archive.export, {"to": out}),
        (archive.audit, {}),
        (archive.check, {}),
        (archive.identify, {}),
        (archive.link, {}),
        (archive.sync_study, {}),
    ):
        with pytest.raises(UsageError, match="path is empty"):
            verb(blank, **options)
    assert latest(archive) == before and not out.exists()
    assert archive.publish(".").changed == 3


def test_an_empty_folder_name_is_not_the_working_folder(archive, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for verb in (
        archive.ingest,
        archive.watch,
        lambda to: archive.add_replica("usb", to),
        lambda to: archive.export("PZ", to=to),
        lambda to: archive.restore("PZ", to=to),
    ):
        with pytest.raises(UsageError, match="path is empty"):
            verb("")


@pytest.mark.usefixtures("closed")
class TestARestrictionStays:
    def test_with_an_item_that_moves_out_until_its_last_day_or_a_lift(self, archive):
        foreseen = archive.move(A, "PZ/open/", dry_run=True)
        assert only(foreseen, "restriction-kept").path == "PZ/open/a.txt"
        assert archive.move(A, "PZ/open/").findings == foreseen.findings
        assert list(public(archive, "2090-01-01")) == [C]
        assert "PZ/open/a.txt" in public(archive, "2090-01-02")
        archive.restrict("PZ/open/a.txt", lift=True)
        assert list(public(archive)) == ["PZ/open/a.txt", C]
        assert_judged_well(archive)

    def test_with_a_folder_that_moves_out_and_not_with_each_thing_in_it(self, archive):
        archive.restrict("PZ", reason="All of it")
        assert only(archive.move("PZ/open", "AB/open"), "restriction-kept").path == "AB/open"
        assert public(archive) == {}

    def test_when_a_move_into_it_is_undone(self, archive, undo_in_parts):
        archive.undo(archive.move(C, "PZ/closed/").entries[0])
        assert (public(archive), ends(archive, C)) == ({}, ["2090-01-01"])

    def test_when_it_is_undone_over_what_is_published(self, archive):
        result = archive.undo(archive.restrict(C, reason="Second thoughts").entries[0])
        assert (codes(result), result.differences) == (["restriction-kept"], [])
        assert public(archive) == {}

    def test_with_an_item_that_comes_back_without_its_folder(self, archive):
        archive.withdraw(A, reason="Unsure")
        archive.move("PZ/closed", "PZ/sealed")
        assert archive.withdraw(A, lift=True).shown == []
        assert list(public(archive)) == [C]

    def test_when_the_rival_of_a_move_restricts_at_the_last_moment(self, archive, monkeypatch):
        with at_the_last_moment(monkeypatch, lambda: archive.restrict("PZ/open", reason="Late")):
            archive.move(C, "AB/c.txt")
        assert public(archive) == {}

    def test_when_a_shorter_one_is_added(self, archive):
        result = archive.restrict("PZ/closed", reason="Thesis", until="2080")
        assert "Court case" in only(result, "restriction-kept").message
        assert list(public(archive, "2085-01-01")) == [C]
        archive.restrict("PZ/closed", lift=True, until="2070")
        assert list(public(archive, "2070-12-31")) == [C]
        assert list(public(archive, "2071-01-01")) == [A, B, C]

    def test_against_a_verb_that_forgets_it(self, archive):
        checked = propose(archive, Rights(archive.show("PZ/closed").id))
        assert (codes(checked), list(public(archive))) == (["restriction-kept"], [C])


def test_a_verb_that_does_not_mean_to_publish_cannot(archive):
    archive.publish(B)
    propose(archive, HarvestSource("museum", private=True))
    slips = (Publication(archive.show(path).id, 1, original=True) for path in (A, B))
    assert codes(propose(archive, *slips, HarvestSource("museum"))) == ["kept-private"] * 3
    assert (list(public(archive)), offered(archive)) == ([B], [])
    assert archive.harvest_list()[0].private


def test_a_restriction_on_what_is_not_published_is_undone_like_any_slip(archive):
    archive.undo(archive.restrict("PZ", reason="The wrong folder").entries[0])
    assert ends(archive, A) == []


@pytest.mark.parametrize("side", ["file", "folder"])
def test_a_restriction_covers_a_file_and_a_folder_that_share_a_path(archive, side):
    file, folder = archive.show(C).id, ids.new_ark("99999")
    inside = read_catalogue(archive._storage, lambda catalogue: catalogue.item_at(A))
    propose(archive, Folder(folder, C, 0), replace(inside, path=f"{C}/a.txt"))
    archive.publish("PZ/open")
    assert list(public(archive)) == [C, f"{C}/a.txt"]
    archive.restrict({"file": file, "folder": folder}[side], reason="Private notes")
    assert public(archive) == {}
    assert len(archive.restrict(C, lift=True, dry_run=True).shown) == 2
    archive.purge(file, reason="A slip", jobs=0)
    assert public(archive) == {}


def test_a_restriction_from_a_sheet_is_lifted_and_the_same_sheet_does_not_bring_it_back(
    archive, staging
):
    staging.put("PZ/metadata/rights.csv", RIGHTS + embargo("closed"))
    archive.ingest(staging, root=staging)
    archive.publish("PZ/closed")
    assert shown(archive.restrict("PZ/closed", lift=True)) == {A: "item", B: "item"}
    archive.ingest(staging, root=staging, rehash=True)
    assert list(public(archive)) == [A, B]


class TestAnAvailableDate:
    @pytest.mark.parametrize(
        ("date", "last_day"),
        [("2085-03-02", "2085-03-01"), ("2085", "2084-12-31"), ("2085/2087", "2084-12-31")],
    )
    def test_in_the_future_is_an_embargo_on_all_below(self, archive, date, last_day):
        archive.edit("PZ/closed", set={"available": date})
        assert codes(archive.publish("PZ", original=True)) == ["restricted"] * 2
        assert (list(public(archive, last_day)), ends(archive, A)) == ([C], [last_day])
        assert list(public(archive, "2085-03-02")) == [A, B, C]

    def test_in_the_past_is_none(self, archive):
        archive.edit(A, set={"available": clock.now()[:10]})
        assert shown(archive.publish(A)) == {A: "item"}

    def test_that_cannot_be_read_holds_for_its_whole_year(self, archive, staging):
        staging.put("PZ/metadata.csv", "file,available\nopen/c.txt,01/02/2085")
        archive.ingest(staging, root=staging)
        assert ends(archive, C) == ["2085-12-31"]

    @pytest.mark.parametrize(
        "slip",
        [{"set": {"available": "2035"}}, {"remove": ["available"]}, {"reset": ["available"]}],
    )
    def test_is_not_ended_by_an_edit_once_it_is_all_that_hides_something(self, archive, slip):
        archive.edit("PZ/closed", set={"available": "2085"})
        archive.publish(A)
        assert codes(archive.edit("PZ/closed", **slip)) == ["restriction-kept"]
        assert public(archive, "2084-12-31") == {}
        assert shown(archive.restrict("PZ/closed", lift=True)) == {A: "item"}
        assert list(public(archive)) == [A]

    def test_is_corrected_freely_while_nothing_is_published(self, archive):
        archive.edit("PZ", set={"available": "2985"})
        archive.edit("PZ", set={"available": "2085"})
        assert ends(archive, A) == ["2084-12-31"]

    def test_outlasts_the_row_that_gave_it(self, archive, staging):
        for date in ("2085", "2001"):
            staging.put("PZ/metadata.csv", f"file,available\nopen/c.txt,{date}")
            result = archive.ingest(staging, root=staging, accept_changes=True)
        assert only(result, "restriction-kept").path == C
        assert ends(archive, C) == ["2084-12-31"]

    def test_outlasts_a_dictionary_that_maps_it_away(self, archive, tmp_path):
        archive.edit(C, set={"available": "2085"})
        (tmp_path / "rules.toml").write_text('[mapping.terms]\navailable = "issued"')
        archive.apply_schema(tmp_path / "rules.toml")
        assert "available" not in archive.show(C).metadata
        assert ends(archive, C) == ["2084-12-31"]


def test_access_rights_stop_publishing_until_they_are_agreed_to(archive, command):
    archive.edit("PZ/closed", set={"accessRights": "Staff only"})
    with pytest.raises(InputError, match="not be meant for the public") as refusal:
        archive.publish("PZ")
    assert [finding.path for finding in refusal.value.findings] == [A, B]
    assert "Staff only" in command("publish", "PZ", status=1).stderr and public(archive) == {}
    assert "now sees 3 items" in command("publish", "PZ", "--despite-access-rights").stdout
    assert archive.publish("PZ").ok
    with pytest.raises(InputError, match="not be meant for the public"):
        archive.publish("PZ", original=True)


@pytest.mark.parametrize(
    ("copy", "named"), [("PZ/new/a.txt", A), ("CV/a.txt", "another collection")]
)
def test_a_copy_of_a_restricted_file_stops_publishing(archive, staging, closed, copy, named):
    staging.put(copy, (staging / A).read_bytes())
    archive.ingest(staging)
    with pytest.raises(InputError) as refusal:
        archive.publish(".", original=True)
    (finding,) = refusal.value.findings
    assert finding.path == copy and named in finding.message and copy not in public(archive)
    archive.publish(copy, despite_access_rights=True)
    assert copy in public(archive)


def test_restricting_a_file_names_its_public_copy(archive, staging):
    copy = "PZ/open/copy.txt"
    staging.put(copy, (staging / A).read_bytes())
    archive.ingest(staging)
    archive.publish("PZ")
    for dry_run in (True, False):
        finding = only(archive.restrict("PZ/closed", reason="r", dry_run=dry_run), "duplicate")
        assert finding.path == A and copy in finding.message
    assert "duplicate" not in codes(archive.restrict(copy, reason="r"))


@pytest.mark.parametrize("lifted", ["PZ/new", "PZ/new/a.txt"])
def test_a_lift_first_names_the_copy_that_stays_restricted(archive, staging, closed, lifted):
    copy, told = "PZ/new/a.txt", []
    staging.put(copy, (staging / A).read_bytes())
    archive.ingest(staging)
    archive.restrict(lifted, reason="r")
    archive.publish("PZ")
    with pytest.raises(CancelledError):
        archive.restrict(lifted, lift=True, confirm=told.append)
    finding = only(told[0], "duplicate")
    assert finding.path == copy and A in finding.message and copy not in public(archive)
    assert "duplicate" not in codes(archive.restrict("PZ", lift=True, recursive=True, dry_run=True))
    assert only(archive.restrict(lifted, lift=True), "duplicate") == finding
    assert "duplicate" not in codes(archive.restrict(lifted, lift=True))


def test_empty_files_and_shared_projections_are_not_copies(archive, staging):
    for folder in ("PZ/closed", "PZ/open"):
        staging.put(f"{folder}/empty.txt", b""), staging.put(f"{folder}/site.prj", "WGS 84")
        for ending in ("shp", "shx", "dbf"):
            staging.put(f"{folder}/site.{ending}")
    archive.ingest(staging)
    archive.restrict("PZ/closed", reason="r")
    archive.publish("PZ")
    assert "PZ/open/site.prj" in public(archive)
    assert "duplicate" not in codes(archive.restrict("PZ/closed", reason="again"))


def test_each_way_to_the_public_says_first_what_will_show(archive):
    def ask_first(verb, *arguments, **options):
        before, told = latest(archive), []
        with pytest.raises(CancelledError):
            verb(*arguments, **options, confirm=told.append)
        assert latest(archive) == before
        assert verb(*arguments, **options, confirm=lambda _: True).shown == told[0].shown
        return shown(told[0])

    archive.restrict(B, reason="Not yet")
    assert ask_first(archive.publish, "PZ/closed") == {A: "item"}
    assert ask_first(archive.publish, A, original=True) == {A: "original"}
    assert ask_first(archive.restrict, B, lift=True) == {B: "item"}
    assert ask_first(archive.undo, archive.unpublish(B).entries[0]) == {B: "item"}
    archive.withdraw(A, reason="Unsure")
    assert ask_first(archive.withdraw, A, lift=True) == {A: "item and original"}
    ending = archive.restrict("PZ", reason="Thesis", until="2090")
    assert "2 published items" in only(ending, "restriction-ends").message


def test_a_dictionary_that_shows_more_of_public_items_is_asked_about(archive, command, tmp_path):
    archive.edit("PZ", set={"description": "From the widow, who must not be named"})
    archive.edit(C, set={"spatial": "40.3895, 16.7867"})
    archive.publish("PZ/open")
    for rules, words in (
        ('[terms]\ninherited = ["description"]', "more values on 1 public item"),
        ("[public]\npositions = true", "positions on 1 public item"),
    ):
        (tmp_path / "rules.toml").write_text(rules)
        assert words in command("schema", "apply", "rules.toml", status=2).stderr
    assert not {"description", "spatial"} & public(archive)[C].terms.keys()
    command("schema", "apply", "rules.toml", "--yes")
    assert "spatial" in public(archive)[C].terms


@pytest.mark.parametrize("is_cache_warm", [True, False])
@pytest.mark.parametrize(
    "hide",
    [
        lambda archive: archive.restrict("PZ/closed", reason="Court case"),
        lambda archive: archive.edit("PZ/closed", set={"available": "2085"}),
        lambda archive: archive.unpublish("PZ/closed"),
        lambda archive: archive.withdraw("PZ/closed", reason="Court case"),
    ],
)
def test_writing_off_a_change_does_not_show_what_it_hid(archive, hide, is_cache_warm):
    archive.publish("PZ")
    hide(archive)
    flip_a_bit(Path(archive.location, latest(archive).packages[0], "data/changes.jsonl"), 90)
    if not is_cache_warm:
        forget_cache()
    assert "kept-private" in codes(archive.repair(write_off=True))
    assert not {A, B} & public(archive).keys()
    forget_cache()
    assert not {A, B} & public(archive).keys()
    listed = ask_oai_index(
        archive, lambda _, register: register.page(OaiSelection("", deleted=True))
    )
    assert len(listed) == 3, "harvesters hear of the deletions"
