from tests.support.oai_repository import Repository, record, response


def test_a_source_is_added_harvested_reported_and_removed(command, tmp_path):
    with Repository() as museum:
        museum.fill(3)
        assert "republished" in command("harvest", "add", "museum", museum.url).stdout
        assert "harvest of museum: 3 added" in command("watch", "--once").stdout
        museum.put("oai:museum:\x9b31m", metadata="<thing/>")
        ran = command("harvest", "run", status=1)
    assert "1 failed" in ran.stdout and "No Dublin Core" in ran.stderr and "\x9b" not in ran.stderr
    assert "museum: 3 records, republished" in command("harvest", "list").stdout
    (tmp_path / "more.xml").write_text(response(record("oai:museum:1", title="Jug")))
    assert "1 conflicting" in command("harvest", "import", "more.xml").stdout
    assert "3 deleted" in command("harvest", "remove", "museum", "--yes").stdout
    reports = command("harvest", "reports", "museum", "--json").objects()
    assert [(report["added"], report["deleted"]) for report in reports] == [(3, 0), (0, 0), (0, 3)]
