"""A careless, honest user. After each of her steps, every promise of model.py is checked."""

import copy
import itertools
import os
import random
import shutil
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from posixpath import basename, dirname

from preserve import PreserveError
from tests.conftest import QuickArchive
from tests.support.careless.model import NO_END, Model, Named, StagedFile, expect, holdings
from tests.support.careless.office import DISKS, Office
from tests.support.trees import Tree

FOLDERS = ["Lee/letters", "Lee/maps", "Okafor/letters", "PZ/field/site", "PZ/fieldwork/site"]
NAMES = ["a.txt", "b.txt", "c.txt"]
ENDS = [f"{date.today().year + years}-01-01" for years in (5, 20)]
RIGHTS = "file,basis,grant_act,grant_restriction,grant_end_date\n"
UNPACKED = (10**9, 10**9)  # the time that all files from one zip share

# How often she does each thing. In any one walk, one of these groups takes most of her time.
HABITS = {
    "staging": {
        "deliver": 5,
        "deliver_again": 3,
        "edit_a_file": 2,
        "rename_in_staging": 4,
        "spoil_a_sheet": 3,
        "clear_the_cache": 1,
    },
    "curating": {
        "describe": 2,
        "publish": 6,
        "unpublish": 1,
        "restrict": 3,
        "lift": 1,
        "move": 3,
        "purge": 1,
        "undo": 3,
        "put_a_backup_back": 1,
    },
    "keeping": {
        "back_up": 1,
        "put_a_backup_back": 2,
        "work_in_a_copy": 2,
        "move_the_archive": 1,
        "unplug": 2,
        "set_the_clock": 2,
        "tidy_a_replica_away": 2,
        "keep_in_part": 3,
        "follow_the_advice": 4,
        "lose_the_archive": 1,
    },
}


