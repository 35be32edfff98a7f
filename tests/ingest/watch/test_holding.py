"""What is held back stays so under a watch, and the rest goes on."""

from tests.ingest.watch.running import codes_of, once, states
from tests.support.deliveries import RIGHTS, clear, deliver, embargo, ends, title
from tests.support.trees import paths_in

A, B = "T/objects/a.txt", "T/objects/b.txt"


def test_an_emptied_rights_sheet_lifts_nothing(archive, staging):
    deliver(staging, "a.txt")
    once(archive, staging)
    archive.publish("T", original=True)
    for content in (RIGHTS, ""):
        staging.put("T/metadata/rights.csv", content)
        assert "restriction-kept" in codes_of(once(archive, staging))
        assert ends(archive, A) == ["2090-01-01"]


def test_files_that_come_later_wait_for_a_held_sheet(archive, staging):
    deliver(staging, "a.txt")
    once(archive, staging)
    first = archive.show(A)
    clear(staging), deliver(staging, "b.txt"), (staging / B).unlink()
    assert set(states(once(archive, staging)).values()) == {"held"}
    staging.put(B), staging.put("U/other.txt")
    assert states(once(archive, staging)) == {B: "held", "U/other.txt": "archived"}
    assert {"path-taken", "waiting"} <= set(codes_of(once(archive, staging)))
    assert archive.ingest(staging, store_as="item").ok
    assert once(archive, staging) == []
    assert (archive.show(A), title(archive, B)) == (first, ["Title of b.txt"])


def test_a_waiting_file_goes_in_with_its_corrected_sheet(archive, staging):
    staging.put(A), staging.put("T/metadata/rights.csv", 'file,basis\n"never closed\n')
    assert states(once(archive, staging))[A] == "held"
    staging.put("T/metadata/rights.csv", RIGHTS + embargo("objects/a.txt"))
    assert states(once(archive, staging))[A] == "archived"
    assert ends(archive, A) == ["2090-01-01"]


def test_a_path_that_the_watch_saw_empty_is_held(archive, staging):
    for name in "abcd":
        staging.put(f"C/{name}.txt")
    once(archive, staging)
    (staging / "C/a.txt").unlink()
    once(archive, staging)
    staging.put("C/a.txt", "something else")
    assert states(once(archive, staging)) == {"C/a.txt": "held"}


def test_a_folder_whose_renaming_is_held_takes_no_files_meanwhile(archive, staging):
    staging.put("PZ/field/site/a.txt")
    once(archive, staging)
    folder = archive.show("PZ/field").id
    staging.move("PZ/field", "PZ/fieldwork")
    assert codes_of(once(archive, staging)) == ["values-vanish"]
    staging.put("PZ/fieldwork/b.txt")
    assert states(once(archive, staging)) == {"PZ/fieldwork/b.txt": "held"}
    assert paths_in(archive) == ["PZ/field/site/a.txt"]
    archive.ingest(staging, accept_changes=True)
    assert archive.show("PZ/fieldwork").id == folder
