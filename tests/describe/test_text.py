import io
import subprocess
from email.message import EmailMessage

import pikepdf
import pytest
import xlsxwriter
from office_oxide import PptxWriter

from benchmarks.quality import found_share
from preserve.describe.text import read_text
from preserve.model.file_text import text_reader
from preserve.system.process_pool import ProcessPool
from tests.support.documents import opendocument, pdf, zipped
from tests.support.outside import program, shared


@pytest.fixture(scope="module")
def worker():
    with ProcessPool(1) as pool:
        yield pool


@pytest.fixture
def read(worker, tmp_path):
    def read(name, content):
        (file := tmp_path / name).write_bytes(content)
        return worker.submit(read_text, (str(file), text_reader("", name))).result()

    return read


def workbook():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet("Finds").write_row(0, 0, ["jar", 12])
        book.add_worksheet("Bones").write(2, 1, "femur")
    return buffer.getvalue()


def slides():
    deck = PptxWriter()
    for words in ("The kiln", "The well"):
        deck.add_slide_text(deck.add_slide(), words)
    return deck.to_bytes()


def word(body):
    schemas = "http://schemas.openxmlformats.org"
    main = f"{schemas}/officeDocument/2006/relationships/officeDocument"
    return zipped(
        {
            "[Content_Types].xml": f'<Types xmlns="{schemas}/package/2006/content-types"/>',
            "_rels/.rels": f'<Relationships xmlns="{schemas}/package/2006/relationships">'
            f'<Relationship Id="a" Type="{main}" Target="word/document.xml"/></Relationships>',
            "word/document.xml": f'<w:document xmlns:w="{schemas}/wordprocessingml/2006/main">'
            f"<w:body><w:p>{body}</w:p></w:body></w:document>",
        }
    )


def letter():
    message = EmailMessage()
    message["Subject"] = "Gräber"
    message.set_content("See the réport.", charset="latin-1", cte="base64")
    message.add_alternative("<p>See it.</p>", subtype="html")
    message.add_attachment(pdf("A kiln"), "application", "octet-stream", filename="a.pdf")
    message.add_attachment(b"%PDF-", "application", "pdf", filename="b.pdf")
    return bytes(message)


