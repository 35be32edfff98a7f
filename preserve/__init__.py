"""Describe, package and keep research files. What is exported here is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from preserve.model.software import VERSION

if TYPE_CHECKING:
    from preserve.api.public_names import *  # noqa: F403


__version__ = VERSION


def _public_names() -> dict[str, object]:
    # On first use, so that `preserve --help` and worker processes start quickly.
    names = vars(import_module("preserve.api.public_names"))
    return {name: names[name] for name in sorted(names) if name[0].isupper()}


def __getattr__(name: str) -> object:
    if name == "__all__":
        return list(_public_names())
    if name[:1].isupper() and name in (names := _public_names()):
        return names[name]
    raise AttributeError(f"module 'preserve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_public_names(), "__version__"]
