"""The command line, run as a user runs it."""

import csv
import os
import select
import subprocess
import sys

import pytest

import preserve
from tests.support.outside import PROJECT, program
from tests.support.trees import files_of, flip_a_bit, forget_cache, snapshot, stored_file

SAMPLE = PROJECT / "ingest_staging"
MASTER = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"


def test_a_whole_day_in_words(command, tmp_path):
    preflight = command("ingest", SAMPLE, "--dry-run")
    assert "temporal: 1974" in preflight.stdout and "nothing was written" in preflight.stdout
    assert not (tmp_path / "archive").exists()
    done = command("ingest", SAMPLE, "--message", "First batch", "--agent", "Registrar")
    assert f"Stored {len(files_of(SAMPLE))} files" in done.stdout
    assert f"Staging root: {SAMPLE} (new)" in done.stderr and "IMG_0042.JPG" in done.stderr
    assert "Nothing has changed" in command("ingest", SAMPLE).stdout
    assert MASTER in command("ls", "PZ/field").stdout
    assert MASTER in command("search", "PANTANELLO", "temporal:1974").stdout
    assert "1974  [name]" in command("show", MASTER).stdout
    assert "holds" in command("show", "PZ").stdout
    assert "Head digest" in command("status").stdout
    assert "Registrar" in command("log").stdout
    assert "unbroken chain" in command("doctor").stdout
    assert "only one copy would remain" in command("compare", SAMPLE, status=3).stdout
    command("restore", "--to", "out")
    assert snapshot(tmp_path / "out") == snapshot(SAMPLE)


def test_the_fixed_json_keys(command):
    (ingested,) = command("--json", "ingest", SAMPLE).objects()
    for key in ("added", "changed", "unchanged", "skipped", "failed", "nonconforming"):
        assert isinstance(ingested[key], int)
    assert ingested["findings"][0].keys() >= {"code", "path", "message"}
    (item,) = command("show", MASTER, "--json").objects()
    assert item.keys() >= {"id", "path", "size", "sha256", "format", "metadata"}
    assert item["metadata"]["isPartOf"] == ["field"]
    assert item in command("ls", "--json").objects()
    assert item in command("search", "b2_p2_f26", "--json").objects()
    entries = command("log", "--json").objects()
    assert [entry["number"] for entry in entries] == list(range(1, len(entries) + 1))
    assert entries[0].keys() >= {"number", "run", "time", "kind", "agent", "message"}
    for others in (["status"], ["doctor"], ["init"], ["restore", "--to", "o"]):
        assert len(command(*others, "--json").objects()) == 1
    assert len(command("compare", SAMPLE, "--json", status=3).objects()) == 1


def test_an_unknown_format_still_has_its_keys(command, archive, staging):
    archive.ingest(staging.put("PZ/study/x/noise", bytes(range(7, 200, 3))))
    (item,) = command("ls", "--json").objects()
    assert [item["format"][key] for key in ("puid", "name", "mime")] == ["", "", ""]


def test_a_dry_run_in_json_lists_each_file(command):
    (result,) = command("ingest", SAMPLE, "--dry-run", "--json").objects()
    assert len(result["files"]) == result["added"]
    assert {file["path"]: file for file in result["files"]}[MASTER]["metadata"]["type"] == ["bw"]


def test_the_archive_is_the_flag_then_the_variable_then_the_default(command, tmp_path, monkeypatch):
    command("init")
    monkeypatch.setenv("PRESERVE_ARCHIVE", "variable")
    command("init")
    command("--archive", "before", "init")
    command("init", "--archive", "after")
    assert sorted(os.listdir(tmp_path)) == ["after", "archive", "before", "variable"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["ls"], 1, "There is no archive"),
        (["ingest", "nowhere"], 2, "does not exist"),
        (["ingest", ".", "--jobs", "0"], 2, "--jobs"),
        (["ingest", ".", "--report", "nowhere/r.csv"], 1, "Cannot write the report"),
        (["restore"], 2, "--to"),
        (["init", "--naan", "mine"], 2, "Authority Number"),
        (["init", "--dictionary", "none.toml"], 1, "none.toml"),
        (["init", "--archive", os.devnull], 1, "folder"),
    ],
)
def test_a_mistake_is_explained_on_standard_error(command, arguments, status, words):
    done = command(*arguments, status=status)
    assert words in done.stderr and done.stdout == ""


