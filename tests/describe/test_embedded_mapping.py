import subprocess
import sys

import pytest
from msgspec.structs import replace

from benchmarks.quality import default_rules
from preserve.describe.embedded_mapping import embedded_values, is_known_field
from preserve.model.changes import Sidecar
from preserve.model.dictionary import EmbeddedRules
from preserve.model.files import Technical
from preserve.model.terms import is_term
from preserve.model.values import Value

RULES = default_rules()
NOTHING = Technical()
SCANNER = Technical(device="scanner")
SCANNED = "2009:03:02 10:00:00"
STALE = {"iptc:Digest": "a", "iptc:StoredDigest": "b"}


def as_fields(given):
    return {name: (text,) if isinstance(text, str) else text for name, text in given.items()}


def mapped(fields, technical=NOTHING, path="a.tif", sidecar=None, rules=RULES, **options):
    sidecar = sidecar and Sidecar("a.xmp", as_fields(sidecar))
    return embedded_values(path, as_fields(fields), technical, sidecar, rules, **options)


def texts(term, *arguments, **options):
    values = mapped(*arguments, **options).values
    return [value.text for name, value in values if name == term and not value.overridden]


def overridden(*arguments, **options):
    values = mapped(*arguments, **options).values
    return [(term, value.text) for term, value in values if value.overridden]


def test_the_defaults_name_only_real_terms_and_fields():
    assert all(map(is_term, RULES.fields))
    assert all(is_known_field(name) for names in RULES.fields.values() for name in names)


@pytest.mark.parametrize("name", ["exfi:Artist", "Artist", "exif:", "xmp:title", "gps:Latitude"])
def test_a_mistyped_field_is_not_known(name):
    assert not is_known_field(name)


def test_the_first_field_that_speaks_wins_and_a_plus_adds_another_list():
    rules = EmbeddedRules(fields={"subject": ("pdf:A", "pdf:B", "pdf:C", "+pdf:D", "pdf:E")})
    fields = {"pdf:B": "b", "pdf:C": "c", "pdf:D": ("d", "b"), "pdf:E": "e"}
    assert texts("subject", fields, rules=rules) == ["b", "d"]


def test_a_sidecar_goes_before_the_file_and_is_named():
    found = mapped(
        {"exif:Artist": "Camera", "exif:Copyright": "ICA"}, sidecar={"xmp:dc:creator": "Ada"}
    )
    assert found.values == (
        ("creator", Value("Ada", "embedded", "xmp:dc:creator", "a.xmp")),
        ("rights", Value("ICA", "embedded", "exif:Copyright")),
        ("creator", Value("Camera", "embedded", "exif:Artist", overridden=True, runner_up=True)),
    )


def test_what_a_losing_field_says_differently_follows_once_as_overridden():
    fields = {
        "exif:Artist": "Ada",
        "xmp:dc:creator": ("Ada", "Bruno"),
        "iptc:By-line": "Bruno",
        "xmp:dc:subject": "kiln site",
        "iptc:Keywords": "kiln",
        "exif:DateTimeOriginal": "1974:07:02",
        "xmp:xmp:CreateDate": "2009-03-04",
    }
    assert [value.overridden for _, value in mapped(fields).values] == [False] * 3 + [True] * 3
    assert overridden(fields) == [
        ("creator", "Bruno"),
        ("subject", "kiln"),
        ("created", "2009-03-04"),
    ]


LONG = "Terracotta roof tile from the northern kiln"
ZONED = "2009-03-02T10:00:00+01:00"


@pytest.mark.parametrize(
    "fields",
    [
        {"xmp:dc:creator": "Zoë O’Neil", "iptc:By-line": "ZOE  O'NEIL."},
        {"xmp:dc:creator": ("Ada", "Bruno"), "pdf:Author": "Ada, Bruno"},
        {"exif:Artist": "Ada, Bruno", "xmp:dc:creator": ("Ada", "Bruno")},
        {"id3:TIT2": LONG, "id3v1:Title": LONG[:30]},
        {"xmp:dc:title": "Kiln", "pdf:Title": "untitled"},
        {"xmp:dc:title": "Kiln", "iptc:Headline": "In force as the alternative"},
        {"xmp:dc:subject": "kiln", "iptc:Keywords": "tile", "exif:XPSubject": "tile"},
        {"exif:DateTimeOriginal": SCANNED, "iptc:DateCreated": "20090302"},
        {"exif:DateTimeOriginal": SCANNED, "xmp:xmp:CreateDate": ZONED},
        {"xmp:xmp:CreateDate": ZONED, "pdf:CreationDate": "D:20090302090000Z"},
    ],
)
def test_filler_respellings_and_truncations_are_not_shown_as_overridden(fields):
    assert mapped(fields).values
    assert overridden(fields) == []


def test_a_scan_date_is_not_shown_as_overridden():
    fields = {"xmp:photoshop:DateCreated": "1974", "xmp:xmp:CreateDate": "2009-03-04"}
    assert overridden(fields) == [("created", "2009-03-04")]
    assert overridden(fields, SCANNER) == []


def test_a_bad_date_in_a_losing_field_is_no_finding():
    found = mapped({"exif:DateTimeOriginal": SCANNED, "xmp:xmp:CreateDate": "2015-02-30"})
    assert (len(found.values), found.findings) == (1, ())


