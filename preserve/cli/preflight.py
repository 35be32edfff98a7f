"""Show what a dry run would take in, and ask about what an ingest held back."""

import contextlib
from typing import IO

import click

from preserve.cli.options import can_ask, is_set
from preserve.cli.output import encode_json, say, say_encoded
from preserve.cli.progress import ProgressBar
from preserve.model import amounts
from preserve.model.results import IngestResult, Preview


class Preflight(contextlib.ExitStack):
    """Prints previews as they come; for JSON, keeps them on disk until the counts are known."""

    def __init__(self, as_json: bool, bar: ProgressBar) -> None:
        super().__init__()
        self._as_json = as_json
        self._bar = bar
        self._kept: IO[bytes] | None = None

    def add(self, preview: Preview) -> None:
        """Take one preview."""
        if self._as_json:
            self._keep(encode_json(preview))
            return
        self._bar.clear()
        detail = f"from {preview.moved_from}" if preview.moved_from else ""
        if preview.format and not detail:
            detail = f"{amounts.size(preview.size)}, {preview.format.name or 'unknown format'}"
        say(f"{preview.action:<8}  {preview.path}" + (f"  ({detail})" if detail else ""))
        for term, texts in preview.metadata.items():
            say(f"{'':<12}{term}: {' | '.join(texts)}")

    def say_json(self, result: IngestResult) -> None:
        """The result as one object, with a dry run's previews as `files`."""
        say_encoded(encode_json(result)[:-1] + (b',"files":[' if result.dry_run else b""))
        if self._kept:
            self._kept.seek(0)
            while chunk := self._kept.read(1 << 20):
                say_encoded(chunk)
        say_encoded(b"]}\n" if result.dry_run else b"}\n")

    def _keep(self, encoded: bytes) -> None:
        if self._kept is None:
            import tempfile

            self._kept = self.enter_context(tempfile.SpooledTemporaryFile(16 << 20))  # noqa: SIM115
        else:
            self._kept.write(b",")
        self._kept.write(encoded)


def ask_how_to_store(result: IngestResult) -> str | None:
    """Ask on a terminal what the files at paths that were used before should become."""
    from preserve.actions.ingest.holds import OF_MOVES, PATH_TAKEN

    taken = sum(finding.code == PATH_TAKEN for finding in result.findings)
    # The answer "item" would also decide on moves, which this question is not about.
    has_moves = any(finding.code in OF_MOVES for finding in result.findings)
    if not (taken and result.held) or has_moves or is_set("json") or not can_ask():
        return None
    answer: str = click.prompt(
        f"The archive has other content at the path of {amounts.count(taken, 'file')}. Store each "
        "as a new item, as a new version of the archived one, or decide later?",
        type=click.Choice(["item", "version", "later"]),
        default="later",
        err=True,
    )
    return None if answer == "later" else answer
