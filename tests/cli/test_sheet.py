from tests.support.sheets import retype


def test_a_sheet_goes_out_and_comes_back_through_the_command_line(
    archive, staging, command, tmp_path
):
    staging.put("box/a.txt")
    archive.ingest(staging, root=staging)
    export = ("sheet", "export", "box", "--to", "s.xlsx")
    assert command(*export, "--json").objects() == [{"file": "s.xlsx", "rows": 2}]
    assert "--overwrite" in command(*export, status=1).stderr
    assert "Wrote 2 rows" in command(*export, "--yes").stdout
    retype(tmp_path / "s.xlsx", {"box/a.txt": {"title": "Jar", "created": "soon"}})
    dry = command("sheet", "import", "s.xlsx", "--dry-run", "--report", "r.csv", status=1)
    assert "title: + Jar" in dry.stdout
    assert "sheet-value-refused" in (tmp_path / "r.csv").read_text("utf-8-sig")
    command("sheet", "import", "s.xlsx", "--report", "s.xlsx", status=2)
    (result,) = command("sheet", "import", "s.xlsx", "--json", status=1).objects()
    assert (result["changed"], archive.show("box/a.txt").metadata["title"]) == (1, ["Jar"])
