"""The sync with a large study database on MariaDB."""

from pathlib import Path
from typing import Any

from benchmarks.corpus import write_csv
from benchmarks.harness import Bench, Meter, require
from tests.study import mariadb
from tests.study.researcher import Ark

SMALL = 100
PEOPLE = 12
TERMS = {"phototype": 4, "excavyear": 30, "area": 40, "zone": 15}
PULLED = len(TERMS) + 5  # with a description, a date, a photographer, a find and a context


def file_name(number: int) -> str:
    return f"PZ77_{number // 4}T_b{number // 1000}_p{number // 40 % 25}_f{number % 40}_M.tif"


def write_photographs(folder: Path, count: int) -> None:
    """Only their names matter to a sync."""
    (inside := folder / "PZ/field/finds/bw").mkdir(parents=True)
    for number in range(count):
        (inside / file_name(number)).write_text(f"Photograph {number}")


def describe(ark: Ark, count: int) -> None:
    """Every record has all its fields, but every tenth lacks the type that the archive has."""

    def insert(table: str, columns: str, rows: Any) -> None:
        marks = ", ".join(["%s"] * len(columns.split(",")))
        with ark.server.connect(ark.name) as connection, connection.cursor() as cursor:
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks})", list(rows))

    def fragments(table: str, columns: str, values: Any) -> None:
        rows = (("oph_cd", f"PZ_{n}", 1 + n % 5, *values(n)) for n in range(count) if values(n))
        insert(table, f"itemkey, itemvalue, cre_by, {columns}", rows)

    records = ((f"PZ_{n}", n, "PZ", "2020-01-01") for n in range(count))
    insert("oph_tbl_oph", "oph_cd, oph_no, ste_cd, cre_on", records)
    insert("cor_lut_file", "id, filename", ((n + 1, file_name(n)) for n in range(count)))
    fragments("cor_tbl_file", "file", lambda n: [n + 1])
    text, date = ark.type_id("txttype", "short_desc"), ark.type_id("datetype", "takenon")
    words = "Rim &amp; handle of a jar, from the north, number"
    fragments("cor_tbl_txt", "txttype, txt, language", lambda n: (text, f"{words} {n}", "en"))
    fragments("cor_tbl_date", "datetype, date", lambda n: (date, f"1977-06-{n % 31:02}"))
    for number in range(PEOPLE):
        ark.write(ark.record(module="abk"), "name", f"Photographer {number}", module="abk")
    action, columns = ark.type_id("actiontype", "takenby"), "actiontype, actor_itemvalue"
    fragments("cor_tbl_action", columns, lambda n: (action, f"PZ_{1 + n % PEOPLE}"))
    for field, choices in TERMS.items():
        type_ = ark.type_id("attributetype", field)
        labels = (1970 + n if field == "excavyear" else f"{field} {n}" for n in range(choices))
        ids = [
            ark.insert("cor_lut_attribute", attribute=one, attributetype=type_) for one in labels
        ]
        fragments("cor_tbl_attribute", "attribute", lambda n, ids=ids: [ids[n % len(ids)]])
    ark.sql(
        "DELETE FROM cor_tbl_attribute WHERE itemvalue LIKE '%0' AND attribute IN "
        "(SELECT id FROM cor_lut_attribute WHERE attribute LIKE 'phototype%')"
    )
    fragments("cor_tbl_xmi", "xmi_itemkey, xmi_itemvalue", lambda n: ("fnd_cd", f"PZ_{n // 4}"))
    finds = (("cxt_cd", f"PZ_{n // 10}", "fnd_cd", f"PZ_{n}") for n in range(count // 4 + 1))
    insert("cor_tbl_xmi", "itemkey, itemvalue, xmi_itemkey, xmi_itemvalue", finds)


def measure(bench: Bench, server: mariadb.Server, count: int, repeats: int) -> int:
    """Give the number of queries in a sync with nothing to do."""
    trial, ark = bench.new_trial(bench.corpus(write_photographs, count=count)), Ark(None, server)
    trial.run("study", "init", ark.url)
    describe(ark, count)
    with bench.timed(f"connect, {count:,} records"):
        trial.run("study", "connect", "pz", ark.url, "--collection", "PZ")
    pushed = [(f"PZ/field/finds/bw/{file_name(number)}", "Slide") for number in range(0, count, 10)]
    trial.run(
        "sheet", "import", write_csv(trial.folder / "formats.csv", ("path", "format"), *pushed)
    )

    def sync(name: str) -> tuple[dict[str, Any], int]:
        asked = int(server.run("SHOW GLOBAL STATUS LIKE 'Questions'")[0][1])
        with Meter() as meter, bench.timed(f"{name}, {count:,} records"):
            result = trial.json("study", "sync", meter=meter)
        asked = int(server.run("SHOW GLOBAL STATUS LIKE 'Questions'")[0][1]) - asked
        print(f"{name}, {count:,} records: {asked} queries, {meter.largest:.0f} MB")
        return result, asked

    first, _ = sync("first sync")
    expected = count, PULLED * count - len(pushed), len(pushed)
    require((first["linked"], first["pulled"], first["pushed"]) == expected, "not all was synced.")
    require(ark.chosen("PZ_0", "phototype") == ["Slide"], "a value was not pushed.")
    for _ in range(repeats):
        again, queries = sync("nothing to do")
        require((again["matched"], again["entries"]) == (count, []), "a second sync did something.")
        with bench.timed(f"status of one, {count:,} records"):
            trial.run("study", "status", pushed[0][0])
    ark.drop()
    return queries


def study_sync(bench: Bench, records: int = 50_000, repeats: int = 3) -> None:
    """The first sync with a study database on MariaDB, and one with nothing to do."""
    with mariadb.running() as server:
        few, many = (measure(bench, server, count, repeats) for count in (SMALL, records))
    for target, name in ((30, "first sync"), (2, "nothing to do")):
        bench.at_most(target, bench.median(f"{name}, {records:,} records"), f"seconds, {name}")
    bench.at_most(few, many, f"queries with nothing to do, against those for {SMALL} records")
