"""What an address asks of a listing, and the addresses of the listings next to it."""

from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import BaseModel, Field

from preserve.model.browsing import FACETS, LINK, Inquiry
from preserve.web.peers.asking import Peers
from preserve.web.search_words import search_words

_Chosen = Annotated[list[str], Field(max_length=10, description="Values that items must all have.")]


class Asked(BaseModel):
    """The parameters of a search or of a folder's listing."""

    q: str = Field("", max_length=300, description='word, beginning*, "a phrase" or term:value')
    source: _Chosen = []
    collection: _Chosen = []
    phase: _Chosen = []
    subject: _Chosen = []
    place: _Chosen = []
    year: _Chosen = []
    format: _Chosen = []
    access: _Chosen = []
    link: list[str] = Field([], max_length=10, description="Targets that all must be linked to.")
    peers: Peers = "auto"
    page: int = Field(1, ge=1, le=10_000_000)
    per_page: int = Field(48, ge=1, le=200)
    folder_page: int = Field(1, ge=1, le=10_000_000)

    @property
    def chosen(self) -> tuple[tuple[str, str], ...]:
        return tuple((facet, value) for facet in (*FACETS, LINK) for value in getattr(self, facet))

    def inquiry(self, folder: str = "") -> Inquiry:
        words = search_words(self.q)
        return Inquiry(words, folder, self.chosen, self.page, self.per_page, self.folder_page)


class AskedOfPage(Asked):
    view: Literal["grid", "table"] = "grid"

    def but(self, **changes: object) -> dict[str, Any]:
        """The parameters with some changed. Any other change leads back to the first page."""
        anew: dict[str, object] = {"page": 1, "folder_page": 1}
        if self.peers == "yes":  # which was said of one search, and not of the next
            anew["peers"] = "auto"
        changed = self.model_copy(update=anew | changes)
        return changed.model_dump(exclude_defaults=True)

    def toggled(self, facet: str, value: str) -> dict[str, Any]:
        values = getattr(self, facet)
        others = [one for one in values if one != value]
        return self.but(**{facet: others if value in values else [*others, value]})


OfApi = Annotated[Asked, Query()]
OfPage = Annotated[AskedOfPage, Query()]
