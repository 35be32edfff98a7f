"""Staging in iRODS, for tests: a stand-in that marks as the rules do, and looking at outcomes."""

import time

from irods.helpers import xml_mode

from tests.storage.irods.fake_server import FakeIrodsServer


class MarkingServer(FakeIrodsServer):
    """Does what rules/preserve.re does, for the kinds of event in `fires_on`."""

    def __init__(self):
        super().__init__()
        self.fires_on = {"landed", "renamed"}
        self.reads = []

    def landed(self, user, path):
        if "landed" in self.fires_on:
            self._mark(user, self.find(path))

    def renamed(self, user, old, new):
        if "renamed" in self.fires_on:
            self._mark(user, self.collections.get(new) or self.find(new))

    def data_obj_open(self, request):
        if not int(request["openFlags"]) & 3:
            self.reads.append(request["objPath"].rpartition("/")[2])
        return super().data_obj_open(request)

    def age(self):
        """Make all that is there a day old, so that nothing waits for a second to end."""
        for folder in self.collections.values():
            for node in folder.objects.values():
                node.avus = {avu for avu in node.avus if avu[1] != "waiting"}
                for replica in node.replicas:
                    replica.modified -= 86400

    def _mark(self, user, node):
        node.avus = {avu for avu in node.avus if avu[0] != "preserve:status"}
        node.avus.add(("preserve:status", "waiting", f"{user}#{self.zone} {int(time.time()):011}"))


def outcome(scratch, name):
    """Our AVUs on a staged object, without their prefix and units."""
    ours = [(key, value) for key, value, _ in scratch.avus(name) if key.startswith("preserve:")]
    found = {key.removeprefix("preserve:"): value for key, value in ours}
    return found if len(found) == len(ours) else ours


def upload(session, path, content):
    with xml_mode("QUASI_XML"):  # which can read any name
        session.collections.create(path.rpartition("/")[0])
    with session.data_objects.open(path, "w") as file:
        file.write(content)


def accounts_of(archive, path):
    """The people whom the provenance graph associates with the making of an item."""
    query = f"""SELECT ?name {{ <{archive.show(path).id}> prov:wasGeneratedBy/prov:wasAssociatedWith
        [ a prov:Person; rdfs:label ?name ] }}"""
    return {str(row["name"]) for row in archive.query(query)}
