"""What a user may rely on, whatever her habits. It follows the rules, and knows none of the code.

- loss: no item loses its file, place, values or restriction, unless she named it.
- exposure: nothing is public that she did not publish.
- safety: while the verdict is "safe", destroying any one disk loses nothing.
- primary: the archive itself takes her changes, and nothing else does.
"""

import contextlib
import csv
import hashlib
import io
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from posixpath import basename, dirname

NO_END = "never"  # which sorts after every date


class BrokenPromise(AssertionError):
    pass


def expect(promise, is_kept, complaint):
    if not is_kept:
        raise BrokenPromise(f"{promise}: {complaint}")


def digest(content):
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class Holding:
    """An item as one copy has it. `versions` are the digests of the bytes that really lie there."""

    path: str
    versions: tuple
    values: frozenset
    from_place: frozenset  # those of the values that its name and its folders give
    until: str
    is_published: bool


def holdings(archive):
    def read(version):
        with contextlib.suppress(FileNotFoundError):
            file = Path(archive.location, version.package, "data/objects", version.stored)
            return digest(file.read_bytes())

    found = {}
    for item in archive.ls():
        said = [(term, value) for term, values in item.values.items() for value in values]
        found[item.id] = Holding(
            item.path,
            tuple(map(read, item.versions)),
            frozenset((term, text) for term, texts in item.metadata.items() for text in texts),
            frozenset(
                (term, value.text)
                for term, value in said
                if value.inherited_from or value.source in ("name", "folder")
            ),
            max((restriction.until or NO_END for restriction in item.restrictions), default=""),
            item.published is not None,
        )
    return found


@dataclass(frozen=True)
class StagedFile:
    """`identity` lasts through her edits and renamings. A copy or a namesake has another."""

    identity: int
    content: bytes


@dataclass
class Item:
    """`origins` are the staged paths that it has had, and `files` the identities of its files."""

    held: Holding
    origins: list
    files: set
    published: str = ""  # the digest of the version
    is_offered: bool = False

    def is_public(self, today):
        return bool(self.published) and self.held.until < today


@dataclass
class Named:
    """What one step of hers allows to happen to an item."""

    may_go: bool = False
    may_lose_versions: bool = False
    may_be_lifted: bool = False
    paths: set = field(default_factory=set)
    contents: set = field(default_factory=set)
    terms: set = field(default_factory=set)
    titles: set = field(default_factory=set)


