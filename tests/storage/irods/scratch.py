"""A scratch collection, on the stand-in or on a real server, seen through the plain client."""

import json
import os

from irods.access import iRODSAccess
from irods.meta import iRODSMeta
from irods.models import Collection, CollectionAccess, DataAccess, DataObject
from irods.password_obfuscation import encode

from preserve.storage.irods import objects
from preserve.storage.irods.account import require_account
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.login import disconnect, sign_in
from preserve.storage.irods.zone import Zone


def write_environment(folder, server, user="alice", **settings):
    """Sign a user in to a stand-in, as iinit would. Gives the variables that name the files."""
    folder.mkdir(parents=True, exist_ok=True)
    own = {"host": "127.0.0.1", "port": server.port, "user_name": user, "zone_name": server.zone}
    named = {f"irods_{key}": value for key, value in (own | settings).items()}
    (folder / "irods_environment.json").write_text(json.dumps(named))
    (folder / ".irodsA").write_text(encode(server.passwords[user]))
    return {
        "IRODS_ENVIRONMENT_FILE": str(folder / "irods_environment.json"),
        "IRODS_AUTHENTICATION_FILE": str(folder / ".irodsA"),
    }


def stored_name(archive, item, version=-1):
    """Of an item's data object, where the archive is the scratch collection's `archive`."""
    held = archive.show(item).versions[version]
    return f"archive/{held.package}/data/objects/{held.stored}"


class Scratch:
    """Names are relative to the collection. `server` is the stand-in, or None on a real one."""

    def __init__(self, above, server=None):
        self.address = f"{above.rstrip('/')}/test_{os.urandom(6).hex()}"
        self.path = parse_address(self.address).path
        self.server = server
        self.account = require_account(parse_address(self.address))
        self.session = self._sign_in()
        self.session.collections.create(self.path)

    def reconnect(self):
        disconnect(self.session)
        self.session = self._sign_in()

    def _sign_in(self):
        """Others may be using a real server, and restarting it."""
        patient = Zone(self.account, self.account.environment.zone_name)
        patient.has_answered = True
        return patient.retry(lambda: sign_in(self.account))

    def remove(self):
        self.reconnect()
        try:
            self.session.collections.remove(self.path, force=True)
        finally:
            disconnect(self.session)

    def put(self, name, content=b"", **options):
        """Upload as any client would, with no checksum."""
        path = f"{self.path}/{name}"
        self.session.collections.create(path.rpartition("/")[0])
        file = self.session.data_objects.open(path, "w", **options).detach()
        close, file.close = file.close, lambda: None  # or a close that failed is tried again later
        if content:
            file.write(content)
        close()
        return path

    def get(self, name):
        with self.session.data_objects.open(f"{self.path}/{name}", "r") as file:
            return file.read()

    def replicas(self, name):
        return self.session.data_objects.get(f"{self.path}/{name}").replicas

    def avus(self, name):
        """The (attribute, value, unit) of a data object or a collection."""
        path = f"{self.path}/{name}"
        model = Collection if self.session.collections.exists(path) else DataObject
        found = self.session.metadata.get(model, path)
        return {(avu.name, avu.value, avu.units or "") for avu in found}

    def permit(self, name, level, user=""):
        self.session.acls.set(iRODSAccess(level, f"{self.path}/{name}".rstrip("/"), user))

    def permissions(self, name):
        """The (user's id, level) of a data object or a collection."""
        path = f"{self.path}/{name}"
        if self.session.collections.exists(path):
            access, conditions = CollectionAccess, [Collection.name == path]
        else:
            access, conditions = DataAccess, objects.at(path)
        rows = self.session.query(access.user_id, access.name).filter(*conditions)
        return {(row[access.user_id], row[access.name]) for row in rows}

    def add_avu(self, name, *avu):
        path = f"{self.path}/{name}"
        model = Collection if self.session.collections.exists(path) else DataObject
        self.session.metadata.add(model, path, iRODSMeta(*avu))
