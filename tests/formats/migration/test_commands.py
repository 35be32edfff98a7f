import sys

import pytest
from filelock import FileLock
from PIL import Image

from preserve import PreserveError
from preserve.formats.diagnostics import check_converters
from preserve.formats.migration.images import encoder
from tests.support.trees import assert_sound, codes, only, picture

COPY = "import shutil; shutil.copy(i, o)"


def test_no_name_of_an_item_reaches_the_command(archive, staging, migrated, configure, recorded):
    configure(
        "import os; assert os.path.basename(i) == 'input.txt'\n" + COPY,
        extension="txt",
        version_command=[sys.executable, "--version"],
    )
    staging.put("A/--help $(x) {output} 100%.txt")
    result = migrated("copy")
    assert codes(result) == ["not-checked"] and result.files[0].outcome == "not checked"
    (made,) = recorded("conversion")
    assert made["tool"]["version"] == sys.version.split()[0] and "%" not in made["stored"]
    assert recorded("event", type="val", outcome="not checked")
    assert_sound(archive)


def test_a_command_that_hangs_fails_or_makes_nothing_costs_that_file_only(
    staging, migrated, configure, tmp_path
):
    lock = tmp_path / "held"
    child = f"import filelock, time\nwith filelock.FileLock({str(lock)!r}): time.sleep(600)"
    script = f"""
text = open(i).read()
if text == 'hang':
    import subprocess; subprocess.run([sys.executable, '-c', {child!r}])
if text == 'fail': sys.exit('no such codec')
if text == 'fine': {COPY}
"""
    configure(script, extension="txt", seconds=3)
    for text in ("fail", "fine", "hang", "idle"):
        staging.put(f"A/{text}.txt", text)
    result = migrated("copy")
    said = {finding.path: finding.message for finding in result.findings}
    assert (result.converted, result.failed) == (1, 3)
    assert "no such codec" in said["A/fail.txt"] and "made no file" in said["A/idle.txt"]
    assert "time limit of 3 s" in said["A/hang.txt"]
    with FileLock(lock, timeout=30) as free:  # what the command started has ended too
        assert free.is_locked


def test_the_death_of_a_worker_costs_that_file_only(staging, migrated, configure):
    script = f"""
import os
if open(i).read() == 'crash': os.kill(int(os.environ['PRESERVE_WORKER_PID']), 9)
{COPY}
"""
    configure(script, extension="txt")
    staging.put("A/a.txt", "crash")
    staging.put("A/b.txt", "fine")
    result = migrated("copy", jobs=1)
    assert "crashed" in only(result, "not-converted").message and result.converted == 1


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("image.save(o)", None),
        (COPY, "not the format that was wanted"),
        ("image.resize((5, 5)).save(o)", "5 × 5 pixels"),
        ("image.point(lambda v: v + 1).save(o)", "pixels differ"),
    ],
)
def test_a_configured_converter_goes_first_and_is_checked(
    staging, migrated, configure, monkeypatch, script, fault
):
    monkeypatch.delattr(encoder, "write")
    script = f"from PIL import Image; image = Image.open(i)\n{script}"
    configure(script, to="png", sources=["image/*"], compare=["size", "pixels"])
    staging.put("A/a.tif", picture())
    result = migrated("png")
    if fault:
        assert fault in only(result, "not-converted").message
    else:
        assert result.files[0].check == "The same as in the source: size in pixels, pixels."


def test_a_missing_program_is_named_before_anything_is_written(
    archive, staging, migrated, configure, monkeypatch, tmp_path
):
    monkeypatch.setenv("PATH", str(tmp_path))
    configure("", command=["no-such-tool", "{input}", "{output}"])
    staging.put("A/a.txt")
    staging.put("A/a.wav")
    with pytest.raises(PreserveError, match="needs the program no-such-tool"):
        migrated("copy")
    with pytest.raises(PreserveError, match="Install FFmpeg"):
        migrated("flac")
    assert "migrate" not in [entry.kind for entry in archive.log()]
    outcomes = {check.name: check.outcome for check in check_converters()}
    assert [outcomes[name] for name in ("libvips", "FFmpeg", "no-such-tool")] == [
        "passed",
        "not checked",
        "failed",
    ]


def test_a_resolution_that_a_configured_converter_drops_is_a_loss(staging, migrated, configure):
    configure("from PIL import Image; Image.open(i).save(o)", to="png", sources=[".jpg"])
    Image.new("RGB", (8, 8)).save(staging / "a.jpg", dpi=(300, 300))
    assert "resolution of 300 pixels" in only(migrated("png"), "not-carried-over").message
