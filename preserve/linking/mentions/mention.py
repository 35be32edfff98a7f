"""What a recogniser is asked, and what it answers."""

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
        """A list for each text, in the order of the texts. It has each name once."""
