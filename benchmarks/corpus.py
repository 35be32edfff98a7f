"""Seeded staging folders of real files, each with content and embedded metadata of its own."""

import csv
import math
import random
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from PIL import Image

from benchmarks.harness import Bench, Staged
from tools import file_formats
from tools.file_formats import Caption, Device
from tools.make_sample import CAMERA, DICTIONARY, SCANNER

# Of every twenty files, how many are of each kind, and where those lie in a project.
MIX = {
    "tif": (6, "field/site/bw"),
    "jpg": (6, "field/finds/colour"),
    "png": (2, "study/drawings"),
    "pdf": (2, "publication/reports"),
    "docx": (2, "study/notes"),
    "xlsx": (1, "study/registers"),
    "csv": (1, "study/measurements"),
}
KINDS = [kind for kind, (share, _) in MIX.items() for _ in range(share)]
PROJECTS = ("PZ", "CV", *(f"S{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUV"))
WORDS = ("trench", "wall", "kiln", "sherd", "tile", "hearth", "floor", "grave", "coin", "jar",
         "ditch", "layer", "north", "south", "burnt", "clay", "stone", "bronze")  # fmt: skip
MISNAMED_SHARE = 0.1  # of the JPEGs, which keep the camera's name
LISTED_EVERY = 7  # every seventh file has a row in its project's spreadsheet
SMALL, TINY = 74_300, 2_000  # pixels that make the files about 53 kB and 3 kB on average
SYLLABLES = [a + b + c for a in "bcdfglmnprstvz" for b in "aeiou" for c in ("", "n", "r", "s")]
IN_A_BOX = {
    "scans": "study/scans",
    "scan": "study/scans/0.tif",
    "photo": "study/scans/1.jpg",
    "spare": "study/scans/5.jpg",
    "document": "study/papers/2.pdf",
    "table": "study/papers/3.csv",
    "letter": "study/papers/letter.txt",
}


def small_and_large(
    bench: Bench, small: int, large: int, megabytes: int = 50
) -> Iterator[tuple[str, Staged]]:
    """So many files of about 53 kB, and so many large TIFFs. A count of 0 leaves a set out."""
    if small:
        yield "small", Staged.read(bench.corpus(write_mixed, count=small, pixels=SMALL))
    if large:
        yield (
            "large",
            Staged.read(bench.corpus(write_large_tiffs, count=large, megabytes=megabytes)),
        )


def write_mixed(folder: Path, *, count: int, pixels: int, projects: int = 2) -> None:
    """Write `count` files, a dictionary, and a spreadsheet for each project.

    `pixels` sets the files' sizes.
    """
    write = partial(_write_one, folder, pixels, PROJECTS[:projects])
    with ProcessPoolExecutor() as pool:
        paths = list(pool.map(write, range(count), chunksize=50))
    sites = (f'{code} = ["Site {code}", "Sample Valley"]\n' for code in PROJECTS[2:projects])
    (folder / "dictionary.toml").write_text(DICTIONARY + "".join(sites), "utf-8")
    for project in PROJECTS[:projects]:
        listed = [path for path in paths[::LISTED_EVERY] if path.startswith(project)]
        if listed:
            _write_spreadsheet(folder / project, listed)


