"""How much of what files hold is found: embedded values, words, and personal data."""

import csv
import hashlib
import io
import json
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from unittest import mock

import msgspec
from stdnum import iban, luhn
from stdnum.es import dni
from stdnum.it import codicefiscale

from benchmarks.harness import SHARED, Bench, files_in, require, require_programs
from preserve import Archive
from preserve.describe.embedded import read_embedded
from preserve.describe.embedded.scans import is_scan
from preserve.describe.embedded_mapping import embedded_values
from preserve.describe.identify import identify
from preserve.describe.personal_data import search_file, search_reader
from preserve.describe.text import read_text
from preserve.index.full_text import words_of
from preserve.model.dictionary import EmbeddedRules
from preserve.model.file_text import text_reader
from preserve.model.files import Format
from preserve.model.globs import matches
from preserve.system.process_pool import ProcessPool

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
EXPORTS = {
    "txt:Text (encoded):UTF8": ".doc .docx .odt .rtf .txt .wpd",
    "csv:Text - txt - csv (StarCalc):9,,76,1,,0,false,true,false,false,false,-1": (
        ".csv .ods .wk1 .wq2 .xls .xlsx"
    ),
    "pdf": ".odp .ppt .pptx",
}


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
    text = (
        resources.files("preserve.describe").joinpath("defaults/embedded.toml").read_text("utf-8")
    )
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


def embedded_recall(bench: Bench, folder: Path = SHARED / "corpus/formats") -> None:
    """How many of the descriptive values that ExifTool finds we find without it, and how fast."""
    require_programs("exiftool")
    score = compare(folder, shutil.which("exiftool"))
    columns = score.values, score.read, score.visible, score.in_force
    columns += score.meanings, score.answered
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
        _print_times(folder)


def found_share(text, theirs):
    """Return how many different words of their text are in ours, and how many it has."""
    wanted = set(words_of(theirs))
    return len(wanted & {word for _, part in text.parts for word in words_of(part)}), len(wanted)


def their_text(file, scratch):
    """Return nothing for a file that is no document, or that they cannot read."""
    if file.suffix.lower() == ".pdf":
        return subprocess.run(["pdftotext", file, "-"], capture_output=True).stdout.decode()
    for export, suffixes in EXPORTS.items():
        if file.suffix.lower() in suffixes.split():
            folder = Path(tempfile.mkdtemp(dir=scratch))
            office = ["soffice", f"-env:UserInstallation={(scratch / 'profile').as_uri()}"]
            options = ["--headless", "--convert-to", export, "--outdir", folder]
            subprocess.run([*office, *options, file], capture_output=True, timeout=300)
            return "\n".join(
                their_text(made, scratch) if export == "pdf" else made.read_text("utf-8")
                for made in folder.iterdir()
            )
    return ""


def copy_of(file, scratch):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "in").mkdir()
    (folder / "in" / file.name).write_bytes(file.read_bytes())
    archive = Archive(folder / "archive")
    archive.ingest(folder / "in", jobs=0)
    archive.migrate("in", to="pdfa")
    return next((folder / "archive").rglob("*.pdf"), None)


def text_recall(bench: Bench, folder: Path = SHARED / "corpus/formats") -> None:
    """How many of the words that pdftotext or LibreOffice finds in documents we find too.

    Each different word of a file counts once, as in a search. A file in a format that we do not
    read counts as its PDF/A copy would: it is converted first, and listed with "copy".
    """
    rows = defaultdict(list)
    os.environ.update(bench.new_trial().environment)
    with ProcessPool(1) as worker:
        for file in sorted(folder.rglob("*.*")):
            if not words_of(theirs := their_text(file, bench.scratch)):
                continue
            kind, source = file.suffix.lower(), file
            if not (
                reader := text_reader(identify(str(file), file.stat().st_size).mime, file.name)
            ):
                kind, source, reader = f"{kind} copy", copy_of(file, bench.scratch), "pdf"
            text = worker.submit(read_text, (str(source or os.devnull), reader)).result()
            found, total = found_share(text, theirs)
            rows[kind].append((found, total))
            if found < 0.95 * total:
                print(f"{file.name}: {found} of {total}. {text.problem}", file=sys.stderr)
    require(rows, f"there is no document in {folder}.")
    rows["all"] = [counts for kind in rows for counts in rows[kind]]
    print(f"{'Format':12}{'files':>6}{'words':>8}{'found':>8}")
    for kind, counts in sorted(rows.items()):
        found, total = map(sum, zip(*counts, strict=True))
        print(f"{kind:12}{len(counts):6}{total:8}{found / total:8.1%}")
    copied = sum(count for kind in rows if "copy" in kind for count, _ in rows[kind])
    print(f"Before any copy is made: {(found - copied) / total:.1%}")
    bench.at_least(95, 100 * found / total, "percent of the words")


