"""Keys: what is left of a value when the ways of writing it are taken away."""

from preserve.linking.matching.heading_parts import subdivisions
from preserve.linking.matching.names import read_name
from preserve.linking.matching.spelling import text_key
from preserve.model.dictionary import Reading

__all__ = ["heading_key", "name_key", "subdivisions", "text_key", "value_key"]


def value_key(value: str, read_as: Reading) -> str:
    """Equal for values that say the same. Empty for one with no letter or digit."""
    if read_as == "name":
        return name_key(value)
    return text_key(value) if read_as == "text" else heading_key(value)


def name_key(value: str, *, dates: bool = True) -> str:
    """Equal for "Twain, Mark, author" and "Mark Twain". Life dates keep namesakes apart."""
    name = read_name(value)
    years = f" {name.born or ''}-{name.died or ''}" if dates and (name.born or name.died) else ""
    return name.key + years


def heading_key(value: str) -> str:
    """Equal for "Virginia -- History." and "Virginia--history"."""
    return "--".join(filter(None, map(text_key, subdivisions(value))))
