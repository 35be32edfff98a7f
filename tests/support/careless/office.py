"""One machine, with its disks, its clock and the servers that it leaves running."""

import contextlib
import os
import shutil
from datetime import UTC, datetime, timedelta

from fastapi.testclient import TestClient

from preserve import PreserveError
from preserve.config.sections import WebSettings
from preserve.model import clock
from preserve.web.app import create_app
from tests.conftest import QuickArchive
from tests.support.careless.model import digest, holdings
from tests.support.disks import mount

DISKS = ("desk", "usb", "nas")


class Office:
    def __init__(self, folder, monkeypatch):
        self.folder = folder
        self.clock_error, self.has_vouched = timedelta(), False
        self._monkeypatch = monkeypatch
        self._visitors = {}
        self._use_machine(monkeypatch, folder / "machine")
        mount(monkeypatch, *(folder / disk for disk in DISKS))
        tops, is_mount = {str(folder / disk) for disk in DISKS}, os.path.ismount
        monkeypatch.setattr(
            os.path, "ismount", lambda at: (str(at) in tops and os.path.isdir(at)) or is_mount(at)
        )
        monkeypatch.setattr(clock, "now", lambda: clock.stamp(datetime.now(UTC) + self.clock_error))

    @staticmethod
    def _use_machine(monkeypatch, home):
        for name in ("cache", "config", "data"):
            monkeypatch.setenv(f"PRESERVE_{name.upper()}", str(home / name))

    def today(self):
        """A clock that is ahead ends no embargo, unless she has said that it is right."""
        error = max(self.clock_error, timedelta()) if self.has_vouched else timedelta()
        return clock.stamp(datetime.now(UTC) + error)[:10]

    def disk_of(self, place):
        return place.relative_to(self.folder).parts[0]

    def is_connected(self, disk):
        return not (self.folder / f"{disk}.away").exists()

    def unplug(self, disk):
        (self.folder / disk).rename(self.folder / f"{disk}.away")

    def plug_in(self, disk):
        """It hides whatever was written at its mount point meanwhile."""
        if not self.is_connected(disk):
            shutil.rmtree(self.folder / disk, ignore_errors=True)
            (self.folder / f"{disk}.away").rename(self.folder / disk)

    def wherever(self, place):
        """The folder in which a place's files lie, also while its disk is unplugged."""
        disk, *rest = place.relative_to(self.folder).parts
        return place if self.is_connected(disk) else self.folder.joinpath(f"{disk}.away", *rest)

    def log_of(self, place):
        entries = sorted(self.wherever(place).glob("log/*.json"))
        return [digest(entry.read_bytes()) for entry in entries]

    def read_elsewhere(self, place):
        """What another machine can get out of this copy alone."""
        home = self.folder / "other machine"
        with self._monkeypatch.context() as patch, contextlib.suppress(PreserveError):
            shutil.rmtree(home, ignore_errors=True)
            self._use_machine(patch, home)
            return holdings(QuickArchive(self.wherever(place)))

    def visit(self, place, ids):
        """The paths that a visitor is shown, and the digests of the files that she is given."""
        if place not in self._visitors:
            app = create_app(QuickArchive(place), WebSettings())
            self._visitors[place] = TestClient(app, "http://127.0.0.1")
        visitor = self._visitors[place]
        found = visitor.get("/api/search?per_page=200")
        cards = found.json()["items"] if found.status_code == 200 else []
        listed = {card["id"]: card["path"] for card in cards}
        files = {id_: visitor.get(f"/file/{id_}") for id_ in {*listed, *ids}}
        return listed, {id_: digest(f.content) for id_, f in files.items() if f.status_code == 200}
