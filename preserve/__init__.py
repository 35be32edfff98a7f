"""Describe, package and keep research files. What is exported here is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from preserve.model.software import VERSION

if TYPE_CHECKING:
    from preserve.api.public_names import *  # noqa: F403


__version__ = VERSION


def __getattr__(name: str) -> object:
    # On first use, so that `preserve --help` and worker processes start quickly.
    if name == "__all__" or name[:1].isupper():
        exports = import_module("preserve.api.public_names")
        if name == "__all__" or name in exports.__all__:
            return getattr(exports, name)
    raise AttributeError(f"module 'preserve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*import_module("preserve.api.public_names").__all__, "__version__"]
