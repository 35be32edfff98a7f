"""Changes of every kind, shaped as the actions make them, and a folder to render one into."""

import hashlib
import uuid

import msgspec
from msgspec.structs import replace

from preserve.model.changes import (
    Change,
    Derivation,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Grant,
    Group,
    Header,
    Item,
    Origin,
    Restriction,
    Rights,
    RightsStatement,
    SchemaChange,
    Settings,
    StoredFile,
)
from preserve.model.dictionary import Dictionary
from preserve.model.files import Format, Technical
from preserve.model.ids import description_id
from preserve.model.software import PRESERVE, Software
from preserve.model.values import Value
from preserve.package.mets import mets_chunks
from preserve.package.provenance import trig_chunks

SIEGFRIED = Software("siegfried", "1.11.2", "PRONOM v125")
TIFF = Format("fmt/353", "Tagged Image File Format", "", "image/tiff", "signature", tool=SIEGFRIED)
PDF = Format("fmt/18", "Acrobat PDF", "1.4", "application/pdf", "extension", ("fmt/19",), True)
PHOTOGRAPH = Technical(
    width=4000, height=3000, bits_per_sample=(8, 8, 8), samples_per_pixel=3,
    sample_format="integer", colour_space="RGB", colour_profile="sRGB", compression="LZW",
    byte_order="little endian", orientation=6, x_resolution=300.0, y_resolution=299.5,
    device="camera", make="Nikon", model="D70", software="Capture 4",
    digitised="2004-06-01T10:30:00+02:00", latitude=40.38, longitude=-16.82, altitude=-3.5,
)  # fmt: skip
EVERY_RIGHTS_FIELD = {
    field: f"the {field}"
    for field in RightsStatement.__struct_fields__
    if field not in ("basis", "grants")
}


def urn(name):
    return uuid.uuid5(uuid.NAMESPACE_URL, name).urn


def ark(name):
    return f"ark:99999/{hashlib.sha256(name.encode()).hexdigest()[:18]}"


MASTER, EDITED, REPORT, LATE_MASTER = map(ark, ["master", "edited", "report", "late master"])
SITE, EMPTY, NOTEBOOK = map(ark, ["site", "empty", "notebook"])
FIRST_DICTIONARY, SECOND_DICTIONARY = urn("dictionary 1"), urn("dictionary 2")


def header(day, kind="ingest", agent="ana", message=""):
    time = f"2024-03-{day:02}T12:00:00.000000Z"
    return Header(urn(f"change {day}"), f"run{day}", kind, time, agent, PRESERVE, message)


def event(head, code, outcome="passed", **rest):
    started = head.time.replace("T12", "T11")
    return Event(urn(f"{head.id} {code} {outcome}"), code, started, head.time, outcome, **rest)


def file(item, path, version=1, found=TIFF, technical=PHOTOGRAPH, stored=None):
    digest = hashlib.sha256(f"{item} {version}".encode()).hexdigest()
    size = int(digest[:5], 16)
    return FileVersion(item, version, path, stored or path, size, digest, 10**18, found, technical)


def item(item_id, path, moved_from=""):
    return Item(item_id, path, Origin("/staging", moved_from or path), moved_from)


def described(head, subject, terms, previous=None, dictionary=FIRST_DICTIONARY):
    earlier = description_id(subject, header(previous).id) if previous else ""
    return Description(description_id(subject, head.id), subject, dictionary, terms, earlier)


def with_events(head, records, new=(), more=(), plan=FIRST_DICTIONARY):
    """A change with the events that an ingest gives to such records."""
    files = tuple(record.id for record in records if isinstance(record, FileVersion))
    descriptions = [record for record in records if isinstance(record, Description)]
    events = list(more)
    if files:
        events += [
            event(head, "ing", generated=(*new, *files)),
            event(head, "mes", used=files, detail="SHA-256"),
            event(head, "for", used=files, tools=(SIEGFRIED,)),
            event(head, "mee", used=files),
        ]
    if descriptions:
        subjects = tuple(description.subject for description in descriptions)
        generated = tuple(description.id for description in descriptions)
        events.append(event(head, "mem", used=subjects, generated=generated, plan=plan))
    return Change(head, (*records, *events))


