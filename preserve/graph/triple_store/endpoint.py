"""Speak the SPARQL 1.1 protocol to the triple store, and refuse partial answers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from pyoxigraph import Quad

from preserve.config.configuration import read_configuration
from preserve.config.sections import GraphSettings
from preserve.model.errors import StorageError, UsageError
from preserve.model.text import clean
from preserve.system.http.client import HttpClient, HttpResponse, RemoteError
from preserve.system.threads import batches

_BATCH_BYTES = 2_000_000
_MOST_BYTES = 1_000_000_000
_UPDATE = {"Content-Type": "application/sparql-update; charset=UTF-8"}
_REMEDY = (
    "The archive itself is safe, and the store catches up when it is back. To do without it, "
    "take [graph] out of the local configuration."
)
# Some stores read \\u before they read strings, so a backslash must never stand before a "u".
_BEFORE_U = re.compile(r"\\\\([uU])|\\.")


def as_sparql(term: object) -> str:
    """Write an RDF term or statement so that every SPARQL parser reads it alike."""
    text = str(term)
    if "\\\\" not in text:
        return text
    return _BEFORE_U.sub(lambda match: rf"\\\u{ord(match[1]):04X}" if match[1] else match[0], text)


class StoreEndpoint:
    """The query and update addresses of a triple store. Every request is safe to send twice."""

    def __init__(self, settings: GraphSettings) -> None:
        contact = read_configuration().contact
        self._queries = HttpClient(
            settings.store, settings.seconds, _MOST_BYTES, retries=0, contact=contact
        )
        self._updates = replace(self._queries, url=settings.update or settings.store, retries=2)
        self._batch = settings.batch
        self.address = self._queries.address

    def query(self, text: str, graphs: Sequence[str], accept: str) -> HttpResponse:
        """Send a query. Raises UsageError if the store refuses it, and otherwise StorageError."""
        form: dict[str, str | Sequence[str]] = {"query": text, "default-graph-uri": graphs}
        try:
            answer = self._queries.post(form, headers={"Accept": accept})
        except RemoteError as error:
            if error.status in (400, 500):
                raise UsageError(
                    f"The graph store at {self.address} could not run the query: "
                    f"{_quote_response(error)} Rewrite it in a way that this store takes."
                ) from None
            raise self._failure(error) from None
        if answer.ran_out_of_time:
            raise StorageError(
                f"The graph store at {self.address} gave only a part of the answer. Narrow the "
                "query, or raise that store's time limit."
            )
        return answer

    def update(self, text: str) -> None:
        try:
            self._updates.post(text.encode(), headers=_UPDATE)
        except RemoteError as error:
            raise self._failure(error) from None

    def insert(self, graph: str, statements: Iterable[Quad]) -> None:
        """Insert statements that name no graph of their own."""
        lines = (f"{as_sparql(quad)} .\n" for quad in statements)
        for batch in batches(lines, len, self._batch, _BATCH_BYTES):
            self.update(f"INSERT DATA {{ GRAPH <{graph}> {{\n{''.join(batch)}}} }}")

    def delete_about(self, graph: str, subjects: Sequence[str]) -> None:
        listed = " ".join(f"<{subject}>" for subject in subjects)
        pattern = f"GRAPH <{graph}> {{ ?s ?p ?o }}"
        self.update(f"DELETE {{ {pattern} }} WHERE {{ VALUES ?s {{ {listed} }} {pattern} }}")

    def clear(self, graph: str) -> None:
        self.update(f"CLEAR SILENT GRAPH <{graph}>")

    def _failure(self, error: RemoteError) -> StorageError:
        detail = f" {_quote_response(error)}" if error.body else ""
        return StorageError(
            f"The graph store at {self.address} cannot be used: {error.reason}.{detail} {_REMEDY}"
        )


def _quote_response(error: RemoteError) -> str:
    first = error.body.decode(errors="replace").strip().partition("\n")[0]
    return f'"{clean(first)[:300]}".'
