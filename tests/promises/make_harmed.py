"""Harm an archive in each way that release 0.1 allowed, and freeze it. See freezing.py."""

import os
import shutil
import sys
from datetime import datetime

from freezing import START, clock_from, freezing
from PIL import Image

from preserve import Archive
from preserve.model import clock
from tests.support.trees import Tree, picture

RIGHTS = "file,basis,grant_act,grant_restriction,grant_end_date\n"
PROJECTION = 'GEOGCS["WGS 84"]'


def deliver(archive, files, **options):
    """Clear staging, and ingest these files from it."""
    shutil.rmtree("staging", ignore_errors=True)
    staging = Tree(os.path.abspath("staging"))
    for path, content in files.items():
        now = datetime.fromisoformat(clock.now()).timestamp()
        os.utime(staging.put(path, content), (now, now))
    result = archive.ingest(staging, root=staging, jobs=0, **options)
    assert result.ok, result.findings
    return result


def shapefile(stem):
    return {f"{stem}.{part}": None for part in ("shp", "shx", "dbf")} | {f"{stem}.prj": PROJECTION}


def photograph(colour, camera):
    exif = Image.Exif()
    exif[0x010F] = camera
    return picture("JPEG", colour, exif=exif)


def one_file_passes_through_three_collections(archive):
    deliver(archive, shapefile("Hartley/gis/walls"))
    archive.edit("Hartley/gis/walls.prj", set={"title": "Hartley's grid"})
    archive.publish("Hartley", original=True)
    deliver(archive, shapefile("Okafor/maps/roads"))
    archive.edit("Okafor/maps/roads.prj", add={"subject": "roads"})
    archive.create_group("Okafor's best", ["Okafor/maps/roads.prj"])
    deliver(archive, shapefile("Zhou/rivers"))
    archive.move("Zhou/rivers.prj", "Zhou/streams.prj")


def a_public_path_changes(archive):
    deliver(archive, {"C/dig/plan.txt": "A plan"})
    archive.edit("C/dig", set={"rights": "Free to use"})
    archive.publish("C/dig/plan.txt")
    deliver(archive, {"C/Court case/exhibit 1.txt": "A plan"})
    deliver(archive, {"C/Court case/exhibit 1.txt": "A plan, annotated"})


def a_whole_collection_is_carried_off(archive):
    deliver(archive, {"Lee/letters/a.txt": "Dear A", "Lee/letters/b.txt": "Dear B"})
    archive.edit("Lee", set={"title": "The Lee papers"})
    archive.restrict("Lee/letters", reason="Family matters")
    deliver(archive, {"Park/copies/a.txt": "Dear A", "Park/copies/b.txt": "Dear B"})
    archive.edit("Park", set={"title": "The Park papers"})


def a_file_is_taken_back_by_its_first_collection(archive):
    for path in ("Ruiz/licence.txt", "Sato/terms.txt", "Ruiz/licence.txt"):
        deliver(archive, {path: "The usual terms"})


def the_next_batch_brings_its_own_sheets(archive):
    def batch(*names, embargo):
        titles = "".join(f"{name}.txt,Letter {name}\n" for name in names)
        rights = "".join(f"{name}.txt,donor,disseminate,disallow,{end}\n" for name, end in embargo)
        sheets = {"metadata.csv": "filename,title\n" + titles, "rights.csv": RIGHTS + rights}
        files = {f"T/metadata/{name}": text for name, text in sheets.items()}
        deliver(archive, files | {f"T/{name}.txt": None for name in names})

    batch("one", "two", "three", embargo=[("one", "2990-12-31"), ("two", "2990-12-31")])
    archive.publish("T", original=True)
    batch("four", embargo=[("two", "2500-12-31")])
    archive.edit("T/three.txt", set={"title": "Typed in again"})
    archive.restrict("T/two.txt", reason="To be sure", until="2400")


def a_file_leaves_a_restricted_folder(archive):
    deliver(archive, {"R/closed/diary.txt": "A diary", "R/closed/stays.txt": None})
    archive.restrict("R/closed", reason="Closed for now")
    deliver(archive, {"R/diary.txt": "A diary", "R/closed/stays.txt": None}, accept_changes=True)


def an_unrelated_photograph_becomes_a_version(archive):
    deliver(archive, {"Photos/IMG_0001.JPG": photograph(10, "Canon")})
    archive.edit("Photos/IMG_0001.JPG", set={"title": "The kiln"})
    archive.publish("Photos", original=True)
    deliver(archive, {"Photos/IMG_0001.JPG": photograph(200, "Nikon")})
    archive.edit("Photos/IMG_0001.JPG", set={"title": "A wedding"})
    archive.migrate("Photos", to="png", jobs=0)


def a_renaming_loses_what_the_path_said(archive):
    for phase in ("field", "fieldwork"):
        deliver(archive, {f"PZ/{phase}/site/PZ74_b1_p1_f1_M.txt": "A wall"})


def work_that_does_no_harm(archive):
    deliver(
        archive, {"Fine/notes.txt": "First", "Fine/old name.txt": "Same", "Fine/gift.txt": None}
    )
    deliver(archive, {"Fine/notes.txt": "Second", "Fine/new name.txt": "Same"})
    archive.publish("Fine/gift.txt")
    archive.move("Fine/gift.txt", "Gifts/")
    archive.restrict("Fine/notes.txt", reason="A while")
    archive.restrict("Fine/notes.txt", lift=True)
    archive.undo(deliver(archive, {"Slip/same.txt": "Same"}).entries[0])


def the_clock_leaps(archive):
    deliver(archive, {"A/a.txt": None})
    with clock_from(START.replace(year=2424)):
        archive.edit("A/a.txt", set={"title": "Ahead"})
    archive.edit("A/a.txt", set={"title": "Dragged along"})


def main(file):
    with freezing(file, "harmed", "misdated"):
        for harm in (
            one_file_passes_through_three_collections,
            a_public_path_changes,
            a_whole_collection_is_carried_off,
            a_file_is_taken_back_by_its_first_collection,
            the_next_batch_brings_its_own_sheets,
            a_file_leaves_a_restricted_folder,
            an_unrelated_photograph_becomes_a_version,
            a_renaming_loses_what_the_path_said,
            work_that_does_no_harm,
        ):
            harm(Archive("harmed"))
        the_clock_leaps(Archive("misdated"))


if __name__ == "__main__":
    main(sys.argv[1])
