"""Freeze an archive of release 0.1, with what it and the other frozen ones showed the public.

It has each case in which a later release judges differently what may be shown. See freezing.py.
"""

import json
import sys
from datetime import datetime
from pathlib import Path

from freezing import freezing
from frozen import holdings, unpack
from PIL import Image
from public_view import public_view

from preserve import Archive
from tests.promises.make_fixture import PLACES, RECORD
from tests.support.trees import Tree
from tools.file_formats import Caption, Device, jpeg

WAYPOINT = (
    '<?xml version="1.0"?><gpx version="1.1" creator="x" xmlns="http://www.topografix.com/GPX/1/1">'
    '<wpt lat="40.3895" lon="16.7867"/></gpx>'
)
RIGHTS = "file,basis,grant_act,grant_restriction,grant_end_date\n"


def photograph(title, creator="", rights="", position=None):
    caption = Caption(title, f"About {title}", creator, rights, datetime(2008, 6, 24), ())
    camera = Device("Secretmake", "Secretmodel", position=position)
    return jpeg(Image.new("RGB", (32, 24), "peru"), caption, camera)


def stage(staging):
    staging.put("Plain/offered.txt")
    staging.put("Plain/pictured.jpg", photograph("A plain picture", "A photographer"))
    for name in ("private", "withdrawn", "unpublished", "purged", "moved"):
        staging.put(f"Plain/{name}-file.txt")
    for path in ("Layers/inner/both.txt", "Layers/own.txt", "Closed/barred-file.txt"):
        staging.put(path)
    staging.put("Layers/only-inner/one.txt")
    staging.put("Cameras/stamped.jpg", photograph("Stamped", rights="Written by the camera"))
    staging.put("Rescans/print.jpg", photograph("First scan", "First creator", "First credit"))
    for path in ("Later/future.txt", "Earlier/past.txt", "Terms/staff.txt"):
        staging.put(path)
    staging.put("Sites/waypoints.gpx", WAYPOINT)
    for name in ("offered", "withheld"):
        staging.put(f"Sites/{name}.jpg", photograph(f"Tomb {name}", position=(40.3895, 16.7867)))
    for part in ("shp", "shx", "dbf"):
        staging.put(f"Shapes/outline.{part}")
    staging.put("Gift/embargoed-file.txt")
    staging.put("Gift/free.txt")
    staging.put("Gift/metadata.csv", "filename,title,Box\nfree.txt,A free gift,Secret box")
    bar = "embargoed-file.txt,donor,disseminate,disallow,2990-01-01"
    staging.put("Gift/metadata/rights.csv", RIGHTS + bar)


def describe(archive):
    by = {"agent": "Secret person", "message": "A secret reason"}
    for path, values in {
        "Plain": {"title": "A folder's own title"},
        "Plain/offered.txt": {"title": "Offered", "creator": "Shared Creator", "subject": "kiln"},
        "Plain/private-file.txt": {"title": "Private title", "creator": "Creator, Shared"},
        "Layers": {"license": "Collection licence", "rightsHolder": "Collection holder"},
        "Layers/inner": {"rights": "No reuse of these"},
        "Layers/own.txt": {"rights": "Its own terms"},
        "Layers/only-inner": {"license": "Inner licence"},
        "Cameras": {"rights": "What the curator said"},
        "Later": {"available": "2990-01-01"},
        "Earlier": {"available": "2001-01-01"},
        "Terms": {"accessRights": "Staff only"},
        "Sites/withheld.jpg": {"spatial": "40.3895, 16.7867"},
    }.items():
        archive.edit(path, set=values, **by)
    archive.create_group("A secret group", ["Plain/offered.txt", "Plain/private-file.txt"])
    archive.restrict("Closed", reason="A secret restriction")


def publish(archive):
    for path in ("Layers", "Cameras", "Rescans", "Later", "Earlier", "Terms", "Closed", "Gift"):
        archive.publish(path, original=True)
    for name in ("offered", "withdrawn-file", "unpublished-file", "purged-file", "moved-file"):
        archive.publish(f"Plain/{name}.txt", original=True)
    for path in ("Sites/waypoints.gpx", "Sites/offered.jpg", "Shapes/outline.shp"):
        archive.publish(path, original=True)
    for path in ("Plain/pictured.jpg", "Sites/withheld.jpg"):
        archive.publish(path)
    archive.withdraw("Plain/withdrawn-file.txt", reason="A secret withdrawal")
    archive.unpublish("Plain/unpublished-file.txt")
    archive.purge("Plain/purged-file.txt", reason="A secret purge")
    archive.move("Plain/moved-file.txt", "Closed/")
    archive.migrate("Plain/pictured.jpg", to="png", jobs=0)


def harvest_and_link(archive):
    for number, private in enumerate((False, True), 1):
        record = RECORD.format("", number, 1).replace("Anfora", f"Anfora number {number}")
        Path("page.xml").write_text(
            f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><ListRecords>{record}'
            "</ListRecords></OAI-PMH>"
        )
        archive.harvest_import("page.xml", name=f"museum{number}", private=private)
    Path("things.ttl").write_text(PLACES)
    settings = f'[datasets.things]\nkind = "rdf"\nfile = "{Path("things.ttl").absolute()}"\n'
    Path("config/config.toml").write_text(settings)
    Path("rules.toml").write_text('[links.things]\nterms = ["subject"]\ndataset = "things"\n')
    archive.apply_schema("rules.toml")
    archive.link(rules=["names", "things"])
    Path("config/config.toml").unlink()


def main(file):
    with freezing(file, "published", "released.json"):
        archive, staging = Archive("published"), Tree(Path("staging").absolute())
        stage(staging)
        assert archive.ingest(staging, root=staging, jobs=0).ok
        describe(archive)
        publish(archive)
        harvest_and_link(archive)
        before_the_rescan = public_view(archive)
        staging.put("Rescans/print.jpg", photograph("Second scan", "Second creator", "New credit"))
        assert archive.ingest(staging, root=staging, jobs=0).changed == 1
        unpack("format-1.tar.xz", ".")
        unpack("harmed-0.1.tar.xz", ".")
        said = {
            name: {
                "holdings": holdings(Archive(name), Path("restored", name)),
                "public": sorted(public_view(Archive(name))),
            }
            for name in ("published", "archive", "harmed")
        }
        said["published"]["public earlier"] = sorted(
            before_the_rescan - {*said["published"]["public"]}
        )
        Path("released.json").write_text(json.dumps(said, indent=1))


if __name__ == "__main__":
    main(sys.argv[1])
