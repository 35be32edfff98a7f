"""Precision and recall of links, on values from public catalogues, beside plain Levenshtein.

Run: python -m benchmarks.link_quality FOLDER [--half tuning|scoring] [--mistakes]

FOLDER holds values.jsonl, which link_corpus makes, and the National Gallery of Art's opendata/.
benchmarks/link_corpus.md describes them.
"""

import argparse
import csv
import hashlib
import json
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from msgspec.structs import replace
from pyoxigraph import Literal, NamedNode, RdfFormat, Triple, serialize
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from benchmarks.measuring import verdict
from preserve.config.configuration import Configuration
from preserve.config.sections import DatasetSettings
from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.matching.keys import text_key
from preserve.linking.matching.matcher import DatasetMatcher
from preserve.linking.matching.scores import ValueInContext
from preserve.model.dictionary import TRUSTED_KINDS, LinkRule, MatchKind
from preserve.model.values import Wording

ADDRESSES = {"place": "https://sws.geonames.org/{}/", "name": "http://vocab.getty.edu/ulan/{}"}
# The matcher never met these, and only their proposed matches are labelled: they give no recall.
UNSEEN = ("unseen", "birthplaces")
KINDS = {"places": "place", "headings": "place", "names": "name"} | dict.fromkeys(UNSEEN, "place")
SKOS = "http://www.w3.org/2004/02/skos/core#"
SCHEMA = "http://schema.org/"
NOT_THEIR_NAMES = ("Preferred Name", "Spouse", "Member of")


@dataclass(frozen=True)
class Case:
    group: str
    value: str
    others: list[str]
    answer: str


def half_of(value: str) -> str:
    """By the value's words, so that no spelling of one is on both sides."""
    words = " ".join(sorted(text_key(value).split()))
    return "tuning" if hashlib.sha256(words.encode()).digest()[0] % 2 else "scoring"


def read_cases(folder: Path, kind: str, half: str) -> Iterator[Case]:
    for line in (folder / "values.jsonl").read_text("utf-8").splitlines():
        row = json.loads(line)
        group = row["group"]
        if KINDS[group] != kind or half != (
            "scoring" if group in UNSEEN else half_of(row["value"])
        ):
            continue
        answer = row["answer"] and ADDRESSES[kind].format(row["answer"])
        yield Case(group, row["value"], row["others"], answer)
        born, died = row["life"]
        if born:
            yield Case(f"{group} (dates added)", f"{row['value']}, {born}-{died or ''}", [], answer)