CELL = '<table:table-cell office:value-type="string"><text:p>jar</text:p></table:table-cell>'
DOCUMENTS = {
    "a.pdf": (pdf("An exca-\nvation", "", "Last"), "page", ["An excavation", "", "Last"]),
    "a.docx": (word("<w:r><w:t>Am</w:t></w:r><w:r><w:t>phora</w:t></w:r>"), "part", ["Amphora"]),
    "a.pptx": (slides(), "slide", ["The kiln", "The well"]),
    "a.xlsx": (workbook(), "sheet", ["Finds jar 12", "Bones femur"]),
    "a.odt": (
        opendocument(
            "text",
            "<text:tracked-changes><text:p>struck</text:p></text:tracked-changes>"
            "<text:p>Am<text:span>phora</text:span><text:s/><!-- a -->rim</text:p>"
            "<text:p>Base</text:p>",
        ),
        "part",
        ["Amphora rim Base"],
    ),
    "a.odp": (
        opendocument("presentation", "<draw:page/><draw:page><text:p>Two</text:p></draw:page>"),
        "slide",
        ["", "Two"],
    ),
    "a.ods": (
        opendocument(
            "spreadsheet",
            f'<table:table table:name="F"><table:table-row>{CELL}</table:table-row></table:table>',
        ),
        "sheet",
        ["F jar"],
    ),
    "a.rtf": (
        rb"{\rtf1\ansi Gr\'e4ber{\footnote See \u-10240?\u-8398?.}{\pict " + b"ab" * 999 + b"}}",
        "part",
        ["Gräber See 𐌲."],
    ),
    "a.html": (
        '<meta charset="koi8-r"><script>no</script><td>Го<b>род</b><td>&lt;i&gt;'.encode("koi8-r"),
        "part",
        ["Город <i>"],
    ),
    "old.html": (b"<font>" * 5000 + b"Deep</body></html><p>After", "part", ["Deep After"]),
    "wide.txt": ("Öl \x1b[2J".encode("utf-16-le"), "part", ["Öl [2J"]),
    "western.txt": ("Les fouilles d'été".encode("cp1252"), "part", ["Les fouilles d'été"]),
    "recognised.txt": (b"One\f\fThree\f", "page", ["One", "", "Three"]),
    "a.eml": (
        letter(),
        "message",
        [
            "Subject: Gräber See the réport. Attachment: a.pdf A kiln "
            "Attachment: b.pdf (It could not be read.)"
        ],
    ),
    "a.mbox": (
        b"From a Mon Jun 1 10:00:00 2009\r\nSubject: One\r\n\r\nFrom here on\r\n\r\n"
        b"From - Mon Jun 1 11:00:00 2009\r\nTo: <@\r\nSubject: Two\r\n\r\nB\r\n",
        "message",
        ["Subject: One From here on", "Subject: Two B"],
    ),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_format_is_read_page_by_page(read, name):
    content, unit, pages = DOCUMENTS[name]
    text = read(name, content)
    assert (text.problem, text.unit) == ("", unit)
    assert [(page, " ".join(part.split())) for page, part in text.parts] == [*enumerate(pages, 1)]


@pytest.mark.parametrize("name", ["a.pdf", "a.docx", "a.pptx", "a.xlsx", "a.odt", "a.msg"])
def test_a_file_that_was_cut_short_says_so(read, name):
    text = read(name, DOCUMENTS.get(name, DOCUMENTS["a.pdf"])[0][:200])
    assert (text.parts, "could not be opened" in text.problem) == ([], True)


def test_a_large_pdf_is_read_where_it_lies(read):
    with pikepdf.open(io.BytesIO(pdf("A kiln"))) as document:
        document.Root.Padding = document.make_stream(bytes(21_000_000))
        document.save(large := io.BytesIO(), compress_streams=False)
    assert read("a.pdf", large.getvalue()).parts == [(1, "A kiln")]


def test_a_locked_file_and_a_scan_say_why_they_give_nothing(read):
    locked = pdf("Secret", encryption=pikepdf.Encryption(user="a", owner="b"))
    assert read("a.pdf", locked).problem == "It is protected by a password."
    assert "OCR" in read("a.pdf", pdf("", "")).problem


@pytest.mark.slow
def test_a_long_text_is_cut_between_words_and_an_endless_one_is_left_off(read):
    text = read("a.txt", "héron ".encode() * 1_700_000)
    assert text.problem == "It is very long, so only the start of it was read."
    assert [page for page, _ in text.parts] == list(range(1, 1002))
    assert all(part.startswith("héron") for _, part in text.parts)
    assert {page for page, _ in read("a.csv", b"a,b\n" * 9000).parts} == {1}


@pytest.mark.parametrize("name", ["a.docx", "a.odt", "a.xlsx"])
def test_a_bomb_is_not_unpacked(read, name):
    bomb = bytearray(zipped({"content.xml": "a"}))
    size_at = bomb.rindex(b"PK\1\2") + 24
    bomb[size_at : size_at + 4] = (600_000_000).to_bytes(4, "little")
    assert read(name, bomb).problem == "It holds more than 500.0 MB."


def test_a_reader_that_is_not_installed_is_no_fault_of_the_file(tmp_path, monkeypatch):
    (tmp_path / "striprtf.py").write_text("raise ImportError('gone')")
    (tmp_path / "a.rtf").write_text(r"{\rtf1 a}")
    monkeypatch.syspath_prepend(tmp_path)
    with ProcessPool(1) as pool, pytest.raises(Exception, match="No file is at fault"):
        pool.submit(read_text, (str(tmp_path / "a.rtf"), "rtf")).result()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("formats/opf/lorem-ipsum.doc", "Variatio Ipsius"),
        ("documents/testPPT.ppt", "Sample Powerpoint Slide"),
        ("documents/test-outlook.msg", "From: L'Équipe Microsoft"),
        ("documents/testMSG_chinese.msg", "中文測試"),
    ],
)
def test_the_older_formats_of_microsoft_office_are_read(read, name, words):
    file = shared(f"corpus/{name}")
    assert words in read(file.name, file.read_bytes()).parts[0][1]


@pytest.mark.parametrize("name", ["fits/PDFa_multiplefonts.pdf", "opf/simple.pdf"])
def test_we_find_the_words_that_pdftotext_finds(read, name):
    file = shared(f"corpus/formats/{name}")
    theirs = subprocess.check_output([program("pdftotext"), file, "-"], encoding="utf-8")
    found, total = found_share(read(file.name, file.read_bytes()), theirs)
    assert found >= 0.95 * total > 0
