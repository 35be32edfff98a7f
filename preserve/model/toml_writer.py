"""Write the little TOML that is needed: keys, strings and lists of strings."""

import json
import re
from collections.abc import Sequence


def toml_value(value: str | Sequence[str]) -> str:
    """Return a string or a list of strings as TOML, which is JSON with DEL escaped too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_lines(**settings: str | Sequence[str]) -> str:
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items())
