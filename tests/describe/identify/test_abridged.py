import io
import random

import pytest
from PIL import Image, PngImagePlugin

from preserve.describe.containers.span import Span
from preserve.describe.identify import identify
from preserve.describe.identify.sample import abridged
from tests.support.outside import shared

pygfried = pytest.importorskip("pygfried")


def noisy(kind, mode="RGB", **options):
    buffer = io.BytesIO()
    image = Image.frombytes("RGB", (200, 160), random.Random(1).randbytes(96_000))
    image.convert(mode).save(buffer, kind, **options)
    return buffer.getvalue()


def with_exif():
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0x9000] = b"0220"
    return exif


def with_text():
    text = PngImagePlugin.PngInfo()
    text.add_itxt("Title", "Words")
    return text


def assert_as_a_whole_scan(path):
    found = identify(str(path), path.stat().st_size)
    whole = pygfried.identify(str(path), detailed=True)["files"][0]["matches"]
    assert [found.puid, *found.alternatives] == [match["id"] for match in whole], path


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("plain.tif", lambda: noisy("TIFF")),
        ("lzw.tif", lambda: noisy("TIFF", compression="tiff_lzw")),
        ("exif.tif", lambda: noisy("TIFF", exif=with_exif())),
        ("dng.tif", lambda: noisy("TIFF", tiffinfo={50706: b"\1\4\0\0"})),
        ("plain.jpg", lambda: noisy("JPEG", quality=95)),
        ("exif.jpg", lambda: noisy("JPEG", quality=95, exif=with_exif())),
        ("progressive.jpg", lambda: noisy("JPEG", quality=95, progressive=True)),
        ("trailer.jpg", lambda: noisy("JPEG", quality=95) + b"a trailer" * 50),
        ("plain.png", lambda: noisy("PNG")),
        ("text.png", lambda: noisy("PNG", pnginfo=with_text())),
        ("misnamed.doc", lambda: noisy("PNG", "P")),
    ],
)
def test_an_image_loses_most_of_its_bytes_and_keeps_its_answer(tmp_path, name, make):
    content = make()
    assert len(abridged(Span.of(content))) < len(content) / 5
    (tmp_path / name).write_bytes(content)
    assert_as_a_whole_scan(tmp_path / name)


@pytest.mark.parametrize("kind", ["TIFF", "JPEG", "PNG"])
def test_a_cut_off_image_is_left_whole(kind):
    assert abridged(Span.of(noisy(kind)[:12_000])) is None


def pdf(*texts, version=b"1.7"):
    """A PDF in outline, with these texts between runs of binary data."""
    noise = random.Random(1).randbytes
    body = b"".join(text + noise(30_000) for text in (b"%PDF-" + version, *texts))
    return body + b"%%EOF"


PDFA = b'xmlns:pdfaid="http://www.aiim.org/pdfa/ns/id/"'
ILLUSTRATOR = b"AIPrivateData", b"%!PS-Adobe-3.0", b"%AI5_FileFormat 6"
FAR_INSIDE = b"%!PS-Adobe-3.0" + b" " * 200 + b"%AI5_FileFormat 5"


@pytest.mark.parametrize(
    ("puid", "make"),
    [
        ("fmt/276", pdf),
        ("fmt/1129", lambda: pdf(version=b"2.0")),
        ("fmt/354", lambda: pdf(PDFA, b'pdfaid:part="1" pdfaid:conformance="B"')),
        ("fmt/276", lambda: pdf(PDFA, b'pdfaid:part="1"', b'pdfaid:conformance="B"')),
        ("fmt/158", lambda: pdf(b"/GTS_PDFXVersion (PDF/X-3:2002)", version=b"1.3")),
        ("fmt/17", lambda: pdf(ILLUSTRATOR[0], FAR_INSIDE, version=b"1.3")),
        ("fmt/559", lambda: pdf(*ILLUSTRATOR, version=b"1.4")),
    ],
)
def test_a_pdf_loses_its_binary_data_and_keeps_its_kind(tmp_path, puid, make):
    content = make()
    assert len(abridged(Span.of(content))) < len(content) / 5
    (tmp_path / "a.pdf").write_bytes(content)
    assert identify(str(tmp_path / "a.pdf"), len(content)).puid == puid
    assert_as_a_whole_scan(tmp_path / "a.pdf")


def test_only_the_tags_of_a_large_scan_are_left():
    buffer = io.BytesIO()
    Image.new("L", (1000, 6000)).save(buffer, "TIFF")
    assert len(abridged(Span.over(buffer))) < 1000


def test_real_files_keep_their_answers():
    folders = shared("corpus/formats"), shared("corpus/transfers")
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    shortened = [path for path in files if abridged(Span.of(path.read_bytes()))]
    assert len(shortened) > 30
    for path in shortened:
        assert_as_a_whole_scan(path)
