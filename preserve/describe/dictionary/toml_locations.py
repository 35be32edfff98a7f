"""Find where in a TOML file a setting is written."""

import tomllib
from typing import Any, TypeAlias

from msgspec import Struct

KeyPath: TypeAlias = tuple[str | int, ...]


class Mistake(Struct, frozen=True):
    """What is wrong with the setting that these keys lead to."""

    keys: KeyPath
    message: str


def format_key_path(keys: KeyPath) -> str:
    """Return keys as `folders[2].term`, counting from one as people do."""
    spelt = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return spelt.removeprefix(".")


def is_written(table: Any, keys: KeyPath) -> bool:
    """Whether parsed TOML has something at these keys."""
    try:
        for key in keys:
            table = table[key]
    except (KeyError, IndexError, TypeError):
        return False
    return True


def line_of(text: str, keys: KeyPath) -> int:
    """Return the line on which a setting starts, or else that of the closest table around it.

    The TOML parser keeps no positions, so this finds the fewest first lines that have the setting.
    """
    whole = tomllib.loads(text)
    while not is_written(whole, keys):
        keys = keys[:-1]
    lines = text.split("\n")
    without, having = 0, len(lines)
    while having - without > 1:
        middle = (without + having) // 2
        if is_written(_parse_start(lines, middle), keys):
            having = middle
        else:
            without = middle
    return having


def _parse_start(lines: list[str], count: int) -> dict[str, Any]:
    """Parse the first lines, and more of them if they end inside a list or a long text."""
    while True:
        try:
            return tomllib.loads("\n".join(lines[:count]))
        except tomllib.TOMLDecodeError:
            count += 1