@pytest.mark.parametrize(
    ("more", "winner"),
    [
        ({}, "xmp"),
        ({"iptc:Digest": "a"}, "xmp"),
        ({"iptc:Digest": "a", "iptc:StoredDigest": "a"}, "xmp"),
        (STALE, "iptc"),
        (STALE | {"exif:Artist": "exif"}, "exif"),
    ],
)
def test_iptc_beats_xmp_only_when_its_digest_is_stale(more, winner):
    assert texts("creator", {"xmp:dc:creator": "xmp", "iptc:By-line": "iptc"} | more) == [winner]


def test_newer_iptc_that_was_cut_short_gets_its_whole_text_from_xmp():
    long = "Terracotta " * 8 + "tile"
    fields = STALE | {"iptc:Keywords": (long[:64], "kiln"), "xmp:dc:subject": (long, "kiln site")}
    assert texts("subject", fields) == [long, "kiln"]


def test_translations_keep_their_languages_even_where_exif_has_the_text():
    name = "xmp:dc:description"
    fields = {
        "exif:ImageDescription": "Kiln",
        name: "Kiln",
        f"{name}@en": "Kiln",
        f"{name}@de": "Ofen",
    }
    assert [(v.text, v.language) for _, v in mapped(fields).values] == [
        ("Kiln", "en"),
        ("Ofen", "de"),
    ]


def test_lists_in_one_text_are_split_but_names_keep_their_commas():
    assert texts("subject", {"pdf:Keywords": 'kiln, "tile, roof",'}) == ["kiln", "tile, roof"]
    assert texts("subject", {"pdf:Keywords": "Rossi, Ada; kiln"}) == ["Rossi, Ada", "kiln"]
    assert texts("creator", {"exif:Artist": 'Rossi, Ada; "A; B"'}) == ["Rossi, Ada", "A; B"]


def test_a_headline_is_the_title_only_where_there_is_no_other():
    assert [term for term, _ in mapped({"iptc:Headline": "H"}).values] == ["title"]
    assert texts("alternative", {"iptc:Headline": "H", "iptc:ObjectName": "T"}) == ["H"]


def test_filler_gives_way_to_the_next_field():
    fields = {"exif:ImageDescription": "Olympus Digital Camera", "iptc:Caption-Abstract": "Kiln"}
    assert texts("description", fields) == ["Kiln"]


@pytest.mark.parametrize(
    ("fields", "date"),
    [
        (
            {"exif:DateTimeOriginal": SCANNED, "exif:OffsetTimeOriginal": "+01:00"},
            "2009-03-02T10:00:00+01:00",
        ),
        (
            {"iptc:DateCreated": "20061029", "iptc:TimeCreated": "062751-0500"},
            "2006-10-29T06:27:51-05:00",
        ),
        ({"iptc:DateCreated": "19740000", "iptc:TimeCreated": "000000"}, "1974"),
        ({"exif:DateTimeOriginal": "0000:00:00 00:00:00", "xmp:xmp:CreateDate": "2001"}, "2001"),
    ],
)
def test_dates_are_iso_8601_with_their_time_and_zone(fields, date):
    assert texts("created", fields) == [date]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("0000:00:00 00:00:00", []),
        ("1970:01:01 00:00:00", []),
        ("2015:02:30 10:00:00", ["impossible-date"]),
        ("2031:01:01 10:00:00", ["impossible-date"]),
        ("01/02/2024", ["unclear-date"]),
    ],
)
def test_a_bad_date_gives_no_value_and_one_finding_unless_it_is_blank(text, codes):
    found = mapped(
        {"exif:DateTimeOriginal": text, "exif:DateTimeDigitized": text}, today="2030-06-01"
    )
    assert (found.values, [finding.code for finding in found.findings]) == ((), codes)


@pytest.mark.parametrize(
    "sign",
    [
        {"technical": SCANNER},
        {"technical": Technical(model="Nikon SUPER COOLSCAN 5000 ED")},
        {"technical": Technical(software="EPSON Scan")},
        {"sidecar": {"xmp:Iptc4xmpExt:DigitalSourceType": "digitalsourcetype/negativeFilm"}},
        {"path": "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"},
        {"path": "PZ/slides/a.tif", "rules": replace(RULES, scans=("*/slides/*",))},
    ],
)
def test_a_scan_date_is_not_the_date_of_creation(sign):
    fields = {
        "exif:DateTimeOriginal": SCANNED,
        "xmp:xmp:CreateDate": "2009-03-04",
        "xmp:photoshop:DateCreated": "2009-03-02",
    }
    assert texts("created", fields) == ["2009-03-02T10:00:00"]
    assert texts("created", fields, **sign) == []


@pytest.mark.parametrize(
    ("fields", "date"),
    [
        ({"exif:DateTimeOriginal": SCANNED, "xmp:photoshop:DateCreated": "1974"}, "1974"),
        ({"exif:DateTimeOriginal": SCANNED, "iptc:DateCreated": "19980700"}, "1998-07"),
        ({"exif:DateTimeOriginal": "1974:07:02 00:00:00"}, "1974-07-02T00:00:00"),
        ({"exif:DateTimeOriginal": "1998:07:02", "exif:DateTimeDigitized": SCANNED}, "1998-07-02"),
    ],
)
def test_a_date_entered_for_the_original_of_a_scan_is_kept(fields, date):
    assert texts("created", fields, SCANNER) == [date]


def test_a_position_is_never_a_value():
    found = mapped({"iptc:City": "Metaponto"}, Technical(latitude=40.4, longitude=16.8))
    assert [(term, value.text) for term, value in found.values] == [("spatial", "Metaponto")]


def test_mapping_loads_no_parser():
    code = "import sys, preserve.describe.embedded_mapping;"
    code += "print({'lxml', 'pikepdf'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
