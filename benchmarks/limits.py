"""Loads that the table of features lacks: much text, many labels, many users, and huge files."""

import itertools
import json
import os
import random
import shutil
import sqlite3
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import quote

import httpx2

from benchmarks import corpus
from benchmarks.corpus import phrase
from benchmarks.harness import PROJECT, Bench, Meter, Staged, call, digests, percentile_95, require
from tests.describe.identify.large_files import KINDS
from tests.support.oai_repository import record, response

VOCABULARY, POOL, COLLECTIONS = 300_000, 4_000_000, 24
LETTERS = "eeeeeeetttttaaaaaooooiiiinnnnsssshhhrrrddllccuummwfgypbvk"
TERMS = "https://terms.example/"
THESAURUS_RULE = """
[links.thesaurus]
terms = ["subject"]
dataset = "thesaurus"
trust = ["same-term"]
read_as = "subject"
""" + "".join(
    f"[links.{name}]\nenabled = false\n" for name in ("places", "place-subjects", "places-in-text")
)
HUGE = ("big.tif", "photo.jpg", "drawing.png", "archival.pdf", "book.xlsx", "small-sectors.doc",
        "long-broadcast.wav", "film.mp4", "finds.csv")  # fmt: skip


def client_of(url: str, headers: dict[str, str]) -> httpx2.Client:
    return httpx2.Client(base_url=url, headers=headers, timeout=300, trust_env=False)


def milliseconds(client: httpx2.Client, address: str) -> float:
    start = time.perf_counter()
    require(client.get(address).status_code == 200, f"{address} failed.")
    return 1000 * (time.perf_counter() - start)


def vocabulary() -> list[str]:
    """Different words, the commonest and shortest first."""
    chance, words = random.Random(1), {}
    while len(words) < VOCABULARY:
        length = len(str(len(words))) + chance.randint(2, 4)
        words["".join(chance.choices(LETTERS, k=length))] = None
    return list(words)


def write_documents(folder: Path, items: int) -> None:
    """Text files of very different lengths, whose words follow Zipf's law, and their sheets."""
    chance, words = random.Random(2), vocabulary()
    weights = list(itertools.accumulate(1 / (rank + 2) for rank in range(VOCABULARY)))
    pool = chance.choices(words, cum_weights=weights, k=POOL)
    sizes = [chance.lognormvariate(0, 1.3) for _ in range(items)]
    scale = items * 1e4 / sum(sizes) / (len(" ".join(pool)) / POOL)

    def some(count: int) -> str:
        start = chance.randrange(POOL - count)
        return " ".join(pool[start : start + count])

    for top in range(min(items, COLLECTIONS)):
        rows = [("file", "title", "description", "subject", "spatial", "temporal")]
        for number in range(top, items, COLLECTIONS):
            name = f"box{number // 5000}/Report{number}.txt"
            file = folder / f"Papers{top}" / name
            file.parent.mkdir(parents=True, exist_ok=True)
            lines = (some(50) for _ in range(1 + int(sizes[number] * scale / 50)))
            file.write_text(".\n".join(lines))
            facets = (words[100 + int(2000 * chance.random() ** 3)] for _ in range(2))
            rows.append((name, some(5), some(25), *facets, str(chance.randint(1700, 2020))))
        corpus.write_csv(folder / f"Papers{top}" / "metadata.csv", *rows)


def kinds_of_search(words: list[str]) -> dict[str, Callable[[], str]]:
    chance = random.Random(3)

    def common() -> str:
        return chance.choice(words[:10])

    def word() -> str:
        """Each tenfold range of ranks is as likely as the next."""
        return words[int(10 ** chance.uniform(1, 5))]

    return {
        "one of the ten commonest words": common,
        "a word": word,
        "two words and a commonest": lambda: f"{word()}+{common()}+{word()}",
        "OR and a minus": lambda: f"{word()}+OR+{word()}+-{word()}",
        "a phrase with a commonest word": lambda: f'"{common()}+{word()}"',
        "a start": lambda: f"{word()[:4]}*",
        "a field": lambda: f"title:{common()}",
        "a period": lambda: f"{word()}+when:{chance.randint(170, 201)}0s",
        "a commonest word, sorted": lambda: f"{common()}&sort=date&page=9",
        "a misspelling": lambda: f"{word()}x",
    }


def search(bench: Bench, items: int = 100_000, repeats: int = 40) -> None:
    """Search pages of an archive with 10 kB of text in each item, and the server's memory."""
    trial, words = bench.new_trial(bench.corpus(write_documents, items=items)), vocabulary()
    trial.run("publish", ".", "--original", "--yes")
    with bench.timed("index, with the text"):
        trial.run("index")
    people = {"visitor": {}, "curator": trial.curator()}
    with Meter() as meter, trial.serving(meter) as url:
        for who, headers in people.items():
            client, times = client_of(url, headers), []
            answer = client.get("api/search", params={"q": words[0]}).json()
            require(answer["total"] > 0.98 * items and not answer["unread"], "text is unread.")
            print(f"\n{f'Milliseconds, for a {who}':38}{'median':>8}{'95th':>8}")
            for kind, ask in kinds_of_search(words).items():
                times += (
                    each := [milliseconds(client, f"search?q={ask()}") for _ in range(repeats)]
                )
                print(f"{kind:38}{statistics.median(each):8.0f}{percentile_95(each):8.0f}")
            bench.at_most(100, percentile_95(times), f"ms for a {who}, at the 95th percentile")
    bench.at_most(500, meter.largest, "MB for the server")