class CarelessUser:
    """`diary` says what she did, and `reached` counts the outcomes that she has met."""

    def __init__(self, folder, monkeypatch, main_work):
        self.main_work = main_work
        self.office = Office(folder, monkeypatch)
        self.staging, self.staged = Tree(folder / "staging"), {}
        self.place = folder / DISKS[0] / "archive"
        self.replicas, self.backups, self.practice = {}, [], None
        self.model, self.named = Model(), {}
        self.deliveries, self.last_change, self.ever_published = [], None, set()
        self.vacated = set()  # a namesake among files that stayed is just how many programs save
        self.verdict = ""
        self.diary, self.reached = [], Counter()
        self._numbers = itertools.count(1)
        self.archive.init()
        self.head = self.office.log_of(self.place)[-1]  # the last entry that she was told of
        self.history = {self.head: Model()}

    @property
    def archive(self):
        return QuickArchive(self.place)

    @property
    def is_connected(self):
        return self.office.is_connected(self.office.disk_of(self.place))

    @property
    def is_behind(self):
        return self.head not in self.office.log_of(self.place)

    def walk(self, seed, steps):
        """A failure comes with all that she did."""
        try:
            for number in range(steps):
                self.step(f"{seed}/{number}")
        except Exception as error:
            error.add_note("\n".join(self.diary))
            raise

    def step(self, seed):
        """Each step has its own seed, so that a failing walk can be cut down step by step."""
        self.random = random.Random(seed)
        habits = HABITS[self.main_work if self.chance(0.4) else self.pick(HABITS)]
        (habit,) = self.random.choices(list(habits), habits.values())
        is_held_up = self.is_behind or not self.is_connected or self.office.clock_error
        if is_held_up and self.chance(0.3):
            habit = "follow_the_advice"
        elif not self.model.items and not is_held_up:
            habit = "deliver"
        self.diary.append(f"{seed} {habit}")
        getattr(self, habit)()
        self.check()

    def check(self):
        office, log = self.office, self.office.log_of(self.place)
        self.verdict = ""
        if self.is_connected:
            now = holdings(self.archive)
            if self.is_behind and log[-1] in self.history:
                copy.deepcopy(self.history[log[-1]]).follow(now, {})
            else:
                self.model.follow(now, self.named)
                expect("loss", now.keys() == self.model.items.keys(), "an item came from nowhere")
                self.head, new = log[-1], [entry for entry in log if entry not in self.history]
                self.history |= dict.fromkeys([*new, self.head], copy.deepcopy(self.model))
            self.named = {}
            self.verdict = self.archive.status().verdict.state
            self.reached[self.verdict] += 1
        for place in filter(None, (self.is_connected and self.place, self.practice)):
            listed, given = office.visit(place, self.ever_published)
            self.model.expect_only_published(listed, given, office.today())
            self.reached["public"] += bool(given)
        if self.verdict == "safe":
            whole, places = self.model.holdings, (self.place, *self.replicas.values())
            disks = {office.disk_of(at) for at in places if office.read_elsewhere(at) == whole}
            expect("safety", len(disks) > 1, f"it is called safe, but is whole only on {disks}")

    def chance(self, odds):
        return self.random.random() < odds

    def pick(self, choices):
        return self.random.choice(sorted(choices)) if choices else None

    def run(self, verb, *arguments, at=None, **options):
        """The result of one command, or None if it was refused."""
        words = [
            verb,
            *(
                os.path.relpath(a, self.office.folder) if os.path.isabs(str(a)) else str(a)
                for a in arguments
            ),
        ]
        words += (f"{name}={value}" for name, value in options.items() if name != "root")
        self.diary.append(f"    {at.name + ': ' if at else ''}{' '.join(words)}")
        try:
            result = getattr(QuickArchive(at or self.place), verb)(*arguments, **options)
            return list(result) if verb == "watch" else result
        except PreserveError as error:
            self.diary.append(f"      refused: {error}")
            self.reached[f"refused {self._hindrance(at)}"] += 1
            return None

    def _hindrance(self, at):
        hindrances = {
            "in a copy": at,
            "without its disk": not self.is_connected,
            "behind": self.is_behind,
            "by a wrong clock": self.office.clock_error,
        }
        return next((words for words, holds in hindrances.items() if holds), "otherwise")

    def change(self, verb, *arguments, **options):
        """Run a command that changes what the archive holds, and remember it for `undo`."""
        before = copy.deepcopy(self.model)
        result = self.run(verb, *arguments, **options)
        for batch in result if verb == "watch" and result else filter(None, [result]):
            expect("primary", self.is_connected, f"{verb} worked without the archive's disk")
            if batch.entries:
                self.last_change = None if verb == "watch" else (batch.entries[-1], before)
        return result

    # Staging

    def note(self, words):
        self.diary.append(f"    ({words})")

    def new_content(self):
        """All are of one size."""
        return f"Content number {next(self._numbers):05}\n".encode()

    def write(self, path, content):
        """To write over a file is to edit it."""
        self.note(f"write {path}: {content.decode()!r}")
        identity = self.staged[path].identity if path in self.staged else next(self._numbers)
        self.staging.put(path, content)
        self.staged[path] = StagedFile(identity, content)

    def clear(self, folder):
        """Empty all of staging, a collection, or one folder, perhaps leaving sheets or folders."""
        top = self.pick(["", folder.partition("/")[0], folder])
        leaves = "nothing" if top == folder else self.pick(["nothing", "folders", "sheets"])
        self.note(f"clear {top or 'staging'}, leaving {leaves}")
        self.vacated = {path for path in self.vacated if not path.startswith(top and f"{top}/")}
        for path in list(self.staged):
            if path.startswith(top and f"{top}/") and not (leaves == "sheets" and ".csv" in path):
                (self.staging / path).unlink()
                del self.staged[path]
        if leaves == "nothing":
            shutil.rmtree(self.staging / top, ignore_errors=True)
            self.staging.root.mkdir(exist_ok=True)

    def write_sheets(self, folder, names):
        collection, _, below = folder.partition("/")
        if self.chance(0.6):
            rows = "".join(f"{below}/{name},Title {next(self._numbers)}\n" for name in names)
            self.write(f"{collection}/metadata.csv", f"filename,title\n{rows}".encode())
        if self.chance(0.4):
            row = f"{below}/{self.pick(names)},policy,disseminate,disallow,{self.pick(ENDS)}\n"
            self.write(f"{collection}/metadata/rights.csv", (RIGHTS + row).encode())

    def stage(self, folder, files):
        if self.chance(0.7):
            self.clear(folder)
        is_unpacked = self.chance(0.3)
        for name, content in files.items():
            self.write(f"{folder}/{name}", content)
            if is_unpacked:
                os.utime(self.staging / f"{folder}/{name}", UNPACKED)
        self.write_sheets(folder, files)
        self.deliveries.append(files)
        self.ingest()

    def deliver(self):
        names = self.random.sample(NAMES, self.random.randint(1, len(NAMES)))
        self.stage(self.pick(FOLDERS), {name: self.new_content() for name in names})

    def deliver_again(self):
        """The same bytes: a whole delivery, or one of its files under any name."""
        files = self.random.choice(self.deliveries[-3:] or [{NAMES[0]: self.new_content()}])
        if self.chance(0.5):
            files = {self.pick(NAMES): self.pick(files.values())}
        self.stage(self.pick(FOLDERS), files)

    def edit_a_file(self):
        if path := self.pick([path for path in self.staged if path.endswith(".txt")]):
            if self.chance(0.5):
                self.note("as word processors save")
                os.replace(self.staging.put("saving", b""), self.staging / path)
            self.write(path, self.new_content())
            self.ingest()

    def rename_in_staging(self):
        if not (old := self.pick([path for path in self.staged if path.endswith(".txt")])):
            return
        new = f"{self.pick(FOLDERS)}/{self.pick([*NAMES, basename(old)])}"
        if self.chance(0.5):
            old, new = dirname(old), dirname(new)
        if not (self.staging / new).exists():
            self.note(f"rename {old} to {new}")
            self.staging.move(old, new)
            self.vacated.add(old)
            for path in [path for path in self.staged if old in (path, dirname(path))]:
                self.staged[new + path.removeprefix(old)] = self.staged.pop(path)
            self.ingest()

    def spoil_a_sheet(self):
        """Cut it short, or put another in its place."""
        if path := self.pick([path for path in self.staged if path.endswith(".csv")]):
            content = self.staged[path].content
            if self.chance(0.6):
                lengths = [0, content.find(b"\n") + 1, self.random.randint(0, len(content))]
                self.write(path, content[: self.pick(lengths)])
            else:
                folder = self.pick([f for f in FOLDERS if f.startswith(path.partition("/")[0])])
                self.write_sheets(folder, [self.pick(NAMES)])
            self.ingest()

    def ingest(self):
        """She may put it off. If something is held back, she may answer that."""
        if self.chance(0.1):
            return
        if self.chance(0.15):
            self._ingest("watch", once=True, settle=0, jobs=0)
        elif (held := self._ingest("ingest")) and self.chance(0.6):
            self.check()
            match self.pick(["item", "version", "everything"]):
                case "item":
                    self._ingest("ingest", store_as="item")
                case "version":
                    self._ingest("ingest", may_replace=held, store_as="version")
                case "everything":
                    self._ingest("ingest", accepted=held, may_replace=held, accept_changes=True)

    def _ingest(self, verb, accepted=(), may_replace=(), **options):
        """Gives the paths that were held back."""
        root = self.staging.root
        result = self.change(verb, root, root=root, **options)
        if result is None or (
            self.is_behind and self.office.log_of(self.place)[-1] in self.history
        ):
            return set()
        batches = result if verb == "watch" else [result]
        errors = [f for batch in batches for f in batch.findings if f.level == "error"]
        self.diary += (f"      {finding.code}: {finding.path}" for finding in errors)
        self.reached.update({f"held: {finding.code}" for finding in errors})
        self.reached["moved"] += sum(batch.moved for batch in batches)
        self.reached["edited"] += sum(batch.changed for batch in batches)
        held = {finding.path for finding in errors}
        if self.is_connected:
            now, today = holdings(self.archive), self.office.today()
            is_complete = verb == "ingest" and not held
            may_replace = {*may_replace, *self.vacated}
            self.model.ingested(now, self.staged, is_complete, today, accepted, may_replace)
        return held

    # Curating

    def some_path(self, folders=0.3):
        """An item's, or that of a folder above one."""
        path = self.pick([item.held.path for item in self.model.items.values()]) or FOLDERS[0]
        return self.pick([dirname(path), path.partition("/")[0]]) if self.chance(folders) else path

    def describe(self):
        path, text = self.some_path(), f"Text {next(self._numbers)}"
        term = "title" if "." in path else "rights"
        hindrance = self._hindrance(None)
        result = self.change("edit", path, set={term: text})
        expect("primary", result or hindrance != "otherwise", "an edit was refused without cause")
        for id_, item in self.model.within(path).items() if result else ():
            self.named[id_] = Named(terms={"rights"})
            if term == "title":
                others = {value for value in item.held.values if value[0] != term}
                item.held = replace(item.held, values=frozenset({*others, (term, text)}))

    def publish(self):
        path, original = self.some_path(0.5), self.chance(0.8)
        if self.change("publish", path, original=original):
            for id_, item in self.model.within(path).items():
                if item.held.path.endswith(".csv") and item.held.path != path:
                    continue  # a sheet is not published with its folder
                item.published, item.is_offered = item.held.versions[-1], original
                self.ever_published.add(id_)

    def unpublish(self):
        if self.change("unpublish", path := self.some_path()):
            for item in self.model.within(path).values():
                item.published = ""

    def restrict(self):
        path, until = self.some_path(0.5), self.pick([*ENDS, NO_END])
        end = None if until == NO_END else until
        if self.change("restrict", path, reason=f"Reason {next(self._numbers)}", until=end):
            for item in self.model.within(path).values():
                item.held = replace(item.held, until=max(item.held.until, until))

    def lift(self):
        if self.change("restrict", path := self.some_path(), lift=True):
            self.named = {id_: Named(may_be_lifted=True) for id_ in self.model.within(path)}

    def move(self):
        old = self.some_path()
        new = self.pick(FOLDERS) + (f"/{self.pick(NAMES)}" if "." in old else "")
        if (
            ".csv" not in old
            and "/" in old
            and "metadata" not in old
            and self.change("move", old, new)
        ):
            for id_, item in self.model.within(old).items():
                rest = item.held.path.removeprefix(old)
                self.named[id_] = Named(paths={new + rest, f"{new}/{basename(old)}{rest}"})

    def purge(self):
        if self.run("purge", path := self.some_path(0), reason="Not ours to keep", jobs=0):
            self.last_change = None
            for id_, item in self.model.within(path).items():
                self.named[id_] = Named(may_go=True)
                self.model.purged.update(item.held.versions)

    def undo(self):
        """It names all that the change altered. It makes public only what was unpublished."""
        if not self.last_change:
            return
        number, before = self.last_change
        if self.change("undo", number):
            for id_, item in self.model.items.items():
                was = before.items.get(id_)
                if was is None:
                    self.named[id_] = Named(may_go=True)
                elif was != item:
                    item.published, item.is_offered = was.published, was.is_offered
                    self.named[id_] = Named(
                        may_lose_versions=was.held.versions != item.held.versions,
                        may_be_lifted=not item.published,
                        paths={was.held.path},
                        terms={term for term, _ in item.held.values - was.held.values},
                    )
        self.last_change = None

    # Copies, disks and the clock

    def new_place(self, disk, kind):
        return self.office.folder / disk / f"{kind}{next(self._numbers)}"

    def some_disk(self):
        return self.pick([disk for disk in DISKS if self.office.is_connected(disk)])

    def back_up(self):
        if self.is_connected:
            self.backups.append(shutil.copytree(self.place, self.new_place("shelf", "backup")))
            self.note(f"as {self.backups[-1].name}")

    def put_a_backup_back(self):
        """In the archive's place, or over it."""
        if not (self.backups and self.is_connected):
            self.back_up()
            return
        if self.chance(0.5):
            self.run("replicate", jobs=0)
            self.check()
        backup, office = self.random.choice(self.backups[-2:]), self.office
        is_earlier = office.log_of(backup)[-1] in office.log_of(self.place)
        is_over = is_earlier and self.chance(0.25)
        self.note(f"{backup.name}, {'over' if is_over else 'in place of'} the archive")
        if not is_over:
            shutil.rmtree(self.place)
        shutil.copytree(backup, self.place, dirs_exist_ok=True)
        self.last_change = None

    def work_in_a_copy(self):
        """Nothing that she does there names an item of the archive."""
        if self.is_connected and (not self.practice or self.chance(0.5)):
            self.practice = shutil.copytree(self.place, self.new_place("shelf", "practice"))
        if not (at := self.practice):
            return
        if self.chance(0.3) and self.run("detach", at=at):
            self.practice = None
        log, path = self.office.log_of(at), self.some_path(0)
        self.run("edit", path, set={"title": "Only practising"}, at=at)
        self.run("purge", path, reason="Only practising", jobs=0, at=at)
        is_kept = not self.practice or log == self.office.log_of(at)
        expect("primary", is_kept, "a copy took a change that the archive will never have")
        self.run("replicate", jobs=0, at=at)
        self.run("repair", jobs=0, at=at)
        self.run("repair", jobs=0)

    def move_the_archive(self):
        if self.is_connected:
            old, self.place = self.place, self.new_place(self.some_disk(), "archive")
            self.note(f"to {self.office.disk_of(self.place)}/{self.place.name}")
            if old.parent == self.place.parent:
                old.rename(self.place)
            else:
                shutil.copytree(old, self.place)
                shutil.rmtree(old)

    def unplug(self):
        if disk := self.some_disk():
            self.note(disk)
            self.office.unplug(disk)
            self.deliver()

    def set_the_clock(self):
        self.office.clock_error = timedelta(self.pick([-3650, -2, 2, 200, 3650]))
        self.note(f"{self.office.clock_error.days:+} days")
        if self.office.clock_error.days > 0 and self.chance(0.5):
            self.run("confirm_clock")  # as --yes does
            self.office.has_vouched = True
        self.describe()

    def clear_the_cache(self):
        shutil.rmtree(os.environ["PRESERVE_CACHE"], ignore_errors=True)

    def tidy_a_replica_away(self):
        """All of it, its packages, or one of them."""
        places = [place for place in self.replicas.values() if place.exists()]
        if self.is_connected and (place := self.pick(places)):
            bags = sorted(place.glob("packages/*/*/"))
            folder = self.random.choice([place, place / "packages", *bags[-1:]])
            self.note(f"delete {folder.relative_to(self.office.folder)}")
            shutil.rmtree(folder, ignore_errors=True)

    def add_a_replica(self, disk):
        place = self.new_place(disk, "replica")
        if self.run("add_replica", disk, place):
            self.replicas[disk] = place

    def keep_in_part(self):
        """She adds a replica wherever there is room, or does half of what is due."""
        if (disk := self.some_disk()) and disk not in self.replicas:
            self.add_a_replica(disk)
        if self.chance(0.7):
            self.run("replicate", jobs=0)
        if self.chance(0.5):
            self.run("audit", all_copies=True, jobs=0)
        else:
            self.run("audit", self.some_path(0), jobs=0)

    def follow_the_advice(self):
        office, home = self.office, self.office.disk_of(self.place)
        office.clock_error = timedelta()
        for disk in DISKS:
            if disk == home or self.chance(0.7):
                office.plug_in(disk)
        self.note(f"connected: {[disk for disk in DISKS if office.is_connected(disk)]}")
        if self.is_behind:
            self.catch_up()
        elif self.verdict == "damaged":
            self.run("repair", jobs=0)
        self.run("correct", "dates")
        known = {replica.name for replica in self.archive.replicas()}
        self.replicas = {disk: at for disk, at in self.replicas.items() if disk in known}
        others = [disk for disk in DISKS if disk != home and office.is_connected(disk)]
        for disk in others if self.chance(0.3) else others[:1]:
            if disk not in self.replicas or not self.replicas[disk].exists():
                self.add_a_replica(disk)
        self.run("replicate", jobs=0)
        self.run("audit", all_copies=True, jobs=0)

    def catch_up(self):
        """If the replicas lack her later changes, she gives them up, and so names them all."""
        self.run("repair", jobs=0, confirm=bool)
        log = self.office.log_of(self.place)
        if not self.is_behind or log[-1] not in self.history:
            self.reached["caught up"] += 1
            self.check()
            return
        whole = [at.name for at in self.replicas.values() if self.is_whole_and_connected(at)]
        expect("loss", not whole, f"repair does not fetch her changes from {whole}")
        if self.run("repair", jobs=0, accept_loss=True, confirm=bool):
            self.reached["gave up"] += 1
            log = self.office.log_of(self.place)
            self.head = next(entry for entry in reversed(log) if entry in self.history)
            self.model = copy.deepcopy(self.history[self.head])
        self.check()

    def is_whole_and_connected(self, replica):
        has_log = replica.exists() and self.head in self.office.log_of(replica)
        is_heir = self.office.log_of(self.place)[-1] in self.office.log_of(replica)
        return has_log and is_heir and self.office.read_elsewhere(replica) == self.model.holdings

    def lose_the_archive(self):
        """Only on a day when it is called safe. She goes on with a replica, as the manual says."""
        if self.verdict != "safe":
            self.follow_the_advice()
            return
        shutil.rmtree(self.place)
        lost = self.office.disk_of(self.place)
        for disk in DISKS:
            self.office.plug_in(disk)
        self.office.clock_error = timedelta()
        left = [disk for disk, at in self.replicas.items() if disk != lost and at.exists()]
        self.place = self.replicas.pop(self.pick(left))
        self.note(f"go on with {self.place.name}")
        self.run("repair", catch_up=True, jobs=0, confirm=bool)
        expect("safety", self.run("promote") is not None, "the replica cannot be promoted")
        self.run("correct", "dates")
        self.head = self.office.log_of(self.place)[-1]
        self.reached["promoted"] += 1
