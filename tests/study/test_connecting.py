"""Connecting, the proposed mapping, what is kept where, and the commands as the manual has them."""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from preserve import InputError, NotFoundError, PreserveError, StorageError, UsageError
from preserve.describe.dictionary import parse_dictionary
from tests.study.project import A, B, Project, before_statements, photo
from tests.study.researcher import Ark
from tests.support.outside import PROJECT
from tests.support.trees import codes

MODULE = '[study.pz]\ncollections = ["PZ"]\n[study.pz.modules.oph]\n'


def test_the_proposal_has_the_defaults_and_lists_what_it_cannot_map(project, archive, ark):
    ark.write(ark.record(), "lens", "50 mm")
    ark.write(ark.record(module="cxt"), "soil", "Clay", module="cxt")
    mapping = project.start(A, dry_run=True).mapping
    assert archive.schema().version == 1
    assert not Path(os.environ["PRESERVE_CONFIG"], "studies.json").exists()
    modules = tomllib.loads(mapping)["study"]["pz"]["modules"]
    terms = {
        code: {n: f["term"] for n, f in module["fields"].items()}
        for code, module in modules.items()
    }
    common = {
        "short_desc": "description", "filename": "identifier", "takenon": "created",
        "takenby": "creator", "fnd": "isPartOf", "cxt": "relation",
    }  # fmt: skip
    assert terms == {
        "oph": common
        | {"phototype": "format", "excavyear": "date", "area": "spatial", "zone": "spatial"},
        "sph": common | {"year": "temporal", "medium": "type", "site": "spatial"},
    }
    assert "# lens = " in mapping and "# soil = " in mapping
    archive.connect_study("pz", ark.url, collections="PZ")
    assert archive.schema().kinds == ["mapping"]
    with pytest.raises(InputError, match="already tables"):
        archive.init_study(ark.url)
    if ark.server:
        assert all("MyISAM DEFAULT CHARSET=utf8mb3" in table for table in ark.schema())


def test_a_subtype_is_read_and_is_chosen_for_a_new_record(project, archive, ark):
    ark.sql("DELETE FROM cor_lut_attributetype WHERE attributetype = 'phototype'")
    ark.sql("ALTER TABLE oph_tbl_oph ADD COLUMN ophtype int NOT NULL DEFAULT 1")
    ark.sql("CREATE TABLE oph_lut_ophtype (id int, ophtype varchar(50))")
    ark.sql("INSERT INTO oph_lut_ophtype VALUES (1, 'print'), (2, 'slide')")
    project.staging.put(B)
    project.start(A)
    assert "study-not-created" in codes(project.sync(create=True))
    archive.edit(B, set={"format": "Slide"})
    project.sync(create=True)
    assert project.values(A, "format") == ["print"] and project.values(B, "format") == ["Slide"]
    assert ark.column("SELECT ophtype FROM oph_tbl_oph ORDER BY oph_no") == [1, 2]


def test_several_databases_sync_apart_and_one_that_fails_stops_no_other(
    project, archive, staging, ark, new_ark
):
    other, theirs = Project(archive, staging, new_ark()).ark, "CV/field/finds/bw/x.tif"
    staging.put(theirs)
    project.start(A)
    other.write(other.record("x.tif", site="CV"), "short_desc", "Theirs")
    archive.connect_study("cv", other.url, collections="CV")
    assert project.sync(study="pz").matched == 1 and project.values(theirs, "description") == []
    ark.drop()
    assert codes(project.sync()) == ["study-failed"]
    assert project.values(theirs, "description") == ["Theirs"]
    with pytest.raises(NotFoundError, match="Did you mean"):
        project.sync(study="cvv")


