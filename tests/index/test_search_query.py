"""The search language, the order of results, and what private records must not change."""

import csv

import pytest

from preserve import Archive, UsageError
from preserve.index.browse import card_writer, reader
from preserve.index.full_text import WRITTEN_WORD, other_numbers, words_of
from tests.support.website import Website

HEADINGS = ("file", "title", "description", "creator", "subject", "spatial", "temporal", "Year")
ROWS = {
    "A/kiln.txt": ("Kiln", "", "Williams", "boats", "San Biagio", "5th century BC"),
    "A/kilns.txt": ("Two kilns, a draft", "", "", "red jar", "Österreich-Ungarn", "1977"),
    "A/wall.txt": ("A sense of place: Rome", "Near a kiln", "", "jug", "Oesterreich", "1970-1980"),
    "A/PZ77_725T_HumanBoneReport.txt": ("", "", "McDonald", "red jug", "Osterreich", "", "1850"),
    "A copy/poet.txt": ("The poet William", "Human bone, and news", "Hartley", "", "", "2001-05"),
    "B/pot.txt": ("Pot from the kiln site", "A new boat", "", "amphorae", "Rome", "Hellenistic"),
}
BONE = "PZ77_725T_HumanBoneReport"


def stock(archive, staging, rows, texts=None):
    """Ingests files with their descriptions, and reads their text."""
    for number, (path, row) in enumerate(rows.items()):
        file = staging / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text((texts or {}).get(path, f"{staging.name} {number}"), "utf-8")
        with open(file.with_name("metadata.csv"), "a", encoding="utf-8", newline="") as sheet:
            csv.writer(sheet).writerows([HEADINGS] * (not sheet.tell()) + [(file.name, *row)])
    assert not archive.ingest(staging, root=staging).held
    archive.index()


def names(paths):
    return [path.rpartition("/")[2][:-4] for path in paths if path.endswith(".txt")]


def found(archive, *words, **options):
    return names(hit.path for hit in archive.search(*words, **options))


FINDS = {
    "jar OR jug": f"kilns wall {BONE}",
    "red jar OR jug": f"kilns {BONE}",
    "(red jar) OR amphora": "kilns pot",
    "jar or jug": "",
    "red AND jug": BONE,
    "kiln OR": "",
    "kiln -draft": "kiln wall pot",
    "kiln NOT draft": "kiln wall pot",
    "kiln –draft": "kiln wall pot",
    'kiln -"kiln site" -subject:(jar OR jug)': "kiln",
    "-kiln": f"{BONE} poet",
    "kiln - draft": "kilns",
    "((kiln draft": "kilns",
    "boat": "kiln pot",
    '"boat"': "pot",
    "subject: boats": "kiln",
    "Subject:boat": "kiln",
    "amphora": "pot",
    "william": "poet",
    "new": "pot",
    "Hartley’s": "poet",
    "“red jar”": "kilns",
    "„jar red“": "",
    "'jar red'": "",
    "«red\xa0jar»\u200b": "kilns",
    "ｊａｒ?": "kilns",
    "A sense of place: Rome": "wall",
    "kilns: draft": "kilns",
    "place:rome": "pot",
    'place:"San Biagio"': "kiln",
    "collection:a": f"kiln kilns wall {BONE}",
    "collection:copy": "poet",
    "access:private pot": "pot",
    "access:published": "",
    "year:1977": "kilns",
    "year:1970s": "kilns wall",
    "year:500 BC": "kiln",
    "Year:1850": BONE,
    "oesterreich": "kilns wall",
    "osterreich": f"kilns {BONE}",
    "Österreich": f"kilns wall {BONE}",
    '"oesterreich ungarn"': "kilns",
    "poet": "poet",
    "HumanBone": f"{BONE} poet",
    "humanbone": BONE,
    "path:bone": BONE,
    "PZ77_725T": BONE,
    "725t report": BONE,
    "donald": "",
    "when:1977": "kilns wall",
    "when:430 BC": "kiln",
    "when: 430 BC kiln": "kiln",
    "when:400 BC": "",
    'when:"V secolo a.C."': "kiln",
    "when:16 May 2001": "poet",
    "when:1978..2001": "wall poet",
    "when:before 1975": "kiln wall",
    "when:430": "",
    "when:hellenistic": "pot",
    "kiln -when:20th century": "kiln pot",
    "when:430 BC OR when:2001": "kiln poet",
}


def test_a_search_finds_just_these_in_python_and_on_the_web(archive, tmp_path):
    stock(archive, tmp_path / "first", ROWS)
    with Website(archive) as web:
        client = web.client("reader")
        for query, wanted in FINDS.items():
            cards = client.get("/api/search", params={"q": query}).json()["items"]
            in_python = found(archive, query)
            assert (query, sorted(in_python)) == (query, sorted(wanted.split()))
            assert names(card["path"] for card in cards) == in_python


def test_the_command_takes_a_minus_sorts_and_suggests(archive, tmp_path, command):
    stock(archive, tmp_path / "first", ROWS)

    def said(*words):
        return names(hit["path"] for hit in command("search", *words, "--json").objects())

    assert said("kiln", "-draft", "--sort", "title") == ["wall", "kiln", "pot"]
    assert said("-hellenistic", "subject:", "boats") == said("when:5th century BC", "kiln")
    assert said("kiln", "-place:San Biagio", "-title:kiln site") == ["kilns", "wall"]
    assert "Did you mean: kiln -draft" in command("search", "klin", "-draft").stderr
    for typed, better in {
        "hellenistik Rome": "hellenistic Rome",
        "creator:Wiliams OR xartley": "creator:williams OR hartley",
        "helenistik": "hellenistic",
        "plcae:rome": "place:rome",
        "hellenistik hartley": "",
        "kiln": "",
    }.items():
        assert archive.search_advice(typed).suggestion == better


