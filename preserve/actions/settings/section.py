"""What all sections have in common."""

import os
from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(gt=0, le=1_000_000)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """Its `__post_init__` may raise ValueError with a sentence for the user."""


def check_programs(*programs: str) -> None:
    """A relative path could lead into staging, and a placeholder to a stored file."""
    for program in programs:
        if "{" in program or (os.path.dirname(program) and not os.path.isabs(program)):
            raise ValueError(f'give the program "{program}" by its bare name or its full path')
