"""Start an archive, and give it its first dictionary."""

import contextlib
from collections.abc import Iterator

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, Run, start_run
from preserve.index.catalogue import open_catalogue
from preserve.log.chain import Log
from preserve.log.identity import create_archive_files, read_identity
from preserve.log.known_archives import forget_place
from preserve.model import conflict_keys, ids
from preserve.model.changes import DictionaryVersion, Event, Header, Settings
from preserve.model.dictionary import Dictionary
from preserve.model.errors import InputError
from preserve.model.results import OnProgress
from preserve.storage.protocol import Storage


def init(storage: Storage, author: Author, naan: str, dictionary: str | None) -> bool:
    """Make an archive, and say whether there was none. `dictionary` is a file."""
    naan = ids.parse_naan(naan)
    first = None
    if dictionary is not None:
        from preserve.describe.dictionary import parse_dictionary, read_dictionary_text

        text = read_dictionary_text(dictionary)
        first = first_dictionary(parse_dictionary(text, dictionary), text)
    if read_identity(storage) is None:
        forget_place(storage)
    with run_in_new_archive(storage, author, naan) as run:
        if naan not in (ids.TEST_NAAN, run.catalogue.naan()) or (
            first and run.catalogue.dictionary()
        ):
            raise InputError(
                f"There is already an archive at {storage.location}, and it keeps its authority "
                "number and its dictionary. Give a new folder with --archive, or change them with "
                "'preserve naan' and 'preserve schema apply'."
            )
        if first:
            commit_first_dictionary(run, first)
        return 1 in run.entries


@contextlib.contextmanager
def run_in_new_archive(
    storage: Storage,
    author: Author,
    naan: str = ids.TEST_NAAN,
    progress: OnProgress = lambda _: None,
) -> Iterator[Run]:
    """Start a run in an archive, which is first made, or finished, if need be."""
    if read_identity(storage) is None:
        create_archive_files(storage)
    with (
        open_catalogue(Log.open(storage)) as catalogue,
        start_run(catalogue, author, progress=progress) as run,
    ):

        def propose(header: Header) -> Proposal:
            if catalogue.head.number:
                return Proposal()
            event = Event(ids.new_urn(), "cre", header.time, header.time, "passed", "New archive.")
            return Proposal([Settings(naan), event], {conflict_keys.SETTINGS})

        if not catalogue.head.number:
            create_archive_files(storage)
            run.commit("init", propose)
            run.tidy()
        yield run


def first_dictionary(rules: Dictionary, text: str) -> DictionaryVersion:
    return DictionaryVersion(ids.new_urn(), rules, text)


def commit_first_dictionary(run: Run, dictionary: DictionaryVersion) -> None:
    """Record a first dictionary, unless the archive has one by now."""

    def propose(header: Header) -> Proposal:
        if run.catalogue.dictionary():
            return Proposal()
        detail = "First dictionary." if dictionary.text else "First dictionary: the built-in one."
        time, generated = header.time, (dictionary.id,)
        event = Event(ids.new_urn(), "sch", time, time, "passed", detail, generated=generated)
        return Proposal([dictionary, event], {conflict_keys.DICTIONARY})

    run.commit("schema", propose)
