"""Sheets that are replaced, cut short or cleared take nothing from earlier items."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from preserve.ingest.rights_merge import merge_rights, not_covered
from preserve.model.changes import Restriction, Rights, RightsStatement
from preserve.model.restrictions import in_effect
from tests.support.deliveries import RIGHTS, clear, deliver, embargo, ends, save_by_renaming, title
from tests.support.trees import Tree, codes, counts, flip_a_bit, only, paths_in, stored_file

A, B = "T/objects/a.txt", "T/objects/b.txt"
SHEET, RIGHTS_SHEET = "T/metadata/metadata.csv", "T/metadata/rights.csv"
FLAGS = [{}, {"accept_changes": True}, {"store_as": "version"}, {"store_as": "item"}]


@pytest.fixture
def first(archive, staging):
    deliver(staging, "a.txt")
    archive.ingest(staging, root=staging)
    return archive.show(A)


class TestASecondDelivery:
    @pytest.mark.parametrize("flags", FLAGS)
    @pytest.mark.parametrize("how", ["cleared", "sheets overwritten", "another root"])
    def test_leaves_the_first_untouched(self, archive, staging, tmp_path, first, flags, how):
        if how == "cleared":
            clear(staging)
        elif how == "another root":
            staging = Tree(tmp_path / "other")
        else:
            (staging / A).unlink()
        deliver(staging, "b.txt")
        for options in (flags, {}, {"accept_changes": True}, {"rehash": True}):
            archive.ingest(staging, root=staging, **options)
            assert archive.show(A) == first
        assert (title(archive, B), ends(archive, B)) == (["Title of b.txt"], ["2090-01-01"])

    def test_waits_with_its_sheets(self, archive, staging, first):
        clear(staging), deliver(staging, "b.txt"), staging.put("T/objects/unmentioned.txt")
        result = archive.ingest(staging)
        assert (counts(result), only(result, "waiting").path) == ({"added": 1, "held": 3}, B)

    def test_copied_over_the_first_takes_no_values_unasked(self, archive, staging, first):
        deliver(staging, "b.txt")
        assert only(archive.ingest(staging), "values-vanish").path == SHEET
        assert archive.show(A) == first

    def test_leaves_a_folders_values_also_when_its_sheet_is_edited_later(self, archive, staging):
        staging.put("C/a.txt"), staging.put("C/metadata.csv", "file,title\n.,Letters")
        archive.ingest(staging, root=staging)
        clear(staging), staging.put("C/b.txt")
        for text in ("One", "Another"):
            staging.put("C/metadata.csv", f"file,title\nb.txt,{text}")
            archive.ingest(staging, accept_changes=True)
        assert (title(archive, "C"), title(archive, "C/b.txt")) == (["Letters"], ["Another"])

    def test_takes_nothing_when_its_sheets_lie_above_the_argument(self, archive, staging, first):
        clear(staging), deliver(staging, "b.txt")
        archive.ingest(staging / "T/objects")
        assert (archive.show(A), ends(archive, B)) == (first, ["2090-01-01"])

    def test_its_sheets_as_new_items_are_not_published_with_the_folder(
        self, archive, staging, first
    ):
        clear(staging), deliver(staging, "b.txt")
        archive.ingest(staging, store_as="item")
        archive.publish("T")
        assert not archive.show("T/metadata/rights (2).csv").published

    def test_a_later_row_replaces_only_the_terms_that_it_gives(self, archive, staging):
        staging.put("C/a.txt"), staging.put("C/metadata.csv", "file,title,creator\na.txt,Old,Ann")
        archive.ingest(staging, root=staging)
        (staging / "C/a.txt").unlink()
        staging.put("C/metadata.csv", "file,title,creator\na.txt,Newer,")
        archive.ingest(staging)
        values = archive.show("C/a.txt").metadata
        assert (values["title"], values["creator"]) == (["Newer"], ["Ann"])


class TestRestrictions:
    @pytest.mark.parametrize("flags", FLAGS[:2])
    @pytest.mark.parametrize(
        "content",
        [
            "",
            RIGHTS,
            RIGHTS[:9],
            RIGHTS + embargo("objects/a.txt", "2001-01-01"),
            RIGHTS + embargo("objects/a.txt", "2080-01-01"),
            RIGHTS + "objects/a.txt,policy,disseminate,allow,\n",
        ],
    )
    def test_no_sheet_lifts_or_shortens_one(self, archive, staging, first, content, flags):
        staging.put(RIGHTS_SHEET, content)
        archive.ingest(staging, **flags)
        assert ends(archive, A) == ["2090-01-01"]
        assert first.rights[0] in archive.show(A).rights
        assert archive.ingest(staging).entries == []

    def test_a_sheet_can_lengthen_one(self, archive, staging, first):
        staging.put(RIGHTS_SHEET, RIGHTS + embargo("objects/a.txt", "2095-01-01"))
        archive.ingest(staging)
        assert ends(archive, A) == ["2095-01-01"]

    @pytest.mark.parametrize("until", [None, "2050-01-01"])
    def test_a_lift_stands_while_the_row_is_the_same(self, archive, staging, first, until):
        archive.restrict(A, lift=True, until=until)
        result = archive.ingest(staging)
        assert (result.entries, result.findings) == ([], [])
        for names in ("ab", "abc"):  # the sheets are edited, and then delivered again
            deliver(staging, *(f"{name}.txt" for name in names))
            assert archive.ingest(staging, store_as="version").ok
            assert (ends(archive, A), ends(archive, B)) == ([until] * bool(until), ["2090-01-01"])
            clear(staging)

    def test_a_lift_does_not_cover_another_file_at_that_path(self, archive, staging, first):
        archive.restrict(A, lift=True)
        clear(staging), deliver(staging, "a.txt"), staging.put(A, "another a")
        assert only(archive.ingest(staging, store_as="version"), "restriction-added").path == A

    def test_an_embargo_by_date_is_neither_lifted_nor_brought_back(self, archive, staging):
        def ingest(*dates, **flags):
            rows = "".join(f"{name}.txt,{date}\n" for name, date in zip("ab", dates, strict=True))
            staging.put("C/metadata.csv", f"file,available\n{rows}")
            return archive.ingest(staging, root=staging, **flags)

        staging.put("C/a.txt"), staging.put("C/b.txt")
        ingest("2090-01-01", "2090-01-01")
        archive.restrict("C/b.txt", lift=True)
        for dry_run in (True, False):
            result = ingest("2001-01-01", "2090-01-01", dry_run=dry_run)
            assert only(result, "restriction-kept").path == "C/a.txt"
        assert (ends(archive, "C/a.txt"), ends(archive, "C/b.txt")) == (["2089-12-31"], [])

    def test_one_that_a_sheet_adds_to_an_archived_item_is_named(self, archive, staging, first):
        staging.put(RIGHTS_SHEET, RIGHTS + embargo("objects/a.txt", "2095-01-01"))
        assert "2095-01-01" in only(archive.ingest(staging), "restriction-added").message

    def test_files_wait_with_a_rights_sheet_that_cannot_be_read(self, archive, staging):
        deliver(staging, "a.txt"), staging.put("U/other.txt")
        staging.put(RIGHTS_SHEET, 'file,basis\n"objects/a.txt,policy\n')
        for argument in ("", "", "T/objects"):
            result = archive.ingest(staging / argument, root=staging, accept_changes=True)
            assert not result.ok and A not in paths_in(archive)
        assert "U/other.txt" in paths_in(archive)
        deliver(staging, "a.txt")
        assert archive.ingest(staging).ok and ends(archive, A) == ["2090-01-01"]

    sheets = st.sampled_from(["one.csv", "two.csv"])
    rows = st.builds(
        lambda sheet, basis, until: (
            RightsStatement(basis, sheet, end=str(until)),
            None if until is None else Restriction(basis, until, sheet),
        ),
        sheets,
        st.sampled_from(["policy", "donor"]),
        st.sampled_from([None, "", "2001-01-01", "2040-01-01", "2050-01-01"]),
    )

    @given(st.lists(st.tuples(st.lists(rows, max_size=3), st.sets(sheets)), max_size=5))
    def test_whatever_sheets_say_in_turn_restrictions_only_grow(self, ingests):
        rights, today, asked = Rights("item"), "2030-01-01", []
        others = {"is_other_file": False, "renamed": {}}
        for rows, replaced in ingests:
            rights, _ = merge_rights(rights, rows, today, replaced=replaced, **others)
            asked += in_effect((bar for _, bar in rows if bar), today)
            assert not_covered(asked, rights.restrictions) == []
            again, _ = merge_rights(rights, rows, today, replaced=(), **others)
            assert again == rights


class TestAnEditedSheet:
    def sheet(self, count, heading="title"):
        return f"file,{heading}\n" + "".join(f"{n}.txt,Title {n}\n" for n in range(count))

    def ingested(self, archive, staging, count):
        for number in range(count):
            staging.put(f"C/{number}.txt")
        staging.put("C/metadata.csv", self.sheet(count))
        archive.ingest(staging, root=staging)

    @pytest.mark.parametrize(("before", "after"), [(1, 0), (3, 1), (9, 8)])
    def test_that_has_lost_rows_is_held(self, archive, staging, before, after):
        self.ingested(archive, staging, before)
        last = f"C/{before - 1}.txt"
        staging.put("C/metadata.csv", self.sheet(after))
        for dry_run in (True, False):
            result = archive.ingest(staging, dry_run=dry_run)
            assert only(result, "values-vanish").path == "C/metadata.csv"
            lost = {f.path: f.message for f in result.findings if f.code == "values-lost"}
            assert len(lost) == before - after and f"title: Title {before - 1}" in lost[last]
        assert title(archive, last)
        assert archive.ingest(staging, accept_changes=True).ok and not title(archive, last)

    def test_with_an_emptied_cell_takes_that_value_and_names_it(self, archive, staging):
        self.ingested(archive, staging, 5)
        save_by_renaming(staging, "C/metadata.csv", self.sheet(4) + "4.txt,\n")
        result = archive.ingest(staging)
        assert result.ok and only(result, "values-lost").path == "C/4.txt"
        assert not title(archive, "C/4.txt")

    def test_that_swaps_a_row_for_a_new_files_is_held(self, archive, staging):
        self.ingested(archive, staging, 5)
        staging.put("C/new.txt"), staging.put("C/metadata.csv", self.sheet(4) + "new.txt,New\n")
        assert counts(archive.ingest(staging)) == {"held": 2, "unchanged": 5}

    def test_whose_cells_are_emptied_in_bulk_is_held(self, archive, staging):
        self.ingested(archive, staging, 30)
        rows = (f"{n}.txt,{f'Title {n}' * (n >= 10)},Ann\n" for n in range(30))
        staging.put("C/metadata.csv", "file,title,creator\n" + "".join(rows))
        assert counts(archive.ingest(staging)) == {"held": 1, "unchanged": 30}

    def test_loses_nothing_by_a_corrected_heading(self, archive, staging):
        self.ingested(archive, staging, 3)
        staging.put("C/metadata.csv", self.sheet(3, "description"))
        assert counts(archive.ingest(staging)) == {"changed": 1, "unchanged": 3, "described": 3}


class TestASheetThatCannotBeRead:
    @pytest.fixture(autouse=True)
    def broken(self, staging):
        staging.put("C/x/a.txt"), staging.put("C/metadata.csv", 'file,title\nx/a.txt,"One\n')

    @pytest.mark.parametrize("argument", ["", "C/x"])
    def test_keeps_its_files_waiting_until_it_is_corrected(self, archive, staging, argument):
        result = archive.ingest(staging / argument, root=staging)
        assert (counts(result), codes(result)) == ({"held": 2}, ["sheet-unreadable", "waiting"])
        save_by_renaming(staging, "C/metadata.csv", "file,title\nx/a.txt,One\n")
        assert archive.ingest(staging / argument, root=staging).ok
        assert title(archive, "C/x/a.txt") == ["One"]

    def test_holds_up_nothing_once_it_is_accepted(self, archive, staging):
        assert archive.ingest(staging, root=staging, accept_changes=True).added == 2
        for name, argument in (("b", ""), ("c", "C/x")):
            staging.put(f"C/x/{name}.txt")
            assert archive.ingest(staging / argument).added == 1


class TestAnArchivedSheet:
    @pytest.fixture
    def late(self, archive, staging, tmp_path):
        """The sheets came without one of their files, which has now come by itself."""
        deliver(staging, "a.txt", "b.txt"), (staging / B).unlink()
        archive.ingest(staging, root=staging)
        clear(staging)
        other = Tree(tmp_path / "other")
        other.put(B)
        return other

    def test_gives_a_new_file_its_row_and_changes_nothing_else(self, archive, late):
        before = archive.show(A)
        assert codes(archive.ingest(late, root=late)) == []
        assert (title(archive, B), ends(archive, B)) == (["Title of b.txt"], ["2090-01-01"])
        assert archive.show(A) == before

    def test_gives_nothing_to_another_file_of_the_same_name(self, archive, late):
        late.put(A, "another a")
        archive.ingest(late, root=late, store_as="item")
        assert title(archive, "T/objects/a (2).txt") is None

    def test_that_is_damaged_keeps_the_file_waiting(self, archive, late):
        Path(stored := stored_file(archive, RIGHTS_SHEET)).chmod(0o644)
        flip_a_bit(stored)
        assert codes(archive.ingest(late, root=late)) == ["sheet-unreadable", "waiting"]


@pytest.mark.parametrize("typed", ["Dvoøák.txt", "Dvořák", "D:\\Scans\\Dvořák.txt"])
@pytest.mark.parametrize(
    ("sheet", "rows"),
    [
        ("T/metadata/rights.csv", RIGHTS + embargo("{}")),
        ("T/metadata.csv", "file,available\n{},2090-01-02\n"),
    ],
)
def test_a_file_waits_while_its_restriction_misspells_its_name(
    archive, staging, sheet, rows, typed
):
    staging.put("T/objects/Dvořák.txt"), staging.put("T/objects/other.txt")
    staging.put(sheet, rows.format(typed))
    assert archive.ingest(staging, root=staging).held == 1
    staging.put(sheet, rows.format("objects/Dvořák.txt"))
    assert archive.ingest(staging).ok
    assert ends(archive, "T/objects/Dvořák.txt") == ["2090-01-01"]


@pytest.mark.parametrize(
    ("available", "until"),
    [("2090/12/31", ["2090-12-30"]), ("12/31/90", [""]), ("Jan-90", [""]), ("69763", [""]),
     ("never", [""]), ("01/02/1990", []), ("-", [])],
)  # fmt: skip
def test_no_spelling_of_available_shortens_its_embargo(archive, staging, available, until):
    staging.put("C/a.txt"), staging.put("C/metadata.csv", f"file,available\na.txt,{available}\n")
    archive.ingest(staging, root=staging)
    assert ends(archive, "C/a.txt") == until
    archive.restrict("C/a.txt", lift=True)
    assert ends(archive, "C/a.txt") == []


@pytest.mark.parametrize("with_the_namesake", [False, True])
def test_a_row_for_an_archived_item_never_lands_on_a_namesake(archive, staging, with_the_namesake):
    def deliver_a_namesake(text):
        clear(staging)
        archive.ingest(staging, root=staging)
        staging.put("C/a.txt", text)

    staging.put("C/a.txt", "first")
    archive.ingest(staging, root=staging)
    deliver_a_namesake("second")
    archive.ingest(staging, store_as="item")
    deliver_a_namesake("third")
    if not with_the_namesake:
        archive.ingest(staging, store_as="item")
    staging.put("C/metadata.csv", "file,title\na (2).txt,The second\n")
    assert "row-unmatched" in codes(archive.ingest(staging, store_as="item"))
    assert title(archive, "C/a (3).txt") != ["The second"]