def random_pages(items: list[dict], seed: int) -> Callable[[str], str]:
    """Give a function that picks the address of a browse, search or item page, or a thumbnail."""
    chance = random.Random(seed)

    def address(kind: str) -> str:
        item = chance.choice(items)
        if kind in ("item", "thumbnail"):
            return f"/{item['id']}" if kind == "item" else f"thumbnail/{item['id']}"
        if kind == "browse":
            names = item["path"].split("/")
            folder = "/".join(names[: chance.randrange(len(names))])
            deep = chance.randint(1, max(1, len(items) // 48 // 4 ** len(names)))
            pages = "", "?view=table", f"?page={deep}"
            return f"browse/{quote(folder)}{chance.choice(pages)}" if folder else ""
        word, other = chance.choices(corpus.WORDS, k=2)
        queries = [f"q={word}", f"q={word}+{other}", f"q={word[:2]}*", f"q=title:{word}&page=3"]
        queries += (
            f"q={word}&subject={other}",
            "phase=field",
            "q=PZ",
            f"page={len(items) // 48 + 1}",
        )
        return "search?" + chance.choice([*queries, f'q="{quote(Path(item["path"]).stem)}"'])

    return address


def crowd(
    bench: Bench, files: int = 100_000, more: int = 10_000, users: int = 20, repeats: int = 200
) -> None:
    """Random pages of a large archive, then --users who browse during an ingest, and who edit."""
    trial = bench.new_trial(bench.corpus(corpus.write_mixed, count=files, pixels=corpus.TINY))
    for path in ("PZ", "CV/field"):
        trial.run("publish", path)
    items, root = trial.items(), bench.new_folder()
    (root / "NEW").mkdir()
    for number in range(more):
        (root / f"NEW/note_{number}.txt").write_text(f"Note {number}, taken in while serving.\n")
    people = {"visitor": ({}, [item for item in items if item["public"]])}
    people["curator"] = trial.curator(), items

    def visit(seed: int) -> list[int]:
        headers, seen = people["curator" if seed % 2 else "visitor"]
        client, address = client_of(url, headers), random_pages(seen, seed)
        kinds = itertools.cycle(("browse", "search", "item", "thumbnail"))
        during = itertools.takewhile(lambda _: not ingest.done(), kinds)
        return [client.get(address(kind)).status_code for kind in during]

    with trial.serving() as url, ThreadPoolExecutor(users + 1) as threads:
        for (who, (headers, seen)), kind in itertools.product(
            people.items(), ("browse", "search", "item")
        ):
            client, address = client_of(url, headers), random_pages(seen, 0)
            slow = percentile_95([milliseconds(client, address(kind)) for _ in range(repeats)])
            bench.at_most(100, slow, f"ms for a {who}'s {kind} page, at the 95th percentile")
        with bench.timed(f"ingest beside {users} clients"):
            ingest = threads.submit(trial.ingest, root)
            statuses = Counter(itertools.chain(*threads.map(visit, range(users))))
        total = client.get("api/search").json()["total"]
        require(total == len(items) + ingest.result()["added"], "the server missed some items.")
        bench.at_most(0, statuses.total() - statuses[200], f"failures among {dict(statuses)}")
        item, words = "NEW/note_0.txt", {f"word{number}" for number in range(users)}
        with bench.timed(f"{users} edits at once"):
            list(
                threads.map(lambda word: trial.run("edit", item, "--add", f"subject={word}"), words)
            )
    landed = words.intersection(trial.json("show", item)["metadata"]["subject"])
    bench.at_least(users, len(landed), "edits that landed")
    stored = sum(file.stat().st_size for file in trial.archive.rglob("*") if file.is_file())
    trial.run("edit", item, "--set", "title=Another")
    stored -= sum(file.stat().st_size for file in trial.archive.rglob("*") if file.is_file())
    bench.at_most(20, -stored / 1000, "kB that one edit stores")


def write_subjects(folder: Path, records: int, labels: list[str]) -> dict[str, dict[str, str]]:
    """Of ten subjects, seven are labels, two have a slip and one is unknown. Gives the targets."""
    chance, wanted = random.Random(2), {"exact": {}, "misspelt": {}}
    people = [(phrase(chance, 1), phrase(chance, 1)) for _ in range(records // 10 + 1)]

    def made(number: int) -> str:
        subject = labels[at := chance.randrange(len(labels))]
        if number % 10 < 7:
            wanted["exact"][subject] = f"{TERMS}{at}"
        elif number % 10 < 9:
            slip = chance.randrange(1, len(subject))
            wanted["misspelt"][subject := f"{subject[:slip]}h{subject[slip:]}"] = f"{TERMS}{at}"
        else:
            subject = phrase(chance, 3)
        creator = chance.choice(("{} {}", "{1}, {0}")).format(*chance.choice(people))
        publisher = "A large museum" if number % 2 else "Another library"
        terms = {"title": phrase(chance, 4), "creator": creator, "publisher": publisher}
        return record(f"oai:bench:{number}", subject=subject, **terms)

    for start in range(0, records, 1000):
        page = map(made, range(start, min(start + 1000, records)))
        (folder / f"{start:09}.xml").write_text(response(*page), "utf-8")
    return wanted


def linking(bench: Bench, records: int = 100_000, labels: int = 200_000) -> None:
    """`link run` over harvested records against a large thesaurus, and its memory.

    Nothing is prepared beforehand: the time includes indexing the thesaurus and every commit. The
    built-in rules for internal links run too.
    """
    trial, pages, chance, made = bench.new_trial(), bench.new_folder(), random.Random(1), {}
    while len(made) < labels:
        made[phrase(chance, chance.randint(2, 3))] = None
    with open(thesaurus := trial.folder / "thesaurus.ttl", "w", encoding="utf-8") as file:
        file.write("@prefix skos: <http://www.w3.org/2004/02/skos/core#> .\n")
        for number, label in enumerate(made):
            file.write(f'<{TERMS}{number}> a skos:Concept; skos:prefLabel "{label}"@en .\n')
    wanted = write_subjects(pages, records, list(made))
    trial.configure(f'[datasets.thesaurus]\nkind = "rdf"\nfile = {json.dumps(str(thesaurus))}\n')
    (trial.folder / "dictionary.toml").write_text(THESAURUS_RULE)
    trial.run("init", "--dictionary", trial.folder / "dictionary.toml")
    trial.run("harvest", "import", *sorted(pages.iterdir()))
    with Meter() as meter, bench.timed("link run"):
        result = trial.json("link", "run", meter=meter)
    require(result["changed"] == records, "not every record was linked.")
    with bench.timed("link run, nothing new"):
        require(not trial.json("link", "run")["entries"], "the second run wrote to the log.")
    (file,) = trial.folder.glob("cache/*/catalogue-*.sqlite")
    with closing(sqlite3.connect(file)) as database:
        found = set(database.execute("SELECT value, target FROM matches WHERE rule = 'thesaurus'"))
    exact, misspelt = (len(found & pairs.items()) / len(pairs) for pairs in wanted.values())
    require(exact == 1, "a subject that is a label was not linked.")
    print(f"Of the subjects with a slip, {misspelt:.1%} found their concept.")
    bench.at_most(60, bench.median("link run"), "seconds for the run")
    bench.at_most(1000, meter.total, "MB for all its processes")


def memory(bench: Bench, megabytes: int = 5000, formats: tuple[str, ...] = HUGE) -> None:
    """Peak memory of the largest process, to ingest and restore one huge file of each format."""
    for name in formats:
        root, trial = bench.new_folder(), bench.new_trial()
        (root / "Huge").mkdir()
        KINDS[name][0](root / "Huge" / name, megabytes * 10**6)  # sparse: its bulk is zeros
        restored = trial.folder / "restored"
        for command in (("ingest", root, "--root", root), ("restore", "--to", restored)):
            with Meter() as meter:
                trial.run(*command, meter=meter)
            bench.at_most(300, meter.largest, f"MB to {command[0]} {name}")
        require(digests(restored) == Staged.read(root).digests, "the restored file differs.")
        shutil.rmtree(trial.folder)


def install(bench: Bench) -> None:
    """From a checkout to a first archive: the time and size of an install with no extras.

    The time includes the downloads, so it depends on the way to the package index.
    """
    venv = bench.scratch / "venv"
    steps = {
        "python -m venv": (sys.executable, "-m", "venv", venv),
        "pip install .": (venv / "bin/pip", "install", PROJECT),
        "preserve --help": (venv / "bin/preserve", "--help"),
        "preserve ingest": (venv / "bin/preserve", "ingest", PROJECT / "ingest_staging"),
    }
    variables = {name: value for name, value in os.environ.items() if name[:6] != "PYTHON"}
    # Unlike the flag, the variable also reaches the pip that fetches the build backend.
    for name, command in steps.items():
        with bench.timed(name):
            call(*command, cwd=bench.scratch, env=variables | {"PIP_NO_CACHE_DIR": "1"})
    packages = list(distributions(path=list(map(str, venv.glob("lib/python*/site-packages")))))
    size = sum(path.lstat().st_blocks * 512 for path in venv.rglob("*"))
    print(f"{size / 1e6:.0f} MB on disk, with {len(packages) - 1} packages besides pip.")
    bench.at_most(60, sum(map(bench.median, steps)), "seconds to a first archive")
