"""The base class of every line of `changes.jsonl`."""

from msgspec import Struct


class Line(Struct, frozen=True, omit_defaults=True, tag_field="record"):
    """One line of `changes.jsonl`. A subclass gives its `tag`, which is the line's `record`."""
