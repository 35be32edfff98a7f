"""How to get an optional part. The project is not on PyPI, so pip must be given a clone."""


def how_to_install(extra: str) -> str:
    """Ends without a full stop, which would be copied with the command."""
    return f'In a clone of preserve, run: pip install ".[{extra}]"'
