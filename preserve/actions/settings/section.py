"""What all sections have in common."""

from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(gt=0, le=1_000_000)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """Its `__post_init__` may raise ValueError with a sentence for the user."""
