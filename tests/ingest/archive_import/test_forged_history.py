"""Exports that are valid bags, and whose history has been made up."""

import json
import os
import shutil
import uuid

import msgspec
import pytest

from preserve import InputError, UnsupportedError
from preserve.describe.dictionary import built_in_text
from preserve.ingest.archive_import.validation import InvalidChangeError, validate_change
from preserve.model import ids
from preserve.package.changes_jsonl import parse_lines
from tests.export.sample_collection import MASTER, PHOTO, facts, reseal, tamper
from tests.support import judges
from tests.support.trees import assert_sound, bags_in, counts

OURS = "AB/field/ours.txt"


def all_of(history, kind):
    return [record for change in history for record in change if record["record"] == kind]


def change_of(history, *records):
    """Add a change to the end of a history."""
    history.append([history[-1][0] | {"id": uuid.uuid4().urn, "kind": "edit"}, *records])


@pytest.fixture
def lived_in(recipient, staging):
    recipient.ingest(staging.put(OURS).parent.parent.parent)
    return recipient


FLAWS = [
    *(("item", "path", path) for path in ("../up", "/etc/x", "a//b", "", "a/\0", "a/" * 600 + "b")),
    ("item", "path", "\uefc3\uefa9"),
    ("item", "path", "PZ"),
    ("item", "path", PHOTO + "/below"),
    ("folder", "path", "PZ/.."),
    ("file", "path", "../../up"),
    ("conversion", "extension", "/../../../up"),
    ("conversion", "id", "ark:99999/x.v1.a> <b"),
    ("item", "id", "ark:1/a> <urn:x> <urn:y"),
    ("item", "id", "http://example.org/x"),
    ("description", "previous", "x y"),
    ("description", "subject", "ark:99999/unknown"),
    ("file", "sha256", '" . <a> <b> "'),
    ("file", "version", 0),
    ("file", "version", 2**63),
    ("file", "size", -1),
    ("file", "size", 1),
    ("file", "head_crc32", 2**63),
    ("group", "members", ["a b"]),
    ("event", "type", "zzz"),
    ("event", "started", "2000-01-01"),
    ("event", "ended", "1999-01-01T00:00:00.000000Z"),
    ("event", "used", ["<x>"]),
    ("change", "time", "2026-01-01T00:00:00.000000Z\nPayload-Oxum: 0.0"),
    ("change", "id", "urn:uuid:x\n"),
    ("change", "kind", "free text, for the log!"),
    ("change", "agent", 7),
    ("change", "software", {"name": "x\nPayload-Oxum: 0.0", "version": "1"}),
]


def test_each_flaw_is_refused_before_anything_is_written(send, recipient, tmp_path):
    good = send()
    for kind, key, value in FLAWS:
        bag = shutil.copytree(good, tmp_path / "bag", dirs_exist_ok=True)

        def spoil(history, kind=kind, key=key, value=value):
            records = all_of(history, kind)
            for record in records if key == "size" else records[-1:]:
                record[key] = value

        tamper(bag, spoil)
        with pytest.raises(InputError, match=r"because of data/history.*Nothing was ingested"):
            recipient.ingest(bag)
        assert not os.path.exists(recipient.location), (kind, key, value)


def test_an_item_cannot_be_left_without_a_file(send, recipient):
    def retract(history):
        file = all_of(history, "file")[0]
        change_of(
            history, {"record": "retraction", "item": file["item"], "file": f"{file['item']}.v1"}
        )

    tamper(bag := send(), retract)
    with pytest.raises(InputError, match="with no file"):
        recipient.ingest(bag)


def test_stored_names_and_staging_roots_are_never_used(send, sender, lived_in, staging, tmp_path):
    def aim(history):
        for file in all_of(history, "file") + all_of(history, "conversion"):
            file["stored"] = "../../../../../../escaped"
        for item in all_of(history, "item"):
            item["origin"] = {"root": str(tmp_path), "path": f"staging/{OURS}"}

    tamper(bag := send(), aim)
    assert counts(lived_in.ingest(bag)) == {"added": 8}
    assert list(tmp_path.rglob("escaped")) == [] and facts(lived_in) == facts(sender)
    assert lived_in.ingest(staging.put("../elsewhere/CD/field/x.txt")).root.endswith("elsewhere")
    assert_sound(lived_in)


def test_settings_dictionaries_replicas_and_tombstones_are_not_changed(send, lived_in, staging):
    ours = lived_in.show(OURS)

    def steer(history):
        rules = {"staging": {"skip": ["*"]}}
        change_of(
            history,
            {"record": "settings", "naan": "12345"},
            {"record": "dictionary", "id": uuid.uuid4().urn, "rules": rules},
            {"record": "copy", "id": "x", "name": "theirs", "location": "x", "role": "replica"},
            {"record": "inspection", "copy": "x", "faults": 9},
            {"record": "tombstone", "subject": ours.id, "reason": "Gone"},
            {"record": "publication", "item": ours.id, "version": 1, "original": True},
            {"record": "study", "item": ours.id, "study": "s", "module": "m", "key": "1"},
            {"record": "of a later release"},
        )

    tamper(bag := send(), steer)
    assert lived_in.ingest(bag).ok and lived_in.show(OURS) == ours
    assert len(list(lived_in.schema_history())) == 1
    said = [
        json.loads(line)
        for bag in bags_in(lived_in)
        for line in (bag / "data/changes.jsonl").open()
    ]
    kinds = [record["record"] for record in said]
    assert kinds.count("settings") == 1
    assert {"copy", "inspection", "tombstone", "publication", "study"}.isdisjoint(kinds)
    lived_in.ingest(staging.put("AB/field/next.txt"))
    assert lived_in.show("AB/field/next.txt").id.startswith(f"ark:{ids.TEST_NAAN}/")


