"""An archive's web interface, with a client for each role and a real server on loopback."""

import contextlib
import functools
import json
import os
import re
import threading
from pathlib import Path

from fastapi.testclient import TestClient

from preserve.config.sections import WebSettings
from preserve.model.scope import ALL_COLLECTIONS, CollectionScope
from preserve.web.app import create_app
from preserve.web.server import Server

PASSWORD = "correct horse battery"


def edit_stored_accounts(edit):
    """Call `edit` on each account in accounts.json, as a dict."""
    file = Path(os.environ["PRESERVE_CONFIG"], "accounts.json")
    stored = json.loads(file.read_text())
    for accounts in stored.values():
        for account in accounts.values():
            edit(account)
    file.write_text(json.dumps(stored))


class Website(contextlib.ExitStack):
    def __init__(self, archive, **settings):
        super().__init__()
        self.archive = archive
        self.settings = settings

    @functools.cached_property
    def app(self):
        self.archive.init()
        app = create_app(self.archive, WebSettings(**self.settings))
        self.enter_context(app.state.site.previews)
        return app

    @property
    def site(self):
        return self.app.state.site

    def account(self, role, *collections):
        """The name of an account, such as `curator` or `curator-PZ`, made if need be."""
        name = "-".join((role, *collections))
        if not self.site.accounts.find(name):
            scope = CollectionScope(collections) if collections else ALL_COLLECTIONS
            self.site.accounts.add(name, role, scope, PASSWORD)
        return name

    def client(self, role="visitor", *collections):
        """Signed in by the form. It sends the CSRF header, and follows no redirect."""
        origin = self.site.origin or "http://127.0.0.1"
        client = TestClient(self.app, origin + self.site.base, follow_redirects=False)
        self.callback(client.close)
        if role != "visitor":
            form = {"name": self.account(role, *collections), "password": PASSWORD}
            assert client.post("/sign-in", data=form).status_code == 303
            token = re.search('name="csrf" content="(.*?)"', client.get("/sign-in").text)[1]
            client.headers["X-CSRF-Token"] = token
        return client

    @functools.cached_property
    def server(self):
        server = Server(self.app, 0)
        thread = threading.Thread(target=server.run)
        thread.start()
        self.callback(thread.join)
        self.callback(server.stop)
        return server

    @property
    def url(self):
        """The real server's address, with no slash at the end."""
        return self.server.origin + self.site.base
