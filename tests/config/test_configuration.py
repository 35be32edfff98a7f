import re
from pathlib import Path

import pytest

from preserve import InputError
from preserve.config.configuration import Configuration, configuration_file, read_configuration
from tests.support.outside import PROJECT

CONVERTER = (
    '[[converters]]\nto = "jp2"\nfrom = ["fmt/353"]\ncommand = ["x", "{input}", "{output}"]\n'
)


def read(text):
    file = Path(configuration_file())
    file.parent.mkdir(exist_ok=True)
    file.write_text(text, "utf-8")
    return read_configuration()


def test_without_a_file_the_configuration_is_empty():
    assert read_configuration() == Configuration()


def test_the_example_in_the_manual_is_read():
    page = (PROJECT / "docs/reference/settings.md").read_text("utf-8")
    found = read("".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)))
    assert [converter.to for converter in found.converters] == [
        "jp2"
    ] and found.migrate.seconds == 3600


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n[migrate\n", "line 2: this is not valid TOML"),
        ('[web]\nname\xa0= "A"', "line 2.*no-break space"),
        ("[web]\nname = “A”", "line 2.*curly quotes"),
        ('[web]\nstaging = ["D:\\new"]', "line 2.*single quotes"),
        ('[web]\nstaging = ["\\\\nas\\files"]', "line 2.*single quotes"),
        ("\n[migrat]\n", 'line 2, migrat: there is no setting "migrat"'),
        (CONVERTER + "second = 5", r"line 5, converters\[1\].second: there is no setting"),
        (CONVERTER + "seconds = -1", r"line 5, converters\[1\].seconds: expected a number > 0"),
        (CONVERTER + CONVERTER.replace(', "{output}"', ""), r"line 5, converters\[2\]: .*{output}"),
        (CONVERTER.replace('["fmt/353"]', '"fmt/353"'), "line 3, .*expected a list, got text"),
        (CONVERTER.replace('"x"', '"bin/x"'), "bare name or its full path"),
        (CONVERTER.replace("jp2", "a b"), '"to" must be a short name'),
        (
            '[datasets.a]\nkind = "geonames"\n[datasets."b.c"]\nkind = "skos"\n',
            'line 4, datasets.b.c.kind: .*skos.*"geonames", "rdf", "reconciliation", "sparql"',
        ),
        (CONVERTER + 'compare = ["colour"]', 'line 5, .*Choose one of "duration", "pages"'),
        (CONVERTER + 'extension = "../x"', '"extension" must be'),
    ],
)
def test_a_mistake_is_reported_with_its_place(text, words):
    with pytest.raises(InputError, match=f"config.toml cannot be used: .*{words}"):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_configuration_saved_on_windows_reads_the_same(encoding):
    lines = ["[web]", r"name = 'D:\Città'", r'about = "D:\\new"  # not "D:\new"']
    text = "\r\n".join(lines)
    (file := Path(configuration_file())).parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(text.encode(encoding))
    web = read_configuration().web
    assert (web.name, web.about) == (r"D:\Città", r"D:\new")
