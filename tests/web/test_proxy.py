"""The manual's nginx configuration, with TLS and a sub-path."""

import socket
import ssl
import subprocess
import time

import httpx2
import pytest

from tests.support.outside import program
from tests.support.website import PASSWORD
from tests.web.manual import blocks


@pytest.fixture
def proxied(web, held, tmp_path):
    """A client that reaches the archive through nginx."""
    nginx, openssl = program("nginx"), program("openssl")
    certificate, key = tmp_path / "fullchain.pem", tmp_path / "privkey.pem"
    making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([openssl, *making.split(), *names], check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    web.settings["url"] = f"https://{address}/archive"
    (server,) = blocks("admin/access.md", "nginx")
    server = server.replace("listen 443", f"listen {address}")
    server = server.replace("/etc/ssl/museum", str(tmp_path))
    server = server.replace("http://127.0.0.1:8000", web.server.origin)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    places = " ".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} "
        f"http {{ access_log off; {places} {server} }}"
    )
    trust = ssl.create_default_context(cafile=certificate)
    with (
        subprocess.Popen([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as process,
        httpx2.Client(base_url=web.settings["url"], verify=trust, trust_env=False) as client,
    ):
        try:
            while process.poll() is None and not (tmp_path / "pid").exists():
                time.sleep(0.05)
            yield client
        finally:
            process.terminate()


def test_the_manual_s_proxy_serves_the_archive(web, held, proxied):
    assert proxied.get(f"/{held.private}").status_code == 404
    assert f"where: {web.settings['url']}/{held.jar}" in proxied.get(f"/{held.jar}??").text
    form = {"name": web.account("reader"), "password": PASSWORD, "next": f"/{held.private}"}
    headers = {"Origin": web.site.origin}
    page = proxied.post("/sign-in", data=form, headers=headers, follow_redirects=True)
    assert "<h1>Hushtitle</h1>" in page.text
    part = proxied.get(f"/file/{held.private}", headers={"Range": "bytes=0-1"})
    assert part.content == b"\xff\xd8"
