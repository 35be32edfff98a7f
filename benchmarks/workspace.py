"""The options that all benchmarks take, and the folders that they work in."""

import argparse
import compileall
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import preserve


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return number


def option_parser(description: str | None, *, repeats: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    work = Path(tempfile.gettempdir(), "bench")
    parser.add_argument("--work", type=Path, default=work, help="a folder on the disk to measure")
    parser.add_argument("--keep", action="store_true", help="keep the corpus there, and reuse it")
    parser.add_argument("--repeats", type=positive, default=repeats, help="runs of each side")
    parser.add_argument("--cores", type=positive, default=2, help="cores for each side")
    return parser


@dataclass(frozen=True)
class Workspace:
    """A scratch folder that is deleted afterwards, and the place for corpora."""

    scratch: Path
    corpora: Path

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def corpus(self, name: str, write: Callable[..., None], **sizes: int) -> Path:
        """The folder that `write` makes. A kept one is reused if it was made with these sizes."""
        folder, note = self.corpora / name, self.corpora / f"{name}.recipe"
        recipe = f"{write.__name__} {sizes}\n"
        if folder.exists():
            if not note.exists():
                sys.exit(f"{folder} is not a benchmark's corpus. Choose another --work folder.")
            if note.read_text() == recipe:
                return folder
            shutil.rmtree(folder)
        print(f"Generating {folder}", file=sys.stderr)
        note.write_text("unfinished\n")
        folder.mkdir()
        write(folder, **sizes)
        note.write_text(recipe)
        return folder


@contextmanager
def workspace(options: argparse.Namespace) -> Iterator[Workspace]:
    """Also holds this process and its children to `--cores` cores, where the system can."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.cores])
    # As pip does on installing. A checkout under PYTHONDONTWRITEBYTECODE compiles at every start.
    compileall.compile_dir(Path(preserve.__file__).parent, quiet=1)
    work = options.work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=work, prefix="run-") as scratch:
        os.environ["PRESERVE_DATA"] = os.path.join(scratch, "data")
        yield Workspace(Path(scratch), work if options.keep else Path(scratch))