def test_the_address_and_password_stay_in_a_private_file(
    archive, staging, server, tmp_path, monkeypatch
):
    ark, password = Ark(None, server), "s3cr@t/word"
    project = Project(archive, staging, ark)
    account = f"user_{ark.name}"
    server.run(
        f"CREATE USER {account}@localhost IDENTIFIED BY '{password}'",
        f"GRANT SELECT, INSERT, UPDATE, DELETE ON {ark.name}.* TO {account}@localhost",
    )
    ark.url = server.url(ark.name, account)
    monkeypatch.setenv("PRESERVE_STUDY_PASSWORD", "wrong")
    with pytest.raises(StorageError, match="password is wrong") as refused:
        project.start(A)
    monkeypatch.setenv("PRESERVE_STUDY_PASSWORD", password)
    archive.connect_study("pz", ark.url, collections="PZ")
    monkeypatch.delenv("PRESERVE_STUDY_PASSWORD")
    archive.edit(A, set={"description": "Jar"})
    with pytest.raises(StorageError, match="LOCK TABLES") as denied:
        project.sync()
    server.run(f"GRANT LOCK TABLES ON {ark.name}.* TO {account}@localhost")
    assert project.sync().pushed == 1
    said = f"{refused.value} {denied.value}".encode()
    stored = b"".join(file.read_bytes() for file in Path(archive.location).rglob("*.*"))
    assert not re.search(f"{ark.name}|s3cr|{server.socket}".encode(), said + stored)
    assert Path(os.environ["PRESERVE_CONFIG"], "studies.json").stat().st_mode & 0o777 == 0o600
    monkeypatch.setenv("PRESERVE_CONFIG", str(tmp_path / "another machine"))
    with pytest.raises(NotFoundError, match="study connect pz URL"):
        project.sync()
    ark.drop()


@pytest.mark.parametrize(
    "url",
    ["postgresql://ana:secret@localhost/ark", "mysql://ana:secret@localhost",
     "ana:secret@localhost/ark",
     "mysql://ana:secret@localhost/ark?init_command=x", "mysql://ana:secret@localhost:port/ark"],
)  # fmt: skip
def test_a_wrong_address_is_explained_without_being_repeated(archive, url):
    with pytest.raises(UsageError) as refused:
        archive.init_study(url)
    assert "secret" not in str(refused.value)


def test_a_file_that_is_missing_or_is_no_database_is_explained(archive, staging, tmp_path):
    archive.ingest(staging.put(A).parents[4])
    for file, words in (
        (tmp_path / "no.db", "is not there"),
        (staging.put("x", "x" * 200), "not a database"),
    ):
        with pytest.raises(PreserveError, match=words):
            archive.connect_study("pz", file, collections="PZ")
    assert not (tmp_path / "no.db").exists()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('fields.a = { kind = "text", term = "titel" }', 'Line 4.*Did you mean "title"'),
        ('fields.a = { kind = "txt", term = "title" }', "must be one of"),
        ('fields."x; --" = { kind = "link", term = "relation" }', "three-letter code"),
        ('site = "P_Z"', "no underscore"),
        ('history = "a"\nfields.a = { kind = "text", term = "title" }', "field of its own"),
    ],
)
def test_a_mistake_in_a_mapping_is_placed_and_explained(lines, words):
    with pytest.raises(InputError) as refused:
        parse_dictionary(MODULE + lines)
    assert re.search(words, refused.value.findings[0].message)


def test_the_number_of_queries_does_not_grow_with_the_records(project, archive, staging, ark):
    def queries():
        archive.edit(
            "PZ", recursive=True, set={"description": f"Round {len(counts)}", "format": "Slide"}
        )
        sent = []
        with before_statements(sent.append):
            project.sync()
            project.sync()
        counts.append(len(sent))

    counts = []
    project.start(A)
    for numbers in (range(0), range(2, 4), range(4, 30)):
        for number in numbers:
            staging.put(photo(number))
            ark.record(photo(number))
        archive.ingest(staging)
        queries()
    assert counts[2] == counts[1]


def test_the_manuals_examples_run_in_order(command, tmp_path):
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "ingest_staging")
    command("ingest", "ingest_staging")
    page = (PROJECT / "docs/guides/study-databases.md").read_text("utf-8")
    parse_dictionary(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    printed = ""
    for line in re.findall(r"^preserve (.*)", page, re.MULTILINE):
        if "mysql://" in line:
            continue
        if "resolve" in line:
            ark = Ark(tmp_path / "study.db")
            ark.write("PZ_2", "short_desc", "Theirs", module="sph")
            ark.close()
            command("edit", shlex.split(line)[2], "--set", "description=Mine")
            assert command("study", "sync", "--json", status=1).objects()[0]["conflicts"] == 1
        printed += command(*shlex.split(line)).stdout
    for words in (
        "4 records created",
        "short_desc",
        "1 field pulled",
        "Kept pantanello",
        "Restored",
    ):
        assert words in printed
