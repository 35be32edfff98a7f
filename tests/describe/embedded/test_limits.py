import random
import struct
import subprocess
import sys
import zlib

import msgspec
import pytest

from preserve.describe.embedded import EmbeddedMetadata
from preserve.describe.embedded.collector import LONGEST_VALUE, MOST_TEXT
from preserve.model.text import clean
from tests.describe.embedded import samples
from tests.describe.embedded.samples import box, exif, picture, read_file, xmp

EXIF = exif({315: "Ada", 282: 72.0, 283: 72.0}, {36867: "2008:05:30 15:56:01"}, {2: 1.0, 4: 1.0})
FILES = {
    "jpeg": picture("JPEG", exif=EXIF, xmp=xmp()),
    "tiff": picture("TIFF", size=(16, 16), exif=EXIF),
    "png": picture("PNG", exif=EXIF),
    "jp2": picture("JPEG2000"),
    "gif": picture("GIF", comment="Kiln"),
    "webp": picture("WEBP", exif=EXIF),
    "psd": samples.psd(samples.resource(0x404, samples.iptc((5, b"Kiln")))),
    "pdf": samples.pdf({"Title": "Kiln"}, xmp(), static_id=True),
    "docx": samples.docx(),
    "odt": samples.odt("<dc:title>Kiln</dc:title>"),
    "doc": samples.compound("\5SummaryInformation", samples.property_set(1252, {2: b"Kiln"})),
    "wav": samples.wave(),
    "mp3": samples.mp3(3, (b"TIT2", b"\0" + b"Kiln" * 900)),
    "mp4": box(b"ftyp", b"isom") + box(b"moov", box(b"mvhd", bytes(range(100)))),
    "xmp": xmp(),
}
FIVE_GB = 5 * 2**30
# Run in a process of its own, to see the memory that C libraries take as well.
MEASURE = """
import re, sys
from preserve.describe.embedded import read_embedded
from preserve.model.files import Format
for path in sys.argv[1:]:
    print(bool(read_embedded(path, Format()).problems))
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and /proc")


def measure(paths):
    """Whether each file had a problem, and the peak memory of the whole process in MB."""
    done = subprocess.run([sys.executable, "-c", MEASURE, *paths], capture_output=True, check=True)
    *problems, peak = done.stdout.split()
    return [problem == b"True" for problem in problems], int(peak) / 1024


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_off_file_is_a_problem_and_a_whole_one_is_not(read, kind):
    content = FILES[kind]
    assert read(content).problems == ()
    assert read(content[: len(content) * 2 // 3]).problems


@pytest.mark.parametrize("kind", FILES)
def test_damage_never_raises_and_the_result_can_always_be_stored(read, kind, capfd):
    chance = random.Random(kind)
    for _ in range(100):
        content = bytearray(FILES[kind])
        for _ in range(chance.randint(1, 8)):
            content[chance.randrange(len(content))] = chance.choice([0, 255, chance.randrange(256)])
        if chance.random() < 0.3:
            del content[chance.randrange(len(content)) :]
        found = read(bytes(content))
        assert msgspec.json.decode(msgspec.json.encode(found), type=EmbeddedMetadata) == found
        assert all(text and text == clean(text) for v in found.fields.values() for text in v)
    assert capfd.readouterr() == ("", "")


def test_a_file_that_cannot_be_opened_raises(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_file(tmp_path / "absent")


def test_text_beyond_the_limits_is_cut_with_a_problem(read):
    found = read(xmp("".join(f"<dc:n{n}>{'è ' * 20_000}</dc:n{n}>" for n in range(10))))
    lengths = [len(text) for (text,) in found.fields.values()]
    assert max(lengths) <= LONGEST_VALUE
    assert 0 < sum(lengths) <= MOST_TEXT
    assert "Only the first" in found.problems[0]
    assert any("left out" in problem for problem in found.problems)


@linux
def test_five_gigabytes_of_any_format_take_little_memory(tmp_path):
    for kind, content in FILES.items():
        with open(tmp_path / kind, "wb") as file:
            file.write(content)
            file.truncate(FIVE_GB)
    assert measure(tmp_path.iterdir())[1] < 100


@linux
def test_a_tiff_of_180_megapixels_is_measured(tmp_path):
    tags = {256: 15_000, 257: 12_000, 258: 16, 277: 3, 273: 4096, 279: 1_080_000_000}
    with open(tmp_path / "large", "wb") as file:
        file.write(b"II*\0\x08\0\0\0" + samples.directory(tags))
        file.truncate(4096 + tags[279])
    found = read_file(tmp_path / "large")
    assert (found.technical.width, found.technical.bits_per_sample) == (15_000, (16, 16, 16))
    assert found.problems == ()


@linux
def test_bombs_are_problems_and_take_little_memory(tmp_path):
    packer = zlib.compressobj(1)
    bomb = b"".join(packer.compress(bytes(2**20)) for _ in range(150)) + packer.flush()
    text = b"Title\0\0" + bomb
    png = picture("PNG")
    table = b"1 0 obj<</Type/XRef/Size 2/W[1 2 1]/Filter/FlateDecode/Length %d>>stream\n" % len(
        bomb
    )
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    bombs = {
        "png": png[:-12] + struct.pack(">I4s", len(text), b"zTXt") + text + bytes(4) + png[-12:],
        "pdf": b"%PDF-1.5\n" + table + bomb + b"\nendstream endobj\nstartxref\n9\n%%EOF",
        "long docx": samples.docx(" " * 20_000_000),
        "wide docx": samples.docx(f"<a>{'<b/>' * 3_000_000}</a>"),
        "svg": f'<!DOCTYPE svg [<!ENTITY e0 "ha">{entities}]><svg a="&e9;"/>'.encode(),
    }
    for name, content in bombs.items():
        (tmp_path / name).write_bytes(content)
    problems, peak = measure(tmp_path / name for name in bombs)
    assert all(problems)
    assert peak < 120