def generators(chance):
    """The kind, heading, least number of values and maker of each sort of planted value."""

    def digits(shape):
        return "".join(str(chance.randrange(10)) if mark == "#" else mark for mark in shape)

    def checked(shape, check_digit):
        return lambda: (number := digits(shape)) + check_digit(number)

    def account():
        bban = digits("WEST##############")
        return iban.format(f"GB{iban.calc_check_digits(f'GB00{bban}')}{bban}")

    return [
        ("card", "Card", 1, checked("4##############", luhn.calc_check_digit)),
        ("iban", "IBAN", 1, account),
        ("identity", "DNI", 1, checked("########", dni.calc_check_digit)),
        ("identity", "SSN", 1, lambda: digits("987-65-432#")),
        ("identity", "CF", 1, checked("XXXXXX8#A1#Z99#", codicefiscale.calc_check_digit)),
        ("email", "Email", 6, lambda: digits("digger###@example.org")),
        ("phone", "Phone", 6, lambda: digits("020 7946 0###")),
        ("phone", "Mobile", 6, lambda: digits("+44 7700 900###")),
        ("birth", "Born", 6, lambda: digits("1#/10/198#")),
    ]


def planted(table: Path, heading: str, values: list[str], layout: str) -> str:
    """A table with the values in a column of their own, or else in notes below its text."""
    text = table.read_text("utf-8", "replace")[:50_000].rpartition("\n")[0]
    if layout == "labelled in text":
        return text + "".join(f"\nA digger, {heading}: {value}." for value in values)
    rows = list(csv.reader(io.StringIO(text)))
    width, cells = max(map(len, rows)), [heading if layout == "headed" else "Other", *values]
    rows += [[] for _ in cells]
    for row, cell in zip(rows, cells, strict=False):
        row += [""] * (width - len(row)) + [cell]
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue()


def personal_data(
    bench: Bench, folder: Path, tuning: bool = False, files: int | None = None, plants: int = 10
) -> None:
    """The search for personal data: its alarms on research data, its recall, and its time.

    The folder's tables and reports are halved by their names' digests. Tune on one half, and report
    the other. Each alarm is listed, to be judged by eye. Recall is of generated values, planted in
    the half's own tables: --plants of each sort and layout. --files takes at most so many.
    """
    half = [
        file
        for file in files_in(folder)
        if search_reader("", file.name)
        if hashlib.sha256(file.name.encode()).digest()[0] % 2 != tuning
    ][:files]
    quiet, alarms, unread, start = [], 0, 0, time.process_time()
    for file in half:
        found = search_file((str(file), search_reader("", file.name), {}))
        alarms, unread = alarms + bool(found.kinds), unread + bool(found.problem)
        if found.kinds:
            print("alarm", *found.kinds, file)
        elif file.suffix == ".csv" and file.stat().st_size > 500:
            quiet.append(file)
    seconds, size = time.process_time() - start, sum(file.stat().st_size for file in half) / 1e6
    print(f"{len(half)} files, {size:.0f} MB, {seconds:.1f} s of CPU, {unread} not checked")
    require(quiet, "there is no CSV file in which to plant values.")
    chance, hits, tries = random.Random("tuning" if tuning else "scoring"), Counter(), Counter()
    for layout in ("headed", "unheaded", "labelled in text"):
        for kind, heading, least, make in generators(chance) * plants:
            values = [make() for _ in range(chance.choice((least, 20)))]
            text = planted(chance.choice(quiet), heading, values, layout)
            (file := bench.scratch / "planted").write_text(text, "utf-8")
            reader = "plain" if "text" in layout else "table"
            is_found = kind in search_file((str(file), reader, {})).kinds
            hits.update([layout, f"{layout}: {heading}"] * is_found)
            tries.update([layout, f"{layout}: {heading}"])
    for name in tries:
        print(f"recall  {name:30}{hits[name]:4} of {tries[name]}")
    bench.at_most(2, 100 * alarms / len(half), "percent of the files that are flagged")
    bench.at_least(95, 100 * hits["headed"] / tries["headed"], "percent of headed columns found")
