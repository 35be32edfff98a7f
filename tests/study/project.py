"""An archive and its study database, and ways to stop a command or to slip an edit into it."""

import contextlib

import sqlalchemy

from tests.study.researcher import OMAR, RITA
from tests.support.faults import Interrupted, Stopped, through


def photo(number):
    return f"PZ/field/finds/bw/PZ77_725T_b1_p1_f{number}_M.tif"


def name_of(path):
    return path.rpartition("/")[2]


A, B, C = map(photo, (1, 2, 3))


class Project:
    def __init__(self, archive, staging, ark):
        self.archive, self.staging, self.ark = archive, staging, ark
        archive.init_study(ark.url)
        for id_, first, last in ((RITA, "Rita", "Rossi"), (OMAR, "Omar", "Orsi")):
            account = {"username": first.lower(), "password": f"hash-of-{first}"}
            ark.insert("cor_tbl_users", id=id_, firstname=first, lastname=last, **account)

    def start(self, *paths, records=True, **options):
        """Ingest and connect. The records are PZ_1, PZ_2 and so on."""
        for path in paths:
            if not (self.staging / path).exists():
                self.staging.put(path)
            if records:
                self.ark.record(name_of(path))
        self.archive.ingest(self.staging)
        return self.archive.connect_study("pz", self.ark.url, collections="PZ", **options)

    def change_dictionary(self, old="", new="", more=""):
        text = self.archive.schema().text
        assert old in text
        file = self.staging.root.parent / "new.toml"
        file.write_text(text.replace(old, new) + "\n" + more)
        return self.archive.apply_schema(file)

    def values(self, path, term):
        return self.archive.show(path).metadata.get(term, [])

    def sync(self, *items, **options):
        return self.archive.sync_study(items, **options)

    def dies_after_its_push(self):
        """A sync that stops between the database's write and the archive's note of it."""

        def die():
            raise Stopped

        storage = Interrupted(self.archive.location, die)
        storage.meanwhile.clear()
        with before_the_lock(lambda: storage.meanwhile.append(die)), contextlib.suppress(Stopped):
            through(self.archive, storage).sync_study(confirm=lambda _: True)
            return False
        return True

    def both_sides(self):
        return len(list(self.archive.log())), self.ark.everything()

    def assert_at_rest(self):
        """Another sync changes nothing on either side."""
        before = self.both_sides()
        result = self.sync()
        assert (result.pulled, result.pushed, result.linked, result.entries) == (0, 0, 0, [])
        assert self.both_sides() == before
        return result


@contextlib.contextmanager
def before_statements(act):
    """Calls `act` with each statement that the adapter is about to send."""

    def listen(connection, cursor, statement, *_):
        act(statement)

    sqlalchemy.event.listen(sqlalchemy.Engine, "before_cursor_execute", listen)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "before_cursor_execute", listen)


@contextlib.contextmanager
def dying_at(number):
    """The command dies just before its write with this number, if it makes so many."""
    seen = []

    def count(statement):
        if statement.startswith(("INSERT", "DELETE", "UPDATE", "COMMIT", "UNLOCK")):
            if len(seen) == number:
                seen.append("died")
                raise Stopped
            seen.append(statement)

    with before_statements(count), contextlib.suppress(Stopped):
        yield seen


def before_the_lock(act):
    """Calls `act` once: after both sides were read, and before the database is written."""
    waiting = [act]

    def watch(statement):
        if waiting and statement.startswith(("LOCK TABLES", "BEGIN IMMEDIATE")):
            waiting.pop()()

    return before_statements(watch)
