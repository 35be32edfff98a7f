"""`[graph]`: a SPARQL 1.1 store that holds the graph in Oxigraph's place."""

from typing import Annotated

from msgspec import Meta

from preserve.actions.settings.section import Seconds, Section


class GraphSettings(Section, frozen=True):
    """`store` takes queries, and updates too unless they go to `update`.

    `batch` is the number of statements in one update. Virtuoso refuses a few thousand.
    """

    store: str
    update: str = ""
    batch: Annotated[int, Meta(ge=1, le=1_000_000)] = 1000
    seconds: Seconds = 600

    def __post_init__(self) -> None:
        for address in (self.store, self.update or self.store):
            if not address.startswith(("http://", "https://")):
                raise ValueError('give an address such as "http://localhost:8890/sparql"')
