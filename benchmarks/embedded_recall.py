"""How many of the descriptive values that ExifTool finds we find without it.

Run: python benchmarks/embedded_recall.py FOLDER
"""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from unittest import mock

import msgspec

from preserve.describe.embedded import read_embedded
from preserve.describe.embedded.scans import is_scan
from preserve.describe.embedded_mapping import embedded_values
from preserve.model.dictionary import EmbeddedRules
from preserve.model.files import Format
from preserve.model.globs import matches

# ExifTool's tag names for each meaning, in any group and any language.
TAGS = {
    "title": "Title ObjectName Headline XPTitle",
    "creator": "Creator Artist Author By-line XPAuthor Initial-creator Originator",
    "description": "Description ImageDescription Caption-Abstract Caption Desc Comment Comments "
    "UserComment XPComment",
    "subject": "Subject Keywords Keyword XPKeywords XPSubject",
    "rights": "Rights Copyright CopyrightNotice UsageTerms",
    "created": "DateTimeOriginal DateCreated CreateDate CreationDate Creation-date CreationTime "
    "ContentCreateDate DateTimeDigitized DigitalCreationDate Datecreate Year RecordingTime",
}
MEANINGS = {tag: meaning for meaning, tags in TAGS.items() for tag in tags.split()}
# In PDF, Creator is the program and Subject is the description.
EXCEPTIONS = {"PDF:Creator": None, "PDF:Subject": "description"}
TERMS = {meaning: (meaning,) for meaning in TAGS} | {"title": ("title", "alternative")}
MWG = {
    "Creator": "creator", "Description": "description", "Keywords": "subject",
    "Copyright": "rights", "DateTimeOriginal": "created",
}  # fmt: skip
LISTS = re.compile(r"(?:PDF|XML|FlashPix|XMP-pdf):Keywords|.*:XPKeywords")


@dataclass
class Score:
    """Tallies by meaning, and the cases behind them."""

    values: Counter[str] = field(default_factory=Counter)
    read: Counter[str] = field(default_factory=Counter)
    visible: Counter[str] = field(default_factory=Counter)
    in_force: Counter[str] = field(default_factory=Counter)
    meanings: Counter[str] = field(default_factory=Counter)
    answered: Counter[str] = field(default_factory=Counter)
    missed: list[str] = field(default_factory=list)
    unmapped: list[str] = field(default_factory=list)
    contradictions: list[str] = field(default_factory=list)


def default_rules() -> EmbeddedRules:
    text = files("preserve.describe").joinpath("defaults/embedded.toml").read_text("utf-8")
    return msgspec.convert(tomllib.loads(text)["embedded"], EmbeddedRules)


def ask_exiftool(program: str, folder: Path, *options: str) -> dict[str, dict]:
    """Every tag of every file, by path and then by `group:name`."""
    command = [program, "-config", "", "-r", "-ext", "*", "-json", "-G1", *options, str(folder)]
    output = subprocess.run(command, capture_output=True, check=False).stdout
    found = json.loads(output, parse_int=str, parse_float=str)
    return {tags.pop("SourceFile"): tags for tags in found}


def key(meaning: str, text: str) -> str:
    """A text without its spacing; a date as its digits, to the second and without its zone."""
    if meaning == "created":
        return re.sub(r"\D", "", text[:19])
    return " ".join(text.split())


def same(meaning: str, ours: str, theirs: str) -> bool:
    """A date agrees with a less precise form of itself."""
    if meaning == "created":
        return bool(ours) and (ours.startswith(theirs) or theirs.startswith(ours))
    return ours == theirs


def expected(tags: dict, rules: EmbeddedRules) -> dict[str, dict[str, str]]:
    """For each meaning, the distinct values that are not blank or filler, with a tag for each."""
    wanted: dict[str, dict[str, str]] = {}
    for tag, value in tags.items():
        name = re.sub(r"-[a-z]{2,3}(?:-[A-Z]{2})?$", "", tag.partition(":")[2])
        meaning = EXCEPTIONS.get(tag, MEANINGS.get(name))
        if meaning is None or tag.startswith(("ICC", "Composite", "MWG")):
            continue
        for text in value if isinstance(value, list) else [value]:
            parts = [text]
            if LISTS.fullmatch(tag) or tag == "IFD0:Artist":
                parts = text.split(";" if ";" in text or meaning == "creator" else ",")
            for part in parts:
                compared = key(meaning, part)
                is_filler = matches(compared, rules.filler) or compared == tags.get("IFD0:Make")
                if compared.strip("0") and not is_filler:
                    wanted.setdefault(meaning, {}).setdefault(compared, tag)
    dates = wanted.get("created", {})
    for date in [date for date in dates if any(d != date and d.startswith(date) for d in dates)]:
        del dates[date]
    return wanted


def is_among(meaning: str, value: str, raw: list[str]) -> bool:
    """Whether a raw field holds the value: as itself, or as one of a list."""
    if meaning == "created":
        dates = (re.sub(r"\D", "", text)[:14] for text in raw if re.match(r"(?:D:)?\d{4}", text))
        return any(len(date) >= min(8, len(value)) and same(meaning, date, value) for date in dates)
    return any(
        value == key(meaning, part) for text in raw for part in [text, *re.split("[;,]", text)]
    )


