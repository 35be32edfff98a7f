"""Rewrite the reference in docs/reference/commands.md from the commands themselves."""

from collections.abc import Iterator
from pathlib import Path

import click

from preserve.cli import commands

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference/commands.md"
_COMMON = {"archive", "json", "message", "agent", "yes", "help"}
_HEADING = "\n## All commands\n\n"


def page() -> str:
    """Return the page as it should be. The part before the list of commands is written by hand."""
    introduction = PAGE.read_text("utf-8").partition(_HEADING)[0]
    entries = _entries(click.Context(commands, info_name="preserve"))
    return introduction + _HEADING + "".join(entries)


def _entries(context: click.Context) -> Iterator[str]:
    for name, command in context.command.commands.items():
        inner = click.Context(command, context, name)
        if isinstance(command, click.Group):
            yield from _entries(inner)
            continue
        usage = " ".join([inner.command_path, *command.collect_usage_pieces(inner)[1:]])
        yield f"- **`{usage}`**: {command.get_short_help_str(200)}\n"
        flags = [
            f"`{flag}`"
            for option in command.params
            if isinstance(option, click.Option) and option.name not in _COMMON and not option.hidden
            for flag in (max(option.opts, key=len), *option.secondary_opts)
        ]
        if flags:
            yield f"  Takes {', '.join(flags)}.\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