def init():
    head = header(1, "init")
    dictionary = DictionaryVersion(FIRST_DICTIONARY, Dictionary())
    events = event(head, "cre"), event(head, "sch", generated=(dictionary.id,))
    return Change(head, (Settings("99999"), dictionary, *events))


def first_ingest():
    head = header(2, message="Season of 1974")
    terms = {
        "title": (
            Value("Trench 4", "spreadsheet", "Title", "PZ/metadata.csv"),
            Value("Saggio 4", "spreadsheet", "Title", "PZ/metadata.csv", "it"),
            Value("DSC_0001", "embedded", "xmp:dc:title", overridden=True),
        ),
        "spatial": (Value("PZ", "name", "scan"), Value("Metaponto", "name", "scan")),
        "Box no.": (Value("007", "spreadsheet", "Box no.", "PZ/metadata.csv"),),
    }
    grants = Grant("publish", "disallow", "2020", "open", "ask"), Grant("replicate", "allow")
    statements = tuple(
        RightsStatement(basis, **EVERY_RIGHTS_FIELD, grants=grants)
        for basis in ("copyright", "license", "statute", "donor", "policy", "other")
    )
    records = [
        Folder(SITE, "PZ/site", 0),
        Folder(EMPTY, "PZ/site/empty", 0),
        described(head, SITE, {"title": (Value("The site", "curator"),)}),
        Rights(SITE, statements, (Restriction("Unpublished finds", "2030-01-01"),)),
        item(MASTER, "PZ/site/a_M.tif"),
        file(MASTER, "PZ/site/a_M.tif"),
        described(head, MASTER, terms),
        item(EDITED, "PZ/site/a_E.tif"),
        file(EDITED, "PZ/site/a_E.tif"),
        described(head, EDITED, {}),
        Derivation(EDITED, 1, MASTER, 1),
        item(REPORT, "PZ/site notes/100% é.pdf"),
        file(REPORT, "PZ/site notes/100% é.pdf", found=PDF, technical=Technical(pages=12)),
        described(head, REPORT, {"creator": (Value("Carter", "embedded", "pdf:Author"),)}),
        Group(NOTEBOOK, (REPORT, MASTER), "notebook"),
        described(head, NOTEBOOK, {"title": (Value("Notebook", "name", "notebook"),)}),
    ]
    failed = event(head, "fix", "failed", used=(f"{REPORT}.v1",), outcome_detail="MD5 differs")
    return with_events(head, records, (SITE, EMPTY, MASTER, EDITED, REPORT, NOTEBOOK), [failed])


def second_ingest():
    """A new version, a move, a removed folder, and a master that follows its derivative."""
    head = header(3, agent="ben")
    records = [
        item(EDITED, "PZ/site/a_E.tif"),
        file(EDITED, "PZ/site/a_E.tif", version=2),
        described(head, EDITED, {"type": (Value("bw", "folder", "type"),)}, previous=2),
        item(REPORT, "PZ/report.pdf", moved_from="PZ/site notes/100% é.pdf"),
        described(head, REPORT, {"isPartOf": (Value("PZ", "folder", "project"),)}, previous=2),
        Folder(EMPTY, "PZ/site/empty", 0, removed=True),
        item(LATE_MASTER, "raw.bin"),
        file(LATE_MASTER, "raw.bin", found=Format(), technical=Technical()),
        Derivation(MASTER, 1, LATE_MASTER, 1),
        described(head, SITE, {"subject": (Value("farm", "curator"),)}, previous=2),
        Rights(SITE),
    ]
    more = event(head, "fil", used=(REPORT, EMPTY)), event(head, "vir", "not checked")
    return with_events(head, records, (LATE_MASTER,), more)


