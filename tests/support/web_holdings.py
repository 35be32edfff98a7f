"""A small archive with something of every kind that the public must not learn."""

from datetime import datetime
from types import SimpleNamespace

from PIL import Image

from tools.file_formats import Caption, Device, jpeg, tiff

JAR = "PZ/field/finds/bw/PZ77_725T_b38_p47_f18_M.tif"
BACK = "PZ/field/finds/bw/PZ77_725T_b38_p47_f19_M.tif"
TRENCH = "PZ/field/site/bw/trench.jpg"
PRIVATE = "PZ/field/hushfolder/hushname.jpg"
RESTRICTED = "PZ/study/hushbarred/report.txt"
OTHER = "CV/field/site/wall.txt"
OTHER_PRIVATE = "CV/field/site/mumname.txt"

# All that is private in PZ says "hush", and in CV "mum". The position is 40.3895, 16.7867.
SECRETS = ("hush", "mumname", "mumtitle", "40.389", "16.786")
_CAMERA = Device("Hushmake", "Hushmodel", position=(40.3895, 16.7867))


def caption(title, *keywords):
    return Caption(title, "A picture.", "A photographer", "Free.", datetime(2008, 6, 24), keywords)


def photograph(title, *keywords, size=(64, 48)):
    return jpeg(Image.new("RGB", size, "peru"), caption(title, *keywords), _CAMERA)


def stock(archive, staging):
    """Fill the archive, and give the ids."""
    for path, title in ((JAR, "Hushearlier"), (BACK, "Jar, back")):
        staging.put(path, tiff(Image.new("L", (60, 40), 90), caption(title, "pottery"), _CAMERA))
    staging.put(TRENCH, photograph("Trench", "wall"))
    staging.put(PRIVATE, photograph("Hushtitle", "hushsubject", "pottery"))
    for path in (RESTRICTED, OTHER, OTHER_PRIVATE):
        staging.put(path)
    by = {"agent": "Hushperson", "message": "hushmessage"}
    archive.ingest(staging, root=staging, **by)
    archive.edit(JAR, set={"title": "Two-handled jar"}, **by)
    archive.edit(OTHER_PRIVATE, set={"title": "Mumtitle"}, **by)
    archive.edit("PZ/field", set={"title": "Hushfoldertitle"}, **by)
    group = archive.create_group("Hushgroup", [JAR, PRIVATE], **by).differences[0].id
    archive.restrict("PZ/study", reason="hushreason", **by)
    archive.publish("PZ/field/finds", **by)
    archive.publish(TRENCH, **by)
    for path in (RESTRICTED, OTHER):
        archive.publish(path, original=True, **by)
    named = {"jar": JAR, "back": BACK, "trench": TRENCH, "private": PRIVATE, "other": OTHER}
    named |= {"restricted": RESTRICTED, "other_private": OTHER_PRIVATE}
    named |= {"folder": "PZ/field", "private_folder": "PZ/field/hushfolder"}
    return SimpleNamespace(group=group, **{name: archive.show(p).id for name, p in named.items()})
