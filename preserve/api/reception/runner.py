"""The program that checks or ingests one transfer, apart from the server so as not to slow it.

Its order is the first line of its input. It ends at once when that input closes with the server.
"""

import contextlib
import os
import shutil
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.ingest.holds import without_options
from preserve.actions.staging.selection import Selection
from preserve.api.access import again_if_spoilt
from preserve.api.archive import Archive
from preserve.api.reception.scanning import keep_folder_dates, mark_of, select
from preserve.api.reception.transfers import Dossier, State, Transfer
from preserve.index.catalogue import open_catalogue
from preserve.log.chain import Log
from preserve.model.errors import CancelledError, PreserveError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, Outset, Preview, Progress
from preserve.model.scope import CollectionScope

_TELL_SECONDS = 0.4
_LEVELS = ("error", "warning", "note")
_CHANGED = (
    "The files have changed since the preflight, so nothing was stored. This is a new preflight."
)


class Order(Struct, frozen=True):
    """A transfer that is `checking` or `running`, and for whom."""

    archive: str
    place: str
    transfer: Transfer
    scope: CollectionScope
    agent: str


class Runner:
    """Writes all that happens into the transfer's dossier."""

    def __init__(self, order: Order) -> None:
        self._order = order
        self._archive = Archive(order.archive)
        self._dossier = Dossier(order.place)
        self._transfer = order.transfer
        self._told = 0.0

    def run(self) -> None:
        try:
            again_if_spoilt(self._work)
        except CancelledError:
            self._end("stopped", None, [])
        except PreserveError as error:
            self._end("failed", None, list(error.findings), str(error))

    def _work(self) -> None:
        transfer, scope = self._transfer, self._order.scope
        root = transfer.root or self._dossier.uploads
        with (
            open_catalogue(Log.open(self._archive._storage)) as catalogue,
            select(catalogue, root, transfer.folder, scope, self._progress) as selection,
        ):
            if not transfer.root:
                keep_folder_dates(selection.scan, catalogue)
            if transfer.state == "checking":
                self._check(selection)
            elif mark_of(selection.scan) != transfer.staged:
                self._transfer = replace(transfer, state="checking", started=False)
                self._check(selection, _CHANGED)
            else:
                self._store(selection)

    def _check(self, selection: Selection, note: str = "") -> None:
        self._transfer = replace(self._transfer, staged=mark_of(selection.scan))
        with self._dossier.open_previews() as file:

            def keep(preview: Preview) -> None:
                file.write(msgspec.json.encode(preview) + b"\n")

            result = self._ingest(selection, keep)
        self._end("checked", result, result.findings, note)

    def _store(self, selection: Selection) -> None:
        result = self._ingest(selection, None)
        if result.ok and not self._transfer.root:
            shutil.rmtree(self._dossier.uploads, ignore_errors=True)
        self._end("done", result, result.findings)

    def _ingest(self, selection: Selection, show: Callable[[Preview], None] | None) -> IngestResult:
        return self._archive.ingest(
            selection,
            accept_changes=self._transfer.accept_changes,
            store_as=self._transfer.store_as,
            dry_run=show is not None,
            agent=self._order.agent,
            message=self._transfer.message,
            confirm=self._note_outset,
            on_progress=self._progress,
            on_preview=show,
        )

    def _note_outset(self, outset: Outset) -> bool:
        self._transfer = replace(self._transfer, new_collections=outset.new_collections)
        return not self._dossier.must_stop

    def _progress(self, progress: Progress) -> None:
        if time.monotonic() - self._told >= _TELL_SECONDS:
            self._told = time.monotonic()
            if self._dossier.must_stop:
                raise CancelledError("Stopped.")
            with contextlib.suppress(OSError):  # no reason to give up an ingest
                self._dossier.write(replace(self._transfer, progress=progress))

    def _end(
        self, state: State, result: IngestResult | None, findings: list[Finding], note: str = ""
    ) -> None:
        findings = sorted(findings, key=lambda one: (_LEVELS.index(one.level), one.code))
        counts = dict(Counter[str](one.level for one in findings))
        if result:
            result = replace(result, findings=[], differences=[], archive="", root="")
        ended = replace(self._transfer, state=state, result=result, findings=counts, note=note)
        self._dossier.conclude(ended, map(self._discreet, findings))

    def _discreet(self, finding: Finding) -> Finding:
        if finding.code == "duplicate" and not self._order.scope.all_collections:
            return replace(finding, message="Another item has the same content. Both are stored.")
        return without_options(finding)


def _end_with_the_server() -> None:
    while os.read(0, 1):
        pass
    os._exit(1)


if __name__ == "__main__":
    given = msgspec.json.decode(sys.stdin.buffer.readline(), type=Order)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    Runner(given).run()
