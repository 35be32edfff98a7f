"""Make values with known answers from public catalogues, for link_quality.

Run: python -m benchmarks.link_corpus FOLDER

FOLDER holds checkouts of the repositories that link_corpus.md names, and gets values.jsonl.
"""

import argparse
import csv
import hashlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from lxml import etree

# Model-labelled: a heading's digest, and its GeoNames number if the gazetteer has its one place.
LABELS = Path(__file__).with_name("link_corpus_labels.csv")
# Model-labelled: the proposed GeoNames number where it was judged right, and none where wrong.
UNSEEN_LABELS = Path(__file__).with_name("link_corpus_unseen.csv")
UNSEEN = (
    "oai2lod/testData/loc",
    "TDH_cleanup/cleaned_data/modsxml",
    "Gamble/cleaned_data/mods_by_pid",
    "Kefauver/cleaned_data/modsxml_updated",
)
GEONAMES = re.compile(r"geonames\.org/(\d+)")
_PLACE_PARTS = ("country", "state", "province", "county", "city")
ULAN = re.compile(r"vocab\.getty\.edu/ulan/(\d+)")


class Value(NamedTuple):
    """`others` are the record's other places, and `life` is years of birth and death, or 0."""

    group: str
    value: str
    answer: str
    others: tuple[str, ...] = ()
    life: tuple[int, int] = (0, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    archivision = list(records(folder / "archivision/cleaned_data/modsxml"))
    webster = records(folder / "webster/cleaned_data/modsbypid")
    distinct: dict[tuple[str, str, str], Value] = {}
    for one in itertools.chain(
        letters(folder / "csStorage"),
        photographs([*archivision, *webster]),
        headings(records(folder / "volvoices/cleaned_data/missing_recordInfo")),
        artists(folder / "open-access/artists.csv"),
        architects(archivision),
        judged("unseen", unseen_headings(folder)),
        judged("birthplaces", birthplaces(folder / "collection/artist_data.csv")),
    ):
        if one.value:
            distinct.setdefault((one.group, one.value, one.answer), one)
    lines = "".join(json.dumps(one._asdict()) + "\n" for one in distinct.values()).encode()
    (folder / "values.jsonl").write_bytes(lines)
    for group, count in Counter(one.group for one in distinct.values()).items():
        print(f"{count:6} {group}")
    print(f"SHA-256 {hashlib.sha256(lines).hexdigest()}")


def records(folder: Path) -> Iterator[etree._Element]:
    # gesamt.xml merges the volumes that lie beside it.
    files = [file for file in folder.rglob("*.xml") if file.name != "gesamt.xml"]
    if not files:
        raise SystemExit(f"There are no records in {folder}: see benchmarks/link_corpus.md.")
    for file in sorted(files, key=Path.as_posix):
        yield etree.parse(file, etree.XMLParser(recover=True)).getroot()


def text(element: etree._Element) -> str:
    return " ".join("".join(element.itertext()).split())


def number(pattern: re.Pattern[str], address: str) -> str:
    found = pattern.search(address)
    return found[1] if found else ""


def besides(place: etree._Element, places: list[etree._Element]) -> tuple[str, ...]:
    return tuple(one for one in dict.fromkeys(map(text, places)) if one not in ("", text(place)))


def letters(folder: Path) -> Iterator[Value]:
    for catalogue in records(folder):
        for letter in catalogue.iter("{*}correspDesc"):
            places = list(letter.iter("{*}placeName"))
            for place in places:
                if answer := number(GEONAMES, place.get("ref", "")):
                    yield Value("places", text(place), answer, besides(place, places))


def photographs(descriptions: Iterable[etree._Element]) -> Iterator[Value]:
    for record in descriptions:
        places = list(record.iter("{*}geographic"))
        for place in places:
            address = place.get("valueURI") or place.getparent().get("valueURI", "")
            if answer := number(GEONAMES, address):
                yield Value("places", text(place), answer, besides(place, places))


def digest(heading: str) -> str:
    return hashlib.sha256(heading.encode()).hexdigest()[:12]


def headings(descriptions: Iterable[etree._Element]) -> Iterator[Value]:
    """The 300 with the lowest digests are labelled."""
    with LABELS.open(encoding="utf-8", newline="") as table:
        answers = {row["digest"]: row["geonames"] for row in csv.DictReader(table)}
    for record in descriptions:
        places = list(record.iter("{*}geographic"))
        for place in places:
            if (answer := answers.get(digest(text(place)))) is not None:
                yield Value("headings", text(place), answer, besides(place, places))


def unseen_headings(folder: Path) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each subject's places as Dublin Core has them, joined by "--", with the record's others."""
    for document in itertools.chain.from_iterable(records(folder / one) for one in UNSEEN):
        for record in document.iter("{*}mods"):
            subjects = (
                subject.iter("{*}geographic", *(f"{{*}}{one}" for one in _PLACE_PARTS))
                for subject in record.iter("{*}subject")
            )
            values = dict.fromkeys("--".join(map(text, parts)) for parts in subjects)
            for value in filter(None, values):
                yield value, tuple(other for other in values if other not in ("", value))
    file = folder / "data-and-utilities/collections/pd_collections.csv"
    with file.open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            places = [one.strip() for one in row["Subject Geographic"].split("|") if one.strip()]
            yield from ((one, tuple(other for other in places if other != one)) for one in places)


def birthplaces(file: Path) -> Iterator[tuple[str, tuple[str, ...]]]:
    with file.open(encoding="utf-8-sig", newline="") as table:
        yield from ((row["placeOfBirth"], ()) for row in csv.DictReader(table))


def judged(group: str, places: Iterable[tuple[str, tuple[str, ...]]]) -> Iterator[Value]:
    """The places whose proposed match has been judged."""
    with UNSEEN_LABELS.open(encoding="utf-8", newline="") as table:
        answers = {(row["group"], row["digest"]): row["geonames"] for row in csv.DictReader(table)}
    for value, others in places:
        if (answer := answers.get((group, digest(value)))) is not None:
            yield Value(group, value, answer, others)


def artists(file: Path) -> Iterator[Value]:
    with file.open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            if (answer := row["getty_ulan_id"].strip()).isdigit():
                life = int(row["begin_date"] or 0), int(row["end_date"] or 0)
                yield Value("names", row["display_name"].strip(), answer, life=life)


def architects(descriptions: Iterable[etree._Element]) -> Iterator[Value]:
    for record in descriptions:
        for name in record.iter("{*}name"):
            parts = [part for part in name.iter("{*}namePart") if part.get("type") != "date"]
            if answer := number(ULAN, name.get("valueURI", "")):
                yield Value("names", ", ".join(map(text, parts)), answer)


if __name__ == "__main__":
    main()
