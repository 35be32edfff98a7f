"""What all lines of `changes.jsonl` have in common."""

from msgspec import Struct


class Line(Struct, frozen=True, omit_defaults=True, tag_field="record"):
    """A subclass gives its `tag`, which is the line's `record`."""
