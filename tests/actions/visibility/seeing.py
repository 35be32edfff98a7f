"""What the public sees of an archive."""

from preserve.actions.run import Author, Proposal, start_run
from preserve.api.access import ask, work_on
from preserve.index.public import Public
from preserve.model.changes import Publication


def public(archive, day=""):
    """The public items by path, today or on another day."""

    def look(catalogue):
        return {item.path: item for item in Public(catalogue, day).items_within("")}

    return ask(archive._storage, look)


def offered(archive):
    return [path for path, item in public(archive).items() if item.offered]


def said(archive, path, *terms):
    """The public values of some terms."""
    shown = public(archive)[path].terms
    return {term: [value.text for value in shown[term]] for term in terms if term in shown}


def shown(result):
    return {entry.path: entry.what for entry in result.shown}


def propose(archive, *records, opens=()):
    """Commit records, as a verb that knows nothing of the public would."""

    def commit(catalogue):
        with start_run(catalogue, Author("tester", "")) as run:
            return run.commit("publish", lambda _: Proposal(list(records), opens=set(opens)))

    return work_on(archive._storage, commit)


def publish_unchecked(archive, *paths):
    """Publish with the originals, in the records that the first release wrote."""
    items = [archive.show(path) for path in paths]
    propose(archive, *(Publication(item.id, 1, True) for item in items), opens=["publication"])
