import pytest

from preserve import UsageError
from preserve.model.encodings import ENCODINGS, decode, encoding_named, is_misreading

TEXT = "name = 'Città – “Zoë” €5'\r\n"


@pytest.mark.parametrize("chosen", ["", "cp1251"])
@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        *(f"\ufeff{TEXT}".encode(name) for name in ("utf-8", "utf-16-le", "utf-16-be")),
    ],
)
def test_unicode_is_read_as_unicode_whatever_is_chosen(data, chosen):
    assert decode(data, chosen)[0] == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp1252"),
        ("Ανασκαφή στην Κόρινθο, τάφος", "cp1253"),
        ("การขุดค้นทางโบราณคดี", "cp874"),
        ("発掘調査の記録①、北壁の断面", "cp932"),
    ],
)
def test_other_text_is_guessed(text, encoding):
    assert decode(text.encode(encoding)) == (text, encoding)


@pytest.mark.parametrize("encoding", ["mac-roman", "cp850", "utf-16-le"])
def test_what_is_never_guessed_can_be_chosen(encoding):
    assert decode("Città".encode(encoding), encoding) == ("Città", encoding)


def test_an_encoding_has_one_name_however_it_is_typed():
    assert list(map(encoding_named, ENCODINGS)) == list(ENCODINGS)
    assert encoding_named("Windows-1250") == "cp1250" and encoding_named("MacRoman") == "mac-roman"


@pytest.mark.parametrize("name", ["czech", "base64", "unicode_escape", "undefined", "a\0"])
def test_what_is_no_encoding_is_refused_with_some_that_are(name):
    with pytest.raises(UsageError, match="cp1250"):
        encoding_named(name)


def test_a_misreading_is_told_from_another_word():
    assert is_misreading("Ìåñòî", "Место") and is_misreading("Città", "Cittŕ")
    assert not is_misreading("Автор", "Место") and not is_misreading("Città", "Città")