def write_large_tiffs(folder: Path, *, count: int, megabytes: int) -> None:
    """Write uncompressed colour scans of noise, which no disk can compress."""
    side = math.isqrt(megabytes * 10**6 // 3)
    scans = folder / "PZ/field/site/colour"
    scans.mkdir(parents=True)
    for number in range(count):
        chance = random.Random(number)
        picture = Image.frombytes("RGB", (side, side), chance.randbytes(side * side * 3))
        content = file_formats.tiff(picture, _caption(chance, number), SCANNER)
        (scans / f"PZ74_b1_p{number // 36 + 1}_f{number % 36 + 1}_M.tif").write_bytes(content)


def write_box(folder: Path) -> None:
    """Write a delivery of 40 files, with names that are spelt in two ways, and personal data."""
    chance, rows = random.Random(folder.name), []
    for number, kind in enumerate(("tif", "jpg", "pdf", "csv") * 10):
        path = f"study/{'scans' if number % 4 < 2 else 'papers'}/{number}.{kind}"
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(_content(kind, chance, _caption(chance, number), SCANNER, TINY))
        name = phrase(random.Random(f"{folder.name}{number // 2}"), 3, 4).title()
        rows.append((path, name[:-2] + "h" * (number % 2) + name[-2:]))
    letter = f"To {folder.name}: pay my fee to IBAN GB82 WEST 1234 5698 7654 32.\n"
    (folder / IN_A_BOX["letter"]).write_text(letter)
    write_csv(folder / "metadata.csv", ("filename", "creator"), *rows)


def stock(repository, count: int) -> None:
    """Fill an OAI-PMH repository. A record has about 90 words, as in a library's catalogue."""
    chance = random.Random(1)
    for number in range(count):
        repository.put(
            f"oai:museum.example:{number}",
            sets=(f"room{number % 12}",),
            title=phrase(chance, 7),
            creator=[f"{phrase(chance, 1)}, {phrase(chance, 1)}" for _ in range(2)],
            subject=[phrase(chance, 2) for _ in range(3)],
            description=phrase(chance, 55),
            publisher=phrase(chance, 3),
            date=str(1700 + number % 300),
            type="Image",
            identifier=f"https://museum.example/object/{number}",
            language="it",
            rights=phrase(chance, 6),
        )


def phrase(chance: random.Random, words: int, shortest: int = 2) -> str:
    """Made-up words, of up to four syllables."""
    made = (chance.choices(SYLLABLES, k=chance.randint(shortest, 4)) for _ in range(words))
    return " ".join(map("".join, made)).capitalize()


def write_csv(path: Path | str, *rows: tuple[str, ...]) -> str:
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return str(path)


def _write_one(folder: Path, pixels: int, projects: tuple[str, ...], number: int) -> str:
    chance = random.Random(number)
    kind = KINDS[number % len(KINDS)]
    project = projects[number // len(KINDS) % len(projects)]
    place, device = f"{project}/{MIX[kind][1]}", SCANNER
    if kind == "jpg" and chance.random() < MISNAMED_SHARE:
        stem, device = f"IMG_{number:06}", CAMERA
    elif kind in ("tif", "jpg", "png"):
        find = f"_{chance.randrange(1, 999)}T" if kind == "jpg" else ""
        negative = f"b{number // 1800 + 1}_p{number // 36 % 50 + 1}_f{number % 36 + 1}"
        stem = f"{project}{chance.randrange(74, 100)}{find}_{negative}_M"
    else:
        stem = f"{chance.choice(WORDS)}_{number}"
    path = f"{place}/{stem}.{kind}"
    (folder / place).mkdir(parents=True, exist_ok=True)
    size = round(pixels * chance.uniform(0.4, 1.6))
    (folder / path).write_bytes(_content(kind, chance, _caption(chance, number), device, size))
    return path


def _content(kind: str, chance: random.Random, caption: Caption, device: Device, pixels: int):
    side = math.isqrt(pixels)
    picture = Image.frombytes("L", (side, side), chance.randbytes(side * side))
    lines = [_words(chance, 10) for _ in range(pixels // 500 + 1)]
    rows = [(caption.title, line, chance.randrange(1000)) for line in lines]
    match kind:
        case "tif":
            return file_formats.tiff(picture, caption, device)
        case "jpg":
            return file_formats.jpeg(picture.convert("RGB"), caption, device)
        case "png":
            return file_formats.png(picture, caption)
        case "pdf":
            return file_formats.pdf(lines[:20], picture, caption)
        case "docx":
            return file_formats.docx(lines, caption)
        case "xlsx":
            return file_formats.xlsx(rows, caption)
    table = [("record", "note", "weight"), *rows]
    return "".join(f"{record},{note},{weight}\n" for record, note, weight in table).encode()


def _caption(chance: random.Random, number: int) -> Caption:
    return Caption(
        title=f"{_words(chance, 3).capitalize()} {number}",
        description=_words(chance, 12),
        creator=f"Survey team {chance.randrange(1, 9)}",
        rights="Made-up benchmark material.",
        made=datetime(2009, 1, 1) + timedelta(seconds=chance.randrange(10**8)),
        keywords=tuple(chance.sample(WORDS, 3)),
    )


def _words(chance: random.Random, count: int) -> str:
    return " ".join(chance.choices(WORDS, k=count))


def _write_spreadsheet(project: Path, paths: list[str]) -> None:
    chance = random.Random(project.name)
    rows = ((path.partition("/")[2], *(_words(chance, n) for n in (4, 1, 15))) for path in paths)
    write_csv(project / "metadata.csv", ("filename", "title", "subject", "description"), *rows)
