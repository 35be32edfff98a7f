"""Case-blind glob lists, as the dictionary and `--exclude` use them."""

import fnmatch
import re
from functools import lru_cache


@lru_cache(maxsize=64)
def _compiled(globs: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(fnmatch.translate(glob) for glob in globs), re.IGNORECASE)


def matches(text: str, globs: tuple[str, ...]) -> bool:
    """Return whether any glob matches the whole text. `*` also matches `/`."""
    return bool(globs) and _compiled(globs).match(text) is not None
