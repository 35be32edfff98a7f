"""How long matching alone takes: many records against a file of many labels.

Run: python -m benchmarks.link_quality_speed [--records N] [--labels N]
"""

import argparse
import os
import random
import resource
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import print_machine, verdict
from preserve.config.configuration import Configuration
from preserve.config.sections import DatasetSettings
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.matching.matcher import DatasetMatcher
from preserve.linking.matching.scores import ValueInContext
from preserve.model.dictionary import LinkRule
from preserve.model.values import Wording

SYLLABLES = [one + other for one in "bdfghklmnprstv" for other in ("a", "e", "i", "o", "an", "er")]
LABEL = "http://www.w3.org/2004/02/skos/core#prefLabel"


def word(chance: random.Random, syllables: int) -> str:
    return "".join(chance.choices(SYLLABLES, k=syllables)).capitalize()


def made_up_names(chance: random.Random, count: int) -> list[tuple[str, str]]:
    """A few surnames are very common, as real ones are."""
    surnames = [word(chance, 3) for _ in range(count // 5)]
    forenames = [word(chance, 2) for _ in range(2000)]
    weights = [1 / (rank + 20) for rank in range(len(surnames))]
    chosen = chance.choices(surnames, weights, k=count * 2)
    return list(dict.fromkeys((chance.choice(forenames), one) for one in chosen))[:count]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000)
    parser.add_argument("--labels", type=int, default=200_000)
    options = parser.parse_args()
    chance = random.Random(1)
    names = made_up_names(chance, options.labels)
    # Of the distinct values, half are right, a quarter misspelt and a quarter not in the file.
    answers: dict[str, str] = {}
    for number in chance.sample(range(len(names)), options.records * 3 // 10):
        forename, surname = names[number]
        surname = (surname, surname, surname[:3] + surname[4:], word(chance, 4))[number % 4]
        answers[f"{forename} {surname}"] = f"https://example.org/{number}" if number % 4 < 3 else ""
    values = [*answers, *chance.choices(list(answers), k=options.records - len(answers))]

    with tempfile.TemporaryDirectory() as scratch:
        print_machine(Path(scratch))
        os.environ["PRESERVE_CACHE"] = os.environ["PRESERVE_DATA"] = scratch
        file = Path(scratch, "names.nt")
        with file.open("w") as opened:
            for number, (forename, surname) in enumerate(names):
                opened.write(
                    f'<https://example.org/{number}> <{LABEL}> "{surname}, {forename}" .\n'
                )
        rule = LinkRule(("creator",), "names", read_as="name")
        settings = Configuration(datasets={"names": DatasetSettings("rdf", str(file))})
        started, processor = time.perf_counter(), time.process_time()
        dataset = open_dataset("names", settings, rule)
        matcher = DatasetMatcher(rule, dataset)
        matcher.answer([ValueInContext(values[0])])
        preparing = time.process_time() - processor
        questions = {
            ValueInContext(
                one, matcher.context(one, {"created": [Wording(str(1900 + at % 99))]})
            ): None
            for at, one in enumerate(values)
        }
        found = sum(
            any(one.target.iri == answers[question.value] for one in candidates or ())
            for question, candidates in zip(questions, matcher.answer(list(questions)), strict=True)
        )
        seconds, processor = time.perf_counter() - started, time.process_time() - processor
        dataset.close()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    findable = sum(map(bool, answers.values()))
    print(f"{len(values):,} records, {len(questions):,} questions, {len(names):,} labels")
    print(f"{seconds:.1f} s; {processor:.1f} s of processor time, {preparing:.1f} of it preparing")
    return verdict(
        (found >= 0.95 * findable, f"blocking kept the answer for {found:,} of {findable:,}"),
        (seconds < 60, f"under 60 s: {seconds:.1f} s"),
        (megabytes < 1000, f"under 1 GB: {megabytes:.0f} MB"),
    )


if __name__ == "__main__":
    sys.exit(main())