def test_this_archives_items_cannot_be_changed_linked_or_named(send, sender, lived_in):
    ours, master = lived_in.show(OURS), sender.show(MASTER).id

    def reach(history):
        event = all_of(history, "event")[-1] | {"id": uuid.uuid4().urn, "used": [ours.id]}
        link = {"record": "derivation", "version": 1, "master_version": 1}
        group = all_of(history, "group")[1]
        group["members"].append(ours.id)
        change_of(history, event, link | {"item": ours.id, "master": master})
        change_of(history, link | {"item": master, "master": ours.id})

    tamper(bag := send(), reach)
    result = lived_in.ingest(bag)
    assert counts(result) == {"added": 8} and lived_in.show(OURS) == ours
    packages = [
        p for entry in lived_in.log() if entry.number in result.entries for p in entry.packages
    ]
    changes = (f"{lived_in.location}/{package}/data/changes.jsonl" for package in packages)
    assert not any(ours.id in open(file).read() for file in changes)  # noqa: SIM115


@pytest.mark.parametrize("whose", [OURS, "AB"])
def test_an_id_of_this_archive_cannot_be_taken_over(send, sender, lived_in, whose):
    ours, bag, theirs = lived_in.show(whose), send(), sender.show(PHOTO).id
    for file in bag.glob("data/history/*.jsonl"):
        file.write_text(file.read_text().replace(theirs, ours.id))
    reseal(bag)
    assert counts(lived_in.ingest(bag)) == {"added": 7, "failed": 1}
    assert lived_in.show(whose) == ours


def test_nothing_can_be_slipped_into_a_change_of_this_archive(send, sender):
    bag, before, theirs = send(), facts(sender), sender.show(PHOTO).id
    forgery = ids.new_ark(ids.TEST_NAAN)
    for file in bag.glob("data/history/*.jsonl"):
        forged = file.read_text().replace(theirs, forgery)
        file.write_text(forged.replace("photo.jpg", "forged.jpg"))
    reseal(bag)
    result = sender.ingest(bag)
    assert (result.failed, result.entries, facts(sender)) == (1, [], before)


def test_a_faulty_dictionary_is_not_adopted(send, recipient):
    tamper(bag := send(), lambda history: all_of(history, "dictionary")[-1].update(text="[" * 9999))
    assert recipient.ingest(bag).ok
    assert [version.text for version in recipient.schema_history()] == [built_in_text()]


def test_a_newer_export_asks_for_a_newer_release(send, recipient):
    (bag := send()).joinpath("data/preserve-export.json").write_text('{"format": 2}')
    reseal(bag)
    with pytest.raises(UnsupportedError, match="Upgrade"):
        recipient.ingest(bag)


def leaves(value):
    """Each container and key that holds something plain."""
    for key, member in value.items() if isinstance(value, dict) else enumerate(value):
        if key not in ("record", "rules"):
            yield from (
                leaves(member) if isinstance(member, dict | list) and member else [(value, key)]
            )


def is_let_through(record, header):
    lines = [record] if record is header else [header, record]
    try:
        validate_change(parse_lines("\n".join(map(json.dumps, lines)).encode()))
    except (InvalidChangeError, msgspec.DecodeError):
        return False
    return True


@pytest.mark.parametrize(
    ("text", "number"),
    [("", 0), ('"<&> \\ %0A =1 é/CON', -1), ("a\0\n\ufffe", 2**63 - 1), ("x" * 300, 10**30)],
    ids=["nothing", "markup", "controls", "much"],
)
def test_whatever_a_record_may_say_makes_a_sound_archive(send, recipient, tmp_path, text, number):
    def spoil(history):
        for header, record in ((change[0], line) for change in history for line in change):
            for holder, key in list(leaves(record)):
                old = holder[key]
                # These must agree between records, which other tests see to.
                if type(old) in (str, int, float) and key not in ("path", "size", "version"):
                    holder[key] = text if isinstance(old, str) else number
                    if not is_let_through(record, header):
                        holder[key] = old

    tamper(bag := send(), spoil)
    assert recipient.ingest(bag).added == 8
    assert next(recipient.history(MASTER)).agent == text
    assert_sound(recipient)
    assert recipient.restore(to=tmp_path / "restored", with_metadata=True).restored == 8
    assert len(list(recipient.query("SELECT ?s WHERE { ?s a premis:File }"))) == 10
    assert recipient.export(".", to=tmp_path / "onward").ok
    for mets in (bag / "data/METS.xml" for bag in bags_in(recipient)):
        if mets.exists():
            judges.assert_valid_mets(mets)
