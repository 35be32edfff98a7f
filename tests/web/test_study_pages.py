"""The study comparison."""

import pytest

from preserve.commit.run import Job
from tests.study.project import A, B, Project, name_of
from tests.study.researcher import OMAR, Ark
from tests.support.web_forms import Page, confirmed, last

OTHERS = "CV/field/finds/bw/CV03_18A_b1_p9_f2_M.tif"


@pytest.fixture
def ark(archive, staging, tmp_path):
    """PZ_1 and CV_1 are in conflict with their items."""
    ark = Ark(tmp_path / "study.db")
    Project(archive, staging, ark)
    for path in (A, B, OTHERS):
        staging.put(path), ark.record(name_of(path), site=path[:2])
    archive.ingest(staging)
    archive.connect_study("dig", ark.url, collections=["PZ", "CV"])
    archive.sync_study()
    for path, key in ((A, "PZ_1"), (OTHERS, "CV_1")):
        archive.edit(path, set={"description": f"Ours of {key}"})
        ark.write(key, "short_desc", f"Theirs of {key}", by=OMAR)
    yield ark
    ark.drop()


def both_sides(archive, ark):
    return archive.show(A).metadata["description"], ark.read("PZ_1", "short_desc")


@pytest.mark.parametrize(("to", "kept"), [("archive", "Theirs"), ("study database", "Ours")])
def test_an_arrow_copies_one_field_once_it_is_confirmed(web, archive, ark, to, kept):
    archive.edit(A, set={"creator": "Ana"})
    page = Page.at(web.client("curator", "PZ"), f"/study/{archive.show(A).id}")
    (row,) = page.tree.xpath("//tr[th/b='Description']")
    assert [cell.findtext("div/span") for cell in row.xpath("td[@data-label]")] == [
        "Theirs of PZ_1", "Ours of PZ_1",
    ]  # fmt: skip
    assert "Changed by Omar Orsi" in page.text and page.tree.xpath("//tr[th/b='Created']")
    page = page.press(f"Copy description (short_desc) to the {to}")
    assert page.tree.findtext(".//ins") == f"{kept} of PZ_1"
    assert both_sides(archive, ark) == (["Ours of PZ_1"], ["Theirs of PZ_1"])
    assert "Conflict" not in page.press("Copy to").text
    assert both_sides(archive, ark) == ([f"{kept} of PZ_1"],) * 2
    assert (ark.credited("PZ_1"), last(archive).agent) == ([], "curator-PZ")


def test_a_value_that_nobody_was_shown_is_never_overwritten(
    web, archive, ark, monkeypatch, tmp_path
):
    page = Page.at(web.client("curator", "PZ"), "/study").press(
        "Copy description (short_desc) to the s"
    )
    ark.write("PZ_1", "short_desc", "Later")
    page = page.press("Copy to")
    assert page.status == 409 and page.tree.findtext(".//del") == "Later"
    start_run = Job.start_run

    def after_the_check(job):
        if not job.dry_run:
            researcher = Ark(tmp_path / "study.db")  # this is another thread
            researcher.write("PZ_1", "short_desc", "At the last moment"), researcher.close()
        return start_run(job)

    monkeypatch.setattr(Job, "start_run", after_the_check)
    assert page.press("Copy to").status == 409
    assert both_sides(archive, ark) == (["Ours of PZ_1"], ["At the last moment"])


def test_the_list_and_a_sync_keep_to_a_curators_collections(web, archive, ark):
    whole, limited = web.client("curator"), web.client("curator", "PZ")
    assert all(path in Page.at(whole, "/study").text for path in (A, OTHERS))
    assert A in (text := Page.at(limited, "/study").text) and "CV" not in text
    assert "CV" not in limited.get("/api/study").text
    for key in ("PZ_2", "CV_1"):
        ark.credit(key, "takenby", "Li Wei")
    other = archive.show(OTHERS)
    for item in (other.id, OTHERS, "CV", "/"):
        assert limited.post("/api/study", json={"item": item}).status_code == 404
    assert limited.get(f"/study/{other.id}").status_code == 404
    assert (
        limited.post("/api/study", json={"field": "short_desc", "way": "pull"}).status_code == 400
    )
    assert confirmed(web.client("curator", "XX"), "/api/study").json()["result"]["matched"] == 0
    Page.at(limited, "/study").press("Sync").press("Sync")
    assert archive.show(B).metadata["creator"] == ["Li Wei"] and archive.show(OTHERS) == other


def test_a_field_that_cannot_be_copied_is_listed_with_only_the_arrow_that_works(web, archive, ark):
    archive.edit(B, set={"created": "1974/1977"})
    page = Page.at(web.client("curator"), "/study")
    assert "1 Fields that cannot be copied" in page.text and "cannot hold" in page.text
    (arrow,) = page.buttons("Copy created")
    assert arrow.get("aria-label").endswith("to the archive")


def test_the_page_says_so_when_the_database_is_away(web, ark, tmp_path):
    (tmp_path / "study.db").rename(tmp_path / "elsewhere.db")
    page = Page.at(web.client("curator"), "/study")
    assert page.tree.xpath("//*[@role='alert']") and "no conflicts" not in page.text


def test_the_page_says_so_when_there_is_none(web):
    assert "No study database" in Page.at(web.client("curator"), "/study").text
