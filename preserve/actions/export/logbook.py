"""Record in the archive what was handed to whom."""

from msgspec.structs import replace

from preserve.actions.run import Author, Proposal, refuse_if_leapt, start_run
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.leaps import earliest_next_time
from preserve.index.public import Public
from preserve.model import ids, keys
from preserve.model.changes import Event, Header
from preserve.model.errors import ConflictError


class Logbook:
    """The `header` and `event` are made first, because the export holds them too."""

    def __init__(
        self, catalogue: Catalogue, author: Author, recipient: str, published_only: bool
    ) -> None:
        self.recipient = Author.of(author.agent, recipient).message
        what = "what is public" if published_only else "files, descriptions and history"
        detail = f"Handed {what} to {self.recipient}."
        self._author = replace(author, message=f"{detail} {author.message}".strip())
        self._log = catalogue.log
        self._published_only = published_only
        self.header = self._author.header(ids.new_token(), "export", earliest_next_time(catalogue))
        time = self.header.time
        self.event = Event(ids.new_urn(), "exp", time, time, "passed", detail)

    def check_writable(self) -> None:
        """Fail now, and not after hours of copying, where the archive can take no entry."""
        with open_catalogue(self._log) as catalogue, start_run(catalogue, self._author) as run:
            refuse_if_leapt(catalogue)
            run.writer.discard(run.writer.draft(catalogue.head))

    def record(self, items: list[str]) -> list[int]:
        """Commit, unless an item was taken out, or from the public, while it was being copied."""
        with open_catalogue(self._log) as catalogue, start_run(catalogue, self._author) as run:

            def propose(_: Header) -> Proposal:
                still = Public(catalogue).item if self._published_only else catalogue.item
                if not all(map(still, items)):
                    raise ConflictError(
                        "An item was withdrawn or made private while it was being exported, so "
                        "nothing was exported. Run the same command again."
                    )
                event = replace(self.event, used=tuple(items))
                return Proposal([event], set(map(keys.state, items)), header=self.header)

            run.commit("export", propose)
            return run.entries