def compare(folder: Path, program: str) -> Score:
    rules, score = default_rules(), Score()
    reconciled = ask_exiftool(program, folder, "-use", "MWG", "-MWG:all")
    for path, tags in sorted(ask_exiftool(program, folder, "-a").items()):
        with mock.patch.dict(os.environ, PATH=""):
            found = read_embedded(path, Format())
        name = Path(path).name
        values = embedded_values(name, found.fields, found.technical, None, rules).values
        raw = [text for texts in found.fields.values() for text in texts]
        wanted = expected(tags, rules)
        if is_scan(name, found.fields, found.technical, rules):
            wanted.pop("created", None)
        for meaning, terms in TERMS.items():
            offered = [value for term, value in values if term in terms]
            ours = [key(meaning, value.text) for value in offered if not value.overridden]
            lost = [key(meaning, value.text) for value in offered if value.overridden]
            _tally(score, name, meaning, wanted.get(meaning, {}), ours, lost, raw)
            if meaning in wanted:
                _check(score, name, meaning, wanted[meaning], ours, lost, reconciled[path])
    return score


def _tally(
    score: Score,
    name: str,
    meaning: str,
    theirs: dict[str, str],
    ours: list[str],
    lost: list[str],
    raw: list[str],
) -> None:
    agreed = False
    for value, tag in theirs.items():
        in_force = any(same(meaning, text, value) for text in ours)
        visible = in_force or any(same(meaning, text, value) for text in lost)
        read = visible or is_among(meaning, value, raw)
        score.values[meaning] += 1
        score.read[meaning] += read
        score.visible[meaning] += visible
        score.in_force[meaning] += in_force
        agreed |= in_force
        if not visible:
            (score.unmapped if read else score.missed).append(f"{name}: {tag} = {value[:50]}")
    score.meanings[meaning] += bool(theirs)
    score.answered[meaning] += agreed


def _check(
    score: Score,
    name: str,
    meaning: str,
    theirs: dict[str, str],
    ours: list[str],
    lost: list[str],
    mwg: dict,
) -> None:
    """Each of our values must be one of ExifTool's, and its reconciled ones must be in force."""
    for text in ours + lost:
        if not any(same(meaning, text, value) for value in theirs):
            score.contradictions.append(f"{name}: our {meaning} {text[:50]}")
    for tag, chosen in mwg.items():
        if MWG.get(tag.removeprefix("MWG:")) == meaning:
            for value in chosen if isinstance(chosen, list) else [chosen]:
                value = key(meaning, value)
                if value in theirs and not any(same(meaning, text, value) for text in ours):
                    score.contradictions.append(f"{name}: {tag} is {value[:50]}")


def _print_times(folder: Path) -> None:
    rules = default_rules()
    times: dict[str, list[tuple[float, float]]] = {}
    for path in (path for path in folder.rglob("*") if path.is_file()):
        runs = []
        for _ in range(30):
            start = time.perf_counter()
            found = read_embedded(str(path), Format())
            middle = time.perf_counter()
            embedded_values(path.name, found.fields, found.technical, None, rules)
            runs.append((middle - start, time.perf_counter() - middle))
        kind = path.suffix.lower().replace(".tiff", ".tif")
        times.setdefault(kind, []).append((min(r[0] for r in runs), min(r[1] for r in runs)))
    print("\nMedian milliseconds a file, to read and to map")
    for kind in (".tif", ".jpg", ".png", ".docx", ".odt", ".doc", ".pdf", ".wav", ".mov"):
        if kind in times:
            read, mapped = (statistics.median(column) for column in zip(*times[kind], strict=True))
            print(f"{kind:6} {read * 1000:6.2f} {mapped * 1000:6.3f}")


def main() -> None:
    program = shutil.which("exiftool")
    if len(sys.argv) != 2 or program is None:
        sys.exit("Give a folder of sample files, and have exiftool on the PATH.")
    score = compare(Path(sys.argv[1]), program)
    columns = (
        score.values,
        score.read,
        score.visible,
        score.in_force,
        score.meanings,
        score.answered,
    )
    headings = ("values", "read", "visible", "in force", "files", "answered")
    print(" " * 12, *(f"{heading:>8}" for heading in headings))
    for meaning in TAGS:
        print(f"{meaning:12}", *(f"{column[meaning]:8}" for column in columns))
    values, read, visible, in_force, meanings, answered = (column.total() for column in columns)
    print(f"\nRead: {read} of {values} ({read / values:.1%})")
    print(f"Visible in the description: {visible} of {values} ({visible / values:.1%})")
    print(f"In force: {in_force} of {values} ({in_force / values:.1%})")
    print(f"Answered, by file and meaning: {answered} of {meanings} ({answered / meanings:.1%})")
    for heading, cases in (
        ("Contradictions", score.contradictions),
        ("Not read", score.missed),
        ("Read, but not visible", score.unmapped),
    ):
        print(f"\n{heading}: {len(cases)}", *cases, sep="\n  ")
    with mock.patch.dict(os.environ, PATH=""):
        _print_times(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