def schema_change():
    head = header(4, "schema")
    changes = (
        SchemaChange("vocabulary", "renamed", "codes.type", "bw", "monochrome"),
        SchemaChange("structure", "added", "terms.title.required"),
    )
    dictionary = DictionaryVersion(SECOND_DICTIONARY, Dictionary(), "", FIRST_DICTIONARY, changes)
    return Change(head, (dictionary, event(head, "sch", generated=(dictionary.id,))))


def edit():
    head = header(5, "edit", "cleo")
    cleared = described(head, MASTER, {"title": (), "Box no.": ()}, 2, SECOND_DICTIONARY)
    cleared = replace(cleared, terms=cleared.terms | {"creator": ()}, restated=("creator",))
    return with_events(head, [cleared], plan=SECOND_DICTIONARY)


def history():
    return [init(), first_ingest(), second_ingest(), schema_change(), edit()]


def scans(count):
    """An ingest of scans under the built-in convention: nine values from each path."""
    head = header(2)
    records = []
    for number in range(count):
        name = f"PZ74_b2_p{number // 36}_f{number % 36}_M.tif"
        path, item_id = f"PZ/field/site/bw{number // 500}/{name}", ark(name)
        terms = {
            "identifier": (Value(name, "name", "scan"),),
            "source": (Value(name[5:-6], "name", "scan"),),
            "temporal": (Value("1974", "name", "scan"),),
            "spatial": tuple(Value(p, "name", "scan") for p in ("PZ", "Pantanello", "Metaponto")),
            "isPartOf": (Value("field", "folder", "phase"),),
            "subject": (Value("site", "folder", "subject"),),
            "type": (Value("bw", "folder", "type"),),
        }
        technical = msgspec.structs.replace(
            PHOTOGRAPH, width=4000 + number, device="scanner", latitude=None, longitude=None
        )
        records += [item(item_id, path), file(item_id, path, technical=technical)]
        records.append(described(head, item_id, terms))
    return with_events(head, records, [r.id for r in records if isinstance(r, Item)])


def with_text(text, path="a/b", language=""):
    """An ingest with this text wherever a record can hold free text."""
    software = Software(text, text, text)
    head = msgspec.structs.replace(header(2, text, text, text), run=text)
    value = Value(text, "spreadsheet", text, path, language)
    technical = Technical(
        width=1, height=1, colour_space=text, colour_profile=text, compression=text,
        device="camera", make=text, model=text, software=text, digitised=text, crs=text,
    )  # fmt: skip
    found = Format(text, text, text, text, "text", (text,))
    fields = dict.fromkeys(EVERY_RIGHTS_FIELD, text)
    statements = tuple(
        RightsStatement(basis, **fields, grants=(Grant(text, text, text, text, text),))
        for basis in ("copyright", "license", "statute", text)
    )
    records = [
        Folder(EMPTY, f"{path}.d/{path}", 0),
        item(MASTER, path),
        file(MASTER, path, found=found, technical=technical),
        described(head, MASTER, {"title": (value,), f"My {text}": (value,)}),
        item(REPORT, f"{path}2", moved_from=path),
        Group(NOTEBOOK, (MASTER,), text),
        Rights(MASTER, statements, (Restriction(text, text, path),)),
    ]
    odd = event(head, "val", "warning", detail=text, outcome_detail=text, tools=(software,))
    return with_events(head, records, (MASTER, EMPTY, NOTEBOOK), [odd])


def render(change, folder):
    """Write a change's three files where a bag has them, and return the bag's folder."""
    data = folder / "data"
    data.mkdir(parents=True, exist_ok=True)
    lines = msgspec.json.Encoder().encode_lines([change.header, *change.records])
    (data / "changes.jsonl").write_bytes(lines)
    (data / "provenance.trig").write_bytes(b"".join(trig_chunks(change)))
    if any(isinstance(record, StoredFile) for record in change.records):
        (data / "METS.xml").write_bytes(b"".join(mets_chunks(change)))
    return folder