def authority(folder: Path) -> Iterator[Triple]:
    """Those of the gallery's names that have a ULAN number, by which an answer can be judged."""
    known = {}
    with open(folder / "constituents.csv", encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            if row["ulanid"].strip().isdigit():
                node = NamedNode(ADDRESSES["name"].format(row["ulanid"].strip()))
                known[row["constituentid"]] = node
                for column, predicate in (
                    ("preferreddisplayname", SKOS + "prefLabel"),
                    ("beginyear", SCHEMA + "birthDate"),
                    ("endyear", SCHEMA + "deathDate"),
                ):
                    if row[column]:
                        yield Triple(node, NamedNode(predicate), Literal(row[column]))
    with open(folder / "constituents_altnames.csv", encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            if row["constituentid"] in known and row["nametype"] not in NOT_THEIR_NAMES:
                name = Literal(row["displayname"])
                yield Triple(known[row["constituentid"]], NamedNode(SKOS + "altLabel"), name)


class Baseline:
    """Links a value to every entry that has a name 0.98 like it, in lower case."""

    def __init__(
        self, entries: Iterable[DatasetEntry], names: Callable[[DatasetEntry], list[str]]
    ) -> None:
        self._named: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for entry in entries:
            for name in {one.lower() for one in names(entry)}:
                self._named[name].append((entry.population, entry.iri))
        # Between names any shorter, 0.98 allows no edit at all.
        self._long = [name for name in self._named if len(name) >= 49]

    def links(self, value: str) -> list[str]:
        """The most populous first."""
        near = process.extract(
            value.lower(), self._long, scorer=Levenshtein.normalized_similarity, score_cutoff=0.98
        )
        names = {value.lower(), *(name for name, _, _ in near)}
        found = {one for name in names for one in self._named.get(name, ())}
        return [iri for _, iri in sorted(found, reverse=True)]


def measure(
    cases: list[Case], rule: LinkRule, settings: Configuration, *, mistakes: bool
) -> tuple[dict[str, Counter[str]], dict[str, list[tuple[str, bool]]]]:
    """The tallies by group, and by kind of match the group of each and whether it is right."""
    dataset = open_dataset(rule.dataset, settings, rule)
    assert isinstance(dataset, LocalDataset)
    print(f"\n{dataset.software.name}: {dataset.software.version}")
    matcher = DatasetMatcher(rule, dataset)
    trusting = DatasetMatcher(replace(rule, trust=get_args(MatchKind)), dataset)
    kinds: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    plain = Baseline(dataset.entries(), lambda entry: [entry.label])
    keen = Baseline(dataset.entries(), DatasetEntry.names)
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for case in cases:
        terms = {rule.terms[0]: [Wording(one) for one in (case.value, *case.others)]}
        if best := trusting.best(ValueInContext(case.value, trusting.context(case.value, terms))):
            kinds[best.kind].append((case.group, best.entry.iri == case.answer))
        (found,) = matcher.answer([ValueInContext(case.value, matcher.context(case.value, terms))])
        accepted = [one.target.iri for one in found or () if one.accepted]
        offered = [one.target.iri for one in found or () if not one.accepted]
        tally = Counter(values=1, findable=dataset.has(case.answer), review=bool(offered))
        tally["review right"] = case.answer in offered
        for side, links in (
            ("ours", accepted),
            ("plain", plain.links(case.value)),
            ("largest", keen.links(case.value)[:1]),
        ):
            tally[side] = len(links)
            tally[side + " right"] = case.answer in links
        if case.group not in UNSEEN:
            tallies[case.group].update(tally)
        if mistakes and found and accepted and case.answer not in accepted:
            target = found[0].target
            absent = "" if tally["findable"] else ", not in the dataset"
            wanted = f"{case.answer}{absent}" if case.answer else "to be linked"
            print(f"  {case.group}: {case.value} -> {target.label} ({target.note}); not {wanted}")
    dataset.close()
    return dict(sorted(tallies.items(), reverse=True)), kinds


def report_kinds(kinds: dict[str, list[tuple[str, bool]]]) -> None:
    for kind, matches in sorted(kinds.items()):
        counts, right = Counter(g for g, _ in matches), Counter(g for g, ok in matches if ok)
        groups = ", ".join(f"{group} {right[group]}/{counts[group]}" for group in counts)
        share = right.total() / len(matches)
        print(f"{kind}: {right.total()}/{len(matches)} = {share:.1%} ({groups})")


def report(tallies: dict[str, Counter[str]]) -> None:
    for group, tally in tallies.items():
        findable = tally["findable"]
        print(f"{group}: {tally['values']} values, {findable} with their answer in the dataset")
        for side, name in (
            ("ours", "accepted without review"),
            ("plain", "Levenshtein 0.98"),
            ("largest", "the same, any name, largest"),
        ):
            right, links = tally[side + " right"], tally[side]
            print(
                f"  {name:28} precision {right}/{links} = {right / max(links, 1):.1%}, "
                f"recall {right}/{findable} = {right / max(findable, 1):.1%}"
            )
        print(f"  sent to review: {tally['review']}, {tally['review right']} with the answer")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--half", choices=("tuning", "scoring"), default="tuning")
    parser.add_argument("--mistakes", action="store_true", help="list the wrong accepted links")
    options = parser.parse_args()
    results: dict[str, list[tuple[str, bool]]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "names.nt")
        serialize(authority(options.folder / "opendata/data"), file, RdfFormat.N_TRIPLES)
        settings = Configuration(datasets={"names": DatasetSettings("rdf", str(file))})
        for kind, rule in (
            ("place", LinkRule(("spatial",), "geonames", read_as="place")),
            ("name", LinkRule(("creator",), "names", read_as="name")),
        ):
            cases = list(read_cases(options.folder, kind, options.half))
            tallies, kinds = measure(cases, rule, settings, mistakes=options.mistakes)
            report(tallies)
            report_kinds(kinds)
            results |= kinds
    aims = []
    for kind in TRUSTED_KINDS if options.half == "scoring" else ():
        right, links = sum(ok for _, ok in results[kind]), len(results[kind])
        aims.append((right >= 0.99 * links and links >= 100, f"99% precision on {kind}"))
    return verdict(*aims)


if __name__ == "__main__":
    sys.exit(main())
