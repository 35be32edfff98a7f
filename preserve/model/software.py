"""The programs that act on files, and this one's version and optional parts."""

from msgspec import Struct

VERSION = "0.2.0"


class Software(Struct, frozen=True, omit_defaults=True):
    """A program, with the version of the signatures it used where it has any."""

    name: str
    version: str
    signatures: str = ""


PRESERVE = Software("preserve", VERSION)
INSTALL_RUNTIME = "On Windows, install the latest Microsoft Visual C++ Redistributable (x64)."


def how_to_install(extra: str) -> str:
    """Return how to install an optional part. With no release on PyPI, pip needs a clone.

    It ends without a full stop, which would be copied with the command.
    """
    return f'In a clone of preserve, run: pip install ".[{extra}]"'
