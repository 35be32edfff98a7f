"""Building folders of files, and looking at what became of them."""

import contextlib
import hashlib
import io
import os
import shutil
from pathlib import Path

import bagit
import pytest
from msgspec.structs import replace
from PIL import Image

from preserve.log.location import read_location, write_location
from preserve.storage import open_storage
from preserve.storage.user_folders import data_root
from tests.support import judges


class Tree:
    """A folder to put files in. Names may be text or bytes."""

    def __init__(self, root):
        self.root = Path(root)
        self.root.mkdir(parents=True, exist_ok=True)

    def __truediv__(self, name):
        return self.root / os.fsdecode(name)

    def __fspath__(self):
        return str(self.root)

    def put(self, name, content=None):
        """Write a file. By default its content is its own, and no other file's."""
        path = self / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            content = b"the file called " + os.fsencode(name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def move(self, old, new):
        (self / new).parent.mkdir(parents=True, exist_ok=True)
        (self / old).rename(self / new)


def snapshot(root):
    """Each name below a folder, in bytes, with its time and for a file its digest."""
    found = {}
    root = os.fsencode(root)
    for folder, folders, files in os.walk(root):
        for name in folders + files:
            path = os.path.join(folder, name)
            digest = None
            if name in files:
                with open(path, "rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
            found[os.path.relpath(path, root)] = (os.lstat(path).st_mtime_ns, digest)
    return found


def files_of(root):
    """The snapshot without its folders."""
    return {name: state for name, state in snapshot(root).items() if state[1]}


def picture(kind="TIFF", colour=90, **options):
    buffer = io.BytesIO()
    Image.new("L", (24, 16), colour).save(buffer, kind, **options)
    return buffer.getvalue()


def xmp(title):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title><rdf:Alt>'
        f'<rdf:li xml:lang="x-default">{title}</rdf:li>'
        "</rdf:Alt></dc:title></rdf:Description></rdf:RDF></x:xmpmeta>"
    )


def codes(result):
    """Without the note on test ids, which every publication in a test's archive gets."""
    return sorted(finding.code for finding in result.findings if finding.code != "test-ids")


def only(result, code):
    (finding,) = (finding for finding in result.findings if finding.code == code)
    return finding


def counts(result):
    """The counts of an ingest that are not zero."""
    names = ("added", "changed", "moved", "unchanged", "skipped", "held", "failed", "described")
    return {name: getattr(result, name) for name in names if getattr(result, name)}


def paths_in(archive, path=None):
    return [item.path for item in archive.ls(path)]


def bags_in(archive):
    root = Path(archive.location)
    return sorted(path for top in ("packages", "changes") for path in root.glob(f"{top}/*/*/"))


def stored_file(archive, item, version=-1):
    held = archive.show(item).versions[version]
    return Path(archive.location, held.package, "data/objects", held.stored)


def flip_a_bit(path, at=0):
    content = bytearray(Path(path).read_bytes())
    content[at] ^= 1
    Path(path).write_bytes(content)


def forget_cache():
    shutil.rmtree(os.environ["PRESERVE_CACHE"])


def forget_everything():
    """From here on this is a machine that has never seen an archive."""
    for folder in (os.environ["PRESERVE_CACHE"], data_root()):
        shutil.rmtree(folder, ignore_errors=True)


def copy_of(archive, place):
    """What `cp -a` makes."""
    return type(archive)(shutil.copytree(archive.location, place))


def put_back(backup, archive):
    shutil.rmtree(archive.location)
    shutil.copytree(backup.location, archive.location)


def writable_copy(archive, place):
    """A copy that takes changes of its own, and leaves the original as it is."""
    copy = copy_of(archive, place)
    copy.detach()
    return copy


def disown_original(copy):
    """A copy of a shared fixture forgets where that lies, and so takes changes as it is."""
    storage = open_storage(copy.location)
    write_location(storage, replace(read_location(storage), places=(copy.location,)))


@contextlib.contextmanager
def carried_away(original, elsewhere):
    """Meanwhile, work is done on another machine, which cannot reach the original."""
    hidden = Path(original.location).rename(f"{original.location}-out-of-reach")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", f"{elsewhere.location}-cache")
        patch.setenv("PRESERVE_DATA", f"{elsewhere.location}-data")
        try:
            yield elsewhere
        finally:
            hidden.rename(original.location)


def assert_sound(archive):
    """Every folder in the archive is a committed bag that bagit-python passes."""
    committed = [name for entry in archive.log() for name in entry.packages]
    bags = bags_in(archive)
    assert [bag.relative_to(archive.location).as_posix() for bag in bags] == sorted(committed)
    for bag in bags:
        bagit.Bag(str(bag)).validate()
        assert bag.with_name(bag.name + ".receipt.json").exists()
        assert not bag.with_name(bag.name + ".draft.json").exists()
    assert archive.status().findings == []


def assert_judged_well(archive):
    """Also: the three renderings agree, and the graph passes rdflib, SHACL and `prov`."""
    assert_sound(archive)
    bags = bags_in(archive)
    for bag in bags:
        judges.assert_renderings_agree(bag)
    judges.assert_valid_provenance([bag / "data/provenance.trig" for bag in bags])
