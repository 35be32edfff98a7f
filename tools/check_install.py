"""Install a built wheel, and then the git repository, and use each outside the checkout."""

import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
USES_PACKAGED_FILES = """
import preserve, sys
from preserve.package.provenance import load_ontology
assert preserve.__file__.startswith(sys.prefix), preserve.__file__
assert len(load_ontology()) > 0
"""
SHIPPED = {"preserve": "", "ontologies": "preserve/", "rules": "preserve/"}


def check_contents(wheel: Path) -> None:
    """Templates, scripts, queries and rules are no Python, so no import would miss them."""
    listing = subprocess.check_output(["git", "ls-files", "-z", *SHIPPED], cwd=PROJECT, text=True)
    wanted = {SHIPPED[name.partition("/")[0]] + name for name in listing.split("\0") if name}
    with zipfile.ZipFile(wheel) as contents:
        if absent := wanted - set(contents.namelist()):
            sys.exit(f"The wheel lacks {', '.join(sorted(absent))}")


def check(requirement: str, folder: Path) -> None:
    """A new environment with nothing but this, taken through an ingest and a restore."""
    venv.create(folder / "env", with_pip=True)
    places = {"PRESERVE_CACHE": str(folder / "cache"), "PRESERVE_DATA": str(folder / "data")}
    environment = os.environ | places
    environment.pop("PRESERVE_ARCHIVE", None)

    def run(program: str, *arguments: str) -> None:
        command = [folder / "env" / SCRIPTS / program, *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{program} {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")

    started = time.monotonic()
    run("python", "-m", "pip", "install", "--quiet", requirement)
    seconds = time.monotonic() - started
    staging = shutil.copytree(PROJECT / "ingest_staging", folder / "staging")
    run("preserve", "doctor")
    run("preserve", "ingest", "staging")
    run("preserve", "restore", "--to", "restored")
    run("preserve", "irods", "rules", "irods://localhost/zone/staging")
    run("python", "-c", USES_PACKAGED_FILES)
    for file in filter(Path.is_file, staging.rglob("*")):
        if not filecmp.cmp(file, folder / "restored" / file.relative_to(staging), shallow=False):
            sys.exit(f"{file.name} was not restored exactly")
    print(f"Installed in {seconds:.0f} s, and works: {requirement}")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary).resolve()
        build = [sys.executable, "-m", "build", "--outdir", work / "dist", PROJECT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        (wheel,) = (work / "dist").glob("*.whl")
        check_contents(wheel)
        check(str(wheel), work / "wheel")
        check(f"git+{PROJECT.as_uri()}", work / "git")


if __name__ == "__main__":
    main()
