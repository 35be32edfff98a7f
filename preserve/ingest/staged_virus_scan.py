"""Scan sheets and sidecars in staging, since they are read for values before they are copied."""

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence

from preserve.commit.proposal import Step
from preserve.config.sections import ClamSettings
from preserve.formats.checker import findings_of
from preserve.formats.verdicts import copy_name
from preserve.formats.virus_scan import VirusScanner
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFileError
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.system.programs import temporary_folder

IF_HIT = "It was kept out. Do not open it: take it out of staging, or name it with --exclude."


def scan_staged(
    staging: Staging, staged: Sequence[str], settings: ClamSettings
) -> Iterator[tuple[Finding, tuple[Step, ...]]]:
    """Yield why each of these files must stay out, if it must, and any step to record."""
    scanner, copies = VirusScanner.find(settings), {}
    with temporary_folder() as folder:
        for number, path in enumerate(staged):
            with contextlib.suppress(OSError, StagedFileError):  # reading it says what is wrong
                if os.path.getsize(native := staging.native(path)) <= scanner.most_bytes:
                    name = copy_name(f"copy-{number}", paths.extension(path))
                    shutil.copyfile(native, os.path.join(folder, name))
                    copies[name] = path
        verdicts = scanner.scan(folder, list(copies), "0")
    for path, verdict in zip(copies.values(), verdicts, strict=True):
        if verdict.is_hit or verdict.fault:
            (finding,) = findings_of(path, [verdict], IF_HIT, "")
            yield finding, (verdict.step,) if verdict.is_hit else ()
