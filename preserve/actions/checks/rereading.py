"""Have workers copy stored files out, identify them and read their embedded metadata."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import TypeAlias

from msgspec import Struct

from preserve.actions.checks.copies import Held, fetch
from preserve.actions.checks.stored import Subject
from preserve.actions.ingest.examine import NOT_CHECKED, Depth, Examined, reader_seconds
from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.programs import temporary_folder
from preserve.actions.threads import batches
from preserve.actions.worker import time_limit
from preserve.describe.companions import is_sidecar, sidecar_places
from preserve.describe.embedded import read_embedded
from preserve.describe.identify import identify
from preserve.index.catalogue import Catalogue
from preserve.index.unread import is_unread
from preserve.model import paths
from preserve.model.changes import Sidecar
from preserve.model.findings import Finding
from preserve.model.standins import is_portable, stand_in
from preserve.package.layout import object_name
from preserve.storage.protocol import Storage


class Reading(Struct, frozen=True):
    """What a file is, and what a sidecar says that its description lacks."""

    examined: Examined
    sidecar: Sidecar | None = None


Answer: TypeAlias = Reading | Finding


class _Task(Struct, frozen=True):
    storage: Storage
    scratch: str
    seconds: float
    files: list[tuple[Held, Held | None]]  # each with its sidecar, if that is wanted
    depth: Depth


def read_again(
    catalogue: Catalogue, selection: Iterable[Subject], workers: Workers, jobs: int
) -> Iterator[list[tuple[Subject, Answer]]]:
    """Yield batches of files with their answers. Less is asked of one that kills its worker."""
    seconds = reader_seconds()

    def submit(subjects: list[Subject], depth: Depth) -> Future[list[Answer]]:
        files = [(subject.held, _unread_sidecar(catalogue, subject)) for subject in subjects]
        return workers.submit(_read, _Task(catalogue.log.storage, scratch, seconds, files, depth))

    def alone(subject: Subject) -> Answer:
        for depth in (Depth.READ, Depth.IDENTIFY):
            try:
                return submit([subject], depth).result()[0]
            except WorkerDiedError:
                continue
        return Reading(Examined(subject.held.sha256, None, NOT_CHECKED, depth=Depth.COPY))

    def collect(
        subjects: list[Subject], task: Future[list[Answer]]
    ) -> list[tuple[Subject, Answer]]:
        try:
            return list(zip(subjects, task.result(), strict=True))
        except WorkerDiedError:
            return [(subject, alone(subject)) for subject in subjects]

    running: deque[tuple[list[Subject], Future[list[Answer]]]] = deque()
    with temporary_folder() as scratch:
        for batch in batches(selection, lambda subject: subject.held.size):
            running.append((batch, submit(batch, Depth.READ)))
            if len(running) > 2 * jobs:
                yield collect(*running.popleft())
        while running:
            yield collect(*running.popleft())


def _unread_sidecar(catalogue: Catalogue, subject: Subject) -> Held | None:
    """A sidecar is read together with its file, so one failure costs the values of both."""
    path = subject.held.path
    if is_sidecar(path) or not subject.is_present:
        return None
    if not is_unread(catalogue, subject.item, subject.version):
        return None
    names = (place + ending for place in sidecar_places(path) for ending in (".xmp", ".XMP"))
    item = next(filter(None, map(catalogue.item_at, names)), None)
    description = catalogue.description(subject.item)
    is_read = description and description.sidecar and description.sidecar.fields
    if item is None or is_read or (stored := catalogue.current(item.id)) is None:
        return None
    file = stored.file
    name = object_name(stored.package, file.stored)
    return Held(item.path, name, file.size, file.sha256, file.format)


def _read(task: _Task) -> list[Answer]:
    answers: list[Answer] = []
    with temporary_folder(task.scratch) as folder:
        for held, sidecar in task.files:
            found = _examine(held, task, folder)
            if isinstance(found, Finding):
                answers.append(found)
                continue
            beside = sidecar and _examine(sidecar, task, folder)
            if sidecar and isinstance(beside, Examined) and beside.fields:
                answers.append(Reading(found, Sidecar(sidecar.path, beside.fields)))
            else:
                answers.append(Reading(found))
    return answers


def _examine(held: Held, task: _Task, folder: str) -> Examined | Finding:
    name = paths.name(held.path)  # its extension is part of the evidence
    place = os.path.join(folder, paths.to_os(name if is_portable(name) else stand_in(name)))
    if fault := fetch(task.storage, held, place):
        return fault
    with time_limit(task.seconds):
        found = Examined(held.sha256, None, identify(place, held.size), depth=task.depth)
        if task.depth == Depth.READ:
            found = found.with_embedded(read_embedded(place, found.format))
    os.unlink(place)
    return found
