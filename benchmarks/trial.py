"""The real command on a new archive with an empty cache, and checks that it did its work."""

import hashlib
import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PRESERVE = Path(sysconfig.get_path("scripts"), "preserve")


def digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file below a folder, by its path there."""
    found = {}
    for path in folder.rglob("*"):
        if path.is_file():
            with open(path, "rb") as file:
                digest = hashlib.file_digest(file, "sha256")
            found[path.relative_to(folder).as_posix()] = digest.hexdigest()
    return found


def require(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(f"No valid measurement: {complaint}")


@dataclass(frozen=True)
class Staged:
    """A staging root, with what an archive of it must hold."""

    folder: Path
    digests: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Staged":
        found = digests(folder)
        require(len(set(found.values())) == len(found), "some staged files are alike.")
        return cls(folder, found)

    def __str__(self) -> str:
        size = sum((self.folder / path).stat().st_size for path in self.digests)
        return f"{len(self.digests):,} files, {size / 1e6:,.0f} MB"


@dataclass(frozen=True)
class Trial:
    """One archive of the staged files, made in `folder`.

    `source` is a checkout to run in place of the installed one.
    """

    staged: Staged
    folder: Path
    source: Path | None = None

    def run(self, *arguments: str | Path, watch: Callable[[int], None] | None = None) -> str:
        """Run `preserve` to its end, and give its output. `watch` is given its process id."""
        places = {f"PRESERVE_{n.upper()}": self.folder / n for n in ("archive", "cache", "config")}
        if self.source:
            places["PYTHONPATH"] = self.source
        with subprocess.Popen(
            [PRESERVE, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=os.environ | places,
        ) as process:
            if watch:
                watch(process.pid)
            output, messages = process.communicate()
        ending = f"{messages[-2000:]}{output[:2000]}"
        require(process.returncode == 0, f"{arguments[0]} gave {process.returncode}.\n{ending}")
        return output

    def ingest(self, watch: Callable[[int], None] | None = None) -> str:
        root = self.staged.folder
        return self.run("ingest", root, "--root", root, "--json", watch=watch)

    def check_stored(self, output: str) -> None:
        """The ingest's count, the catalogue and the packages' bytes must all match staging."""
        wanted = self.staged.digests
        require(json.loads(output)["added"] == len(wanted), "not every file was added.")
        items = map(json.loads, self.run("ls", "--json").splitlines())
        require({i["path"]: i["sha256"] for i in items} == wanted, "the catalogue differs.")
        stored = {}
        for objects in self.folder.glob("archive/packages/*/*/data/objects"):
            stored |= digests(objects)
        require(stored == wanted, "the stored files differ from the staged ones.")

    def check_unchanged(self, output: str) -> None:
        result = json.loads(output)
        require(result["unchanged"] == len(self.staged.digests), "files were seen as changed.")
        require(not result["entries"], "the re-ingest wrote to the log.")
