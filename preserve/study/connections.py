"""How this machine reaches each study database. It is kept here alone, and never in the archive."""

import contextlib
from collections.abc import Iterator

from msgspec import Struct

from preserve.config.saved_settings import SavedSettings
from preserve.index.catalogue import Catalogue
from preserve.model.dictionary import StudyRules
from preserve.model.errors import InputError, NotFoundError
from preserve.model.text import suggest
from preserve.study.ark.database import StudyDatabase, open_database, parse_address
from preserve.study.ark.row_writer import RowWriter
from preserve.study.ark.vocabulary import modules_in

FILE_NAME = "studies.json"


class ConnectionSettings(Struct, frozen=True, omit_defaults=True):
    """How to reach a database.

    `files` and `settings` are ARK's folders, and `login` is the id that signs what we write.

    `file_address` is a pattern for where a browser finds an item's file.
    """

    url: str
    login: int = 0
    files: str = ""
    settings: str = ""
    file_address: str = ""


class Study(Struct, frozen=True):
    """A study database, open, with its mapping."""

    name: str
    rules: StudyRules
    connection: ConnectionSettings
    database: StudyDatabase

    def writer(self) -> contextlib.AbstractContextManager[RowWriter]:
        """Lock the mapped modules' tables, and write to them under our login."""
        return RowWriter.locking(self.database, self.rules.modules, self.connection.login)


_CONNECTIONS = SavedSettings(
    FILE_NAME,
    dict[str, dict[str, ConnectionSettings]],
    "'preserve study connect' again for each database",
)


def display_name(name: str) -> str:
    return f'the study database "{name}"'


def studies(catalogue: Catalogue, only: str | None = None) -> dict[str, StudyRules]:
    """Return the dictionary's study databases, or the one that is named. Raises NotFoundError."""
    dictionary = catalogue.dictionary()
    known = dictionary.rules.study if dictionary else {}
    if not known:
        raise NotFoundError(
            "The archive's dictionary has no study database. Add one with: preserve study connect "
            "NAME URL --collection COLLECTION"
        )
    if only is not None and only not in known:
        raise NotFoundError(f'There is no study database "{only}". {suggest(only, known)}')
    return known if only is None else {only: known[only]}


def connection_to(catalogue: Catalogue, name: str) -> ConnectionSettings | None:
    """Return this machine's settings for a database, if it has any."""
    return _CONNECTIONS.of(catalogue.log.identity.id).get(name)


def files_folders(catalogue: Catalogue) -> set[str]:
    """Return the files folders of the databases that this machine is connected to."""
    return {connection.files for connection in _CONNECTIONS.of(catalogue.log.identity.id).values()}


@contextlib.contextmanager
def open_study(catalogue: Catalogue, name: str) -> Iterator[Study]:
    """Open a connected database, and check that it has the modules that are mapped."""
    rules = studies(catalogue, name)[name]
    if (connection := connection_to(catalogue, name)) is None:
        raise NotFoundError(
            f"This machine has no address for {display_name(name)}. Give it one with: preserve "
            f"study connect {name} URL"
        )
    with open_database(parse_address(connection.url), display_name(name)) as database:
        if missing := sorted(rules.modules.keys() - modules_in(database)):
            raise InputError(
                f'There is no module "{missing[0]}" in {display_name(name)}, so nothing was '
                "changed. If it is the right database, take the module out of the dictionary."
            )
        yield Study(name, rules, connection, database)


def save_connection(catalogue: Catalogue, name: str, connection: ConnectionSettings) -> None:
    """Keep a connection, in a file that only its owner can read."""
    with _CONNECTIONS.changing(catalogue.log.identity.id) as connections:
        connections[name] = connection