def test_results_are_ranked_or_sorted_and_paged(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(card_writer, "BLOCK_CARDS", 2)
    monkeypatch.setattr(reader, "FEW_CARDS", 1)
    texts = {"B/once.txt": "A kiln. " + "Other words. " * 500, "B/then.txt": "The kiln. " * 21}
    stock(archive, tmp_path / "first", ROWS | dict.fromkeys(texts, ("Notes",)), texts)
    assert found(archive, "kiln") == ["kiln", "pot", "kilns", "wall", "then", "once"]
    assert found(archive, "kilns")[0] == "kilns"
    assert found(archive, "HumanBone") == [BONE, "poet"]
    assert found(archive, "red OR hartley")[0] == "poet"  # the rarer word
    archive.edit("B/then.txt", set={"title": "an école", "created": "1975"})
    undated = ["once", "pot"]
    assert found(archive, "kiln", sort="date") == ["kiln", "wall", "then", "kilns", *undated]
    assert found(archive, "kiln", sort="newest") == ["kilns", "then", "wall", "kiln", *undated]
    assert found(archive, "kiln", sort="title") == ["wall", "then", "kiln", "once", "pot", "kilns"]
    with Website(archive) as web:
        client = web.client("reader")
        pages = (client.get(f"/api/search?q=kiln&per_page=2&page={n}").json() for n in range(1, 6))
        assert names(c["path"] for page in pages for c in page["items"]) == found(archive, "kiln")


def test_an_edit_does_not_wait_for_a_search_that_is_read_slowly(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_CARDS_AT_ONCE", 1)
    monkeypatch.setattr("preserve.index.database.PATIENCE_SECONDS", 1)
    stock(archive, tmp_path / "first", ROWS)
    hits = archive.search("kiln")
    archive.edit("B/pot.txt", set={"title": "Pot from the oven"})
    assert found(Archive(archive.location), "oven") == ["pot"]
    assert len(names(hit.path for hit in hits)) == 4


@pytest.mark.slow
def test_private_records_change_nothing_for_those_who_cannot_see_them(archive, tmp_path):
    texts = {"A/kiln.txt": "clay " * 9 + "sand", "A/wall.txt": "sand " * 9 + "clay"}
    stock(archive, tmp_path / "first", ROWS, texts)
    archive.publish("A", original=True)
    archive.index()
    queries = [*FINDS, "clay OR sand", "clay sand", "clai", "zanzibat", "zanzibar", "-zanzibar"]
    queries += ["kilm", "zanz*", "collection:Secret", "collection:copy", "titel:zanzibar", "jugz"]
    with Website(archive) as web:
        clients = web.client(), web.client("reader", "B")

        def answers():
            return [c.get("/api/search", params={"q": q}).text for c in clients for q in queries]

        before = answers()
        row = ("Zanzibar kilo", "clay claim jug", "Hartley", "jar", "Rome", "430 BC")
        rows = {f"{top}/more/{n}.txt": row for top in ("Secret", "copy", "A") for n in range(4)}
        stock(archive, tmp_path / "second", rows, dict.fromkeys(rows, "Zanzibar clay claim kilo"))
        assert answers() == before
        suggested = (c.get("/api/search?q=hellenistik").json()["suggestion"] for c in clients)
        assert list(suggested) == ["", "hellenistic"]
        assert web.client("reader").get("/api/search?q=zanzibat").json()["suggestion"] == "zanzibar"


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("x" * 10_000_000, "1,000 characters"),
        ("\ufdfa" * 100, "1,000 characters"),
        ("a " * 41, "40 words"),
        ("a-" * 200, "40 words"),
        ("abc* " * 13, r"12 words with a \*"),
        ("(" * 900, "12 pairs"),
        ("when:31/02/1977", "is not a date"),
        (" ", "some words"),
    ],
    ids=["long", "swelling", "words", "phrase", "prefixes", "brackets", "date", "blank"],
)
def test_a_search_that_cannot_be_made_is_refused_with_its_cause(archive, query, cause):
    archive.init()
    with pytest.raises(UsageError, match=cause):
        archive.search(query, "")


def test_text_is_cut_into_the_same_words_whole_or_word_by_word():
    text = "Straße—ﬁ\xadgure’s ΟΔΟΣ_Citta\u0300 東京の kiln\ud800שָׁלוֹם Łódź"
    words = ["strasse", "figure", "s", "οδοσ", "citta", "東", "京", "の", "kiln", "שלום", "lodz"]
    assert words_of(text) == words
    assert [words_of(word) for word in WRITTEN_WORD.findall(text)] == [[word] for word in words]


def test_plurals_and_singulars_lead_to_each_other_and_to_no_other_word():
    pairs = "kiln kilns,box boxes,city cities,day days,knife knives,man men,church churches"
    for singular, plural in map(str.split, pairs.split(",")):
        assert plural in other_numbers(singular) and singular in other_numbers(plural)
    for word, other in map(
        str.split, ["cares car", "paris pari", "glass glas", "as a", "news new"]
    ):
        assert other not in other_numbers(word) and word not in other_numbers(other)
