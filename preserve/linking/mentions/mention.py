"""A name in a text, and the interface of the recognisers that find them."""

from collections.abc import Iterable, Iterator
from typing import Literal, Protocol, TypeAlias

from msgspec import Struct

from preserve.model.software import Software

MentionKind: TypeAlias = Literal["person", "place", "organisation"]


class Mention(Struct, frozen=True, gc=False):
    """A name. One that was found in a text is spelt exactly as it is there."""

    text: str
    kind: MentionKind


class Recogniser(Protocol):
    @property
    def software(self) -> Software: ...

    def find(self, texts: Iterable[str]) -> Iterator[list[Mention]]:
        """Yield the distinct names in each text, in the order of the texts."""
