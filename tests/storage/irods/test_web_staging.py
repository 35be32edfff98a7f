"""A collection as a staging root of the web interface."""

from tests.support.web_forms import settled
from tests.support.website import Website


def test_a_curator_chooses_and_ingests_a_collection(scratch, archive):
    scratch.put("PZ/field/a.txt", b"a"), scratch.put("CV/field/b.txt", b"b")
    with Website(archive, staging=(scratch.address,)) as web:
        client, asked = web.client("curator", "PZ"), {"root": scratch.address}
        assert client.get("/api/staging/folder", params=asked).json()["folders"] == ["PZ"]
        assert client.post("/api/ingests", json=asked | {"folder": "PZ/../CV"}).status_code == 404
        transfer = client.post("/api/ingests", json=asked | {"folder": "PZ"}).json()["id"]
        settled(client, transfer)
        client.post(f"/api/ingests/{transfer}/start", json={})
        assert settled(client, transfer)["state"] == "done"
    assert [item.path for item in archive.ls()] == ["PZ/field/a.txt"]
