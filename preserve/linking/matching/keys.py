"""Comparison keys, which are equal for different spellings of one value."""

from preserve.linking.matching.heading_parts import subdivisions
from preserve.linking.matching.names import read_name
from preserve.linking.matching.spelling import text_key
from preserve.model.dictionary import Reading

__all__ = ["heading_key", "name_key", "subdivisions", "text_key", "value_key"]


def value_key(value: str, read_as: Reading) -> str:
    """Return a value's comparison key, which is empty if it has no letter or digit."""
    if read_as == "name":
        return name_key(value)
    return text_key(value) if read_as == "text" else heading_key(value)


def name_key(value: str, *, dates: bool = True) -> str:
    """Return one key for "Twain, Mark, author" and "Mark Twain", with any life dates."""
    name = read_name(value)
    years = f" {name.born or ''}-{name.died or ''}" if dates and (name.born or name.died) else ""
    return name.key + years


def heading_key(value: str) -> str:
    """Return one key for "Virginia -- History." and "Virginia--history"."""
    return "--".join(filter(None, map(text_key, subdivisions(value))))