def test_long_lists_are_grouped_and_the_report_has_all_as_text(command, staging, tmp_path):
    for number in range(12):
        staging.put(f"=SUM({number})/a.txt", "")
    done = command("ingest", staging, "--root", staging, "--report", "report.csv")
    assert "(12)" in done.stderr and "and 7 more" in done.stderr
    with open(tmp_path / "report.csv", encoding="utf-8-sig", newline="") as report:
        rows = list(csv.DictReader(report))
    assert len(rows) == 12 and all(row["path"].startswith("'=SUM") for row in rows)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's freedom with names")
def test_no_name_can_steer_the_terminal_or_break_a_line(command, archive, staging):
    name = os.fsdecode(b"PZ/study/x/\x1b[2Jtwo\nlines\xe2\x80\xa8\xff")
    archive.ingest(staging.put(name))
    assert command("ls").stdout.endswith("\\x1b[2Jtwo\\nlines\\u2028\\xff\n")
    (item,) = command("ls", "--json").objects()
    assert command("show", name, "--json").objects() == [item]
    assert command("show", item["path"], "--json").objects() == [item]


def test_damage_makes_readers_exit_with_1(command, archive, staging):
    archive.ingest(staging.put("PZ/study/x/a.txt"))
    archive.ingest(staging.put("PZ/study/x/b.txt"))
    stored = stored_file(archive, "PZ/study/x/a.txt")
    flip_a_bit(stored)
    assert "PZ/study/x/a.txt" in command("restore", "--to", "out", status=1).stderr
    assert "Do not clear" in command("compare", staging, status=1).stdout
    flip_a_bit(stored.parents[4] / "changes.jsonl")
    forget_cache()
    listing = command("ls", status=1)
    assert "b.txt" in listing.stdout and "left out" in listing.stderr


def test_the_version_and_help_load_nothing_heavy(command, monkeypatch):
    assert command("--version").stdout == f"preserve {preserve.__version__}\n"
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    loaded = command("--help").stderr
    assert "click" in loaded
    assert not [name for name in ("lxml", "rdflib", "rich", "sqlite3") if f" {name}\n" in loaded]


def test_bash_completes_commands_and_item_paths(command, archive, staging, tmp_path):
    archive.ingest(staging.put("PZ/study/x/a.txt"))
    script = command("completion", "bash").stdout + (
        '\nCOMP_CWORD=$(($# - 1)); COMP_WORDS=("$@")'
        '\n_preserve_completion "$1"; echo ${COMPREPLY[@]}'
    )
    installed = os.path.join(os.path.dirname(sys.executable), "preserve")

    def completed(*words):
        call = [program("bash"), "-c", script, "bash", installed, *words]
        return subprocess.run(call, cwd=tmp_path, capture_output=True, text=True).stdout.split()

    assert completed("ing") == ["ingest"]
    assert completed("show", "PZ/st") == ["PZ/study/"]
    assert completed("show", "PZ/study/x/") == ["PZ/study/x/a.txt"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("answer", "status"), [(b"n\n", 1), (b"y\n", 0), (None, 0)])
def test_a_terminal_gets_a_question_and_a_progress_bar(tmp_path, answer, status):
    ours, theirs = os.openpty()
    running = subprocess.Popen(
        [sys.executable, "-m", "preserve", "ingest", SAMPLE, *([] if answer else ["--yes"])],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
    )
    os.write(ours, answer or b"")
    screen = b""
    while select.select([ours], [], [], 0.05)[0] or running.poll() is None:
        if select.select([ours], [], [], 0)[0]:
            screen += os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    assert running.returncode == status
    assert (b"Go ahead?" in screen) == bool(answer)
    assert (b"Storing" in screen) == (tmp_path / "archive").exists() == (status == 0)
