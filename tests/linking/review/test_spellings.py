import pytest

from preserve import UsageError
from preserve.index import scans
from preserve.linking.matching.similar_spellings import NormalForm, group_similar
from tests.linking.review.sample_questions import harvest
from tests.support.web_forms import last
from tests.support.web_holdings import JAR, photograph


def gathered(texts, read_as):
    """The earlier a spelling, the commoner."""
    forms = {text: NormalForm.of(text, read_as) for text in texts}
    weights = {form: -at for at, form in enumerate(forms.values())}
    groups = ([t for t in texts if forms[t] in group] for group in group_similar(weights, read_as))
    return sorted(groups, key=lambda group: texts.index(group[0]))


@pytest.mark.parametrize(
    ("read_as", "clusters"),
    [
        (
            "name",
            [["Twain, Mark, 1835-1910", "Mark Twain", "Twain, M.", "Mark Twian", "MARK TWAIN"]],
        ),
        (
            "name",
            [
                ["Dumas, Alexandre, 1802-1870", "Dumas, Alexandre, 1802-"],
                ["Dumas, Alexandre, 1824-1895"],
                ["Alexandre Dumas"],
            ],
        ),
        ("name", [["Bach, Johann, b. 1735"], ["Bach, Johann, d. 1673"]]),
        ("name", [["Smith, John"], ["Smith, Jane"], ["Smith, J."], ["Smith, John, Jr."]]),
        ("name", [["De Siena, Antonio", "Antonio DeSiena"], ["Henry VIII"], ["Henry VII"]]),
        ("place", [["Metaponto", "Métaponto", "Metapontto"], ["Bari"], ["Bali"]]),
        ("subject", [["Trench 12"], ["Trench 13"], ["Trench 1 2"], ["Area A"], ["Area B"]]),
        ("subject", [["Virginia--History", "Virginia -- history."], ["Virginia"]]),
        ("subject", [["plates", "slates"], ["slated"]]),
    ],
)
def test_spellings_of_one_name_gather_and_namesakes_stay_apart(read_as, clusters):
    assert gathered([text for cluster in clusters for text in cluster], read_as) == clusters


def listed(archive, *words, **options):
    found = archive.clusters(*words, **options)
    return [
        [(spelling.text, spelling.items) for spelling in cluster.spellings] for cluster in found
    ]


@pytest.mark.parametrize("text", ['Potery "red"', "Po\\tery", "Pótery 陶器"])
def test_a_merge_decodes_only_the_records_that_have_a_variant(archive, staging, monkeypatch, text):
    for number in range(5):
        staging.put(f"PZ/{number}.txt")
    archive.ingest(staging, root=staging)
    archive.edit("PZ/1.txt", add={"subject": text})
    archive.edit("PZ", add={"subject": text})
    decoded, decoder = [], scans.terms_decoder
    monkeypatch.setattr(
        scans, "terms_decoder", lambda terms: lambda raw: decoded.append(raw) or decoder(terms)(raw)
    )
    assert archive.merge_spellings([text], into="Pottery", kind="subjects").changed == 2
    assert len(decoded) == 2


def test_a_merge_is_an_edit_that_outlasts_a_reingest_and_can_be_undone(archive, staging):
    staging.put("PZ/a.jpg", photograph("A", "pottery", "wall"))
    staging.put("PZ/b.jpg", photograph("B", "Pottery", "Potery"))
    staging.put("PZ/c.jpg", photograph("C", "Pottery"))
    archive.ingest(staging, root=staging)
    archive.edit("PZ/a.jpg", add={"subject@it": "Potery"})
    theirs = harvest(archive, subject="Potery")
    before = [[("Pottery", 2), ("pottery", 1), ("Potery", 1)]]
    assert (listed(archive, kind="subjects"), listed(archive, "wall", kind="subjects")) == (
        before,
        [],
    )

    merging = {"variants": ["pottery", "Potery"], "into": "Pottery", "kind": "subjects"}
    assert archive.merge_spellings(**merging, dry_run=True).changed == 2
    assert listed(archive, kind="subjects") == before
    result = archive.merge_spellings(**merging)
    assert last(archive).kind == "edit"
    assert archive.ingest(staging, root=staging, rehash=True).entries == []
    subjects = [sorted(archive.show(f"PZ/{name}.jpg").metadata["subject"]) for name in "ab"]
    assert subjects == [["Potery", "Pottery", "wall"], ["Pottery"]]
    assert theirs not in [difference.id for difference in result.differences]
    assert listed(archive, kind="subjects") == []
    archive.undo(result.entries[0])
    assert listed(archive, kind="subjects") == before


def test_values_that_are_inherited_or_come_from_a_path_are_merged_too(archive, staging):
    for path in (JAR, "PZ/b.txt", "CV/c.txt"):
        staging.put(path)
    archive.ingest(staging, root=staging)
    archive.edit("PZ", set={"rightsHolder": "Twain, Mark"})
    archive.edit("CV/c.txt", set={"creator": "Mark Twain"})
    assert listed(archive) == [[("Twain, Mark", 2), ("Mark Twain", 1)]]
    result = archive.merge_spellings("Twain, Mark", into="Mark Twain")
    assert [difference.path for difference in result.differences] == ["PZ"]
    assert archive.show(JAR).metadata["rightsHolder"] == ["Mark Twain"]

    site, *others = archive.show(JAR).metadata["spatial"]
    assert archive.merge_spellings(site, into="The site", kind="places").ok
    assert archive.show(JAR).metadata["spatial"] == ["The site", *others]

    absent = archive.merge_spellings("Nobody", into="Mark Twain")
    assert (absent.ok, absent.findings[0].code) == (False, "spelling-absent")
    with pytest.raises(UsageError, match="spelling to keep"):
        archive.merge_spellings("Mark Twain", into=" ")
