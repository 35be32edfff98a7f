"""What people do to a staging folder between ingests."""

import os
import shutil

RIGHTS = "file,basis,grant_act,grant_restriction,grant_end_date\n"


def embargo(name, until="2090-01-01"):
    """A row of a rights.csv."""
    return f"{name},policy,disseminate,disallow,{until}\n"


def clear(staging, keep_folders=False):
    for path in list(staging.root.rglob("*") if keep_folders else staging.root.iterdir()):
        if path.is_file():
            path.unlink()
        elif not keep_folders:
            shutil.rmtree(path)


def save_by_renaming(staging, name, content):
    """Save as word processors do: write a new file, and put it in the old one's place."""
    os.replace(staging.put(f"{name}.tmp", content), staging / name)


def deliver(staging, *names):
    """Stage a transfer whose sheets give each file a title and an embargo."""
    for name in names:
        staging.put(f"T/objects/{name}")
    rows = "".join(f"objects/{name},Title of {name}\n" for name in names)
    staging.put("T/metadata/metadata.csv", f"filename,title\n{rows}")
    embargoes = "".join(embargo(f"objects/{name}") for name in names)
    staging.put("T/metadata/rights.csv", RIGHTS + embargoes)


def title(archive, path):
    return archive.show(path).metadata.get("title")


def ends(archive, path):
    """The last day of each restriction on an item."""
    return [restriction.until for restriction in archive.show(path).restrictions]