class Model:
    """The archive as she was last told it is."""

    def __init__(self):
        self.items = {}
        self.purged = set()

    @property
    def holdings(self):
        return {id_: item.held for id_, item in self.items.items()}

    def within(self, path):
        return {
            id_: item
            for id_, item in self.items.items()
            if f"{item.held.path}/".startswith(f"{path}/")
        }

    def follow(self, now, named):
        """Check that only what was named has been lost, and take over whatever was gained."""
        for id_, item in list(self.items.items()):
            allowed = named.get(id_, Named())
            if id_ in now:
                _expect_no_loss(item.held, now[id_], allowed)
                item.held = now[id_]
            else:
                expect("loss", allowed.may_go, f"{item.held.path} has gone")
                del self.items[id_]

    def expect_only_published(self, listed, given, today):
        """`listed` has the paths that a visitor is shown, and `given` the files, both by id."""
        for id_ in listed.keys() | given.keys():
            item = self.items.get(id_)
            path = item.held.path if item else listed.get(id_, "a purged item")
            expect("exposure", item and item.is_public(today), f"{path} is public")
            expect("exposure", listed.get(id_, path) == path, f"{path} shows as {listed.get(id_)}")
            is_offered = item.is_offered and given.get(id_) == item.published
            expect("exposure", id_ not in given or is_offered, f"a file of {path} is given out")

    def ingested(self, now, staged, is_complete, today, accepted=(), may_replace=()):
        """Follow an ingest of the `staged` files.

        She has `accepted` what was held at those paths, and `may_replace` what lay at these.
        """
        kept = {at: file for at, file in staged.items() if digest(file.content) not in self.purged}
        titles, embargoes = _rows(kept, "metadata.csv"), _rows(kept, "metadata/rights.csv")
        named = defaultdict(Named)
        for id_, item in self.items.items():
            self._name_by_files(item, named[id_], staged, today, accepted, may_replace)
        self._name_whole_folders(now, named, staged, today, accepted)
        for id_, item in self.items.items():
            for path in {item.held.path, *item.origins, *named[id_].paths} & titles.keys():
                file = staged.get(path)
                if not file or digest(file.content) in {*item.held.versions, *named[id_].contents}:
                    named[id_].titles.add(titles[path][-1])
        were = self.holdings
        self.follow(now, named)
        for id_, was in were.items():
            if was.path != now[id_].path:
                self.items[id_].origins.append(now[id_].path)
        for id_ in sorted(now.keys() - were.keys(), key=lambda id_: now[id_].path):
            self._add(id_, now[id_], staged, titles, embargoes)
        self._link(staged, is_complete)

    def _name_by_files(self, item, named, staged, today, accepted, may_replace):
        """To edit or rename an item's own file is to name it. So is to answer a hold."""
        for path, file in staged.items():
            is_own = file.identity in item.files
            if is_own or (path in may_replace and path in (item.held.path, *item.origins)):
                named.contents.add(digest(file.content))
            if is_own and (accepted or _may_move_unasked(item, path, today)):
                named.paths.add(path)
            if is_own and accepted:
                named.terms.add("title")

    def _name_whole_folders(self, now, named, staged, today, accepted):
        """Files that left one folder together, and lie in another with their names, have moved."""
        moves = {
            id_: (item.origins[-1], now[id_].path)
            for id_, item in self.items.items()
            if id_ in now and now[id_].path != item.held.path and now[id_].path in staged
        }
        together = Counter((dirname(old), dirname(new)) for old, new in moves.values())
        for id_, (old, new) in moves.items():
            item = self.items[id_]
            is_alike = basename(old) == basename(new) and now[id_].versions == item.held.versions
            has_left = old not in staged or staged[old].identity not in item.files
            is_whole = is_alike and has_left and together[dirname(old), dirname(new)] > 1
            if is_whole and (accepted or _may_move_unasked(item, new, today)):
                named[id_].paths.add(new)

    def _add(self, id_, held, staged, titles, embargoes):
        """A new item has what the sheets beside it say, and is private."""
        path = re.sub(r" \(\d+\)(?=\.\w+$)", "", held.path)
        file = staged.get(path)
        is_staged = file and held.versions[-1] == digest(file.content)
        expect("loss", is_staged, f"{held.path} is not the file that was staged")
        if row := titles.get(path):
            has_title = not row[-1] or ("title", row[-1].strip()) in held.values
            expect("loss", has_title, f"{held.path} went in without its title")
        if (row := embargoes.get(path)) and re.fullmatch(r"\d{4}-\d\d-\d\d", row[-1]):
            expect("loss", held.until >= row[-1], f"{held.path} went in without its embargo")
        for item in self.items.values():
            item.files.discard(file.identity)
        self.items[id_] = Item(held, [path], {file.identity})

    def _link(self, staged, is_complete):
        """What was not held back is stored, and its file stands for its item from here on."""
        for path, file in staged.items():
            content = digest(file.content)
            holders = [item for item in self.items.values() if content in item.held.versions]
            is_stored = holders or content in self.purged
            expect("loss", is_stored or not is_complete, f"{path} was not stored")
            for item in holders:
                if path in (item.held.path, *item.origins):
                    item.files.add(file.identity)
                elif file.identity in item.files:
                    item.origins.append(path)


def _may_move_unasked(item, path, today):
    is_same_collection = path.partition("/")[0] == item.held.path.partition("/")[0]
    return is_same_collection and not item.is_public(today)


def _rows(staged, name):
    """The other cells of each row of the sheets of this name, by the path that it speaks of."""
    return {
        f"{collection}/{row[0]}": row[1:]
        for path, file in staged.items()
        for collection, _, rest in [path.partition("/")]
        if rest == name
        for row in list(csv.reader(io.StringIO(file.content.decode())))[1:]
        if len(row) > 1
    }


def _expect_no_loss(was, now, named):
    path = was.path
    expect("loss", now.path in {path, *named.paths}, f"{path} became {now.path}")
    if not named.may_lose_versions:
        is_kept = now.versions[: len(was.versions)] == was.versions
        expect("loss", is_kept, f"{path} lost a version of its file")
        is_own = now.versions[-1] in {was.versions[-1], *named.contents}
        expect("loss", is_own, f"another file took the place of {path}")
    lost = {(term, text) for term, text in was.values - now.values if term not in named.terms}
    if now.path != path:
        lost -= was.from_place
    if any(("title", title.strip()) in now.values for title in named.titles):
        lost = {(term, text) for term, text in lost if term != "title"}
    expect("loss", not lost, f"{path} lost {sorted(lost)}")
    is_as_long = now.until >= was.until or named.may_be_lifted
    expect("loss", is_as_long, f"{path} was restricted until {was.until}, but is not now")
