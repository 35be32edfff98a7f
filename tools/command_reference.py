"""Rewrite the reference in docs/reference/commands.md from the commands themselves."""

from collections.abc import Iterator
from pathlib import Path

import click

from preserve.cli import commands

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference/commands.md"
_COMMON = {"archive", "json", "message", "agent", "yes", "help"}


def page() -> str:
    """The page as it should be."""
    introduction = PAGE.read_text("utf-8").partition("\n### ")[0]
    return introduction + "".join(_sections(click.Context(commands, info_name="preserve")))


def _sections(context: click.Context) -> Iterator[str]:
    for name, command in context.command.commands.items():
        inner = click.Context(command, context, name)
        if isinstance(command, click.Group):
            yield from _sections(inner)
            continue
        usage = " ".join([inner.command_path, *command.collect_usage_pieces(inner)[1:]])
        yield f"\n### `{usage}`\n\n{command.get_short_help_str(200)}\n"
        options = [one.get_help_record(inner) for one in command.params if one.name not in _COMMON]
        if rows := [[cell.replace("|", "\\|") for cell in row] for row in options if row]:
            yield "\n| Flag | Meaning |\n|---|---|\n"
            yield from (f"| `{flag}` | {meaning} |\n" for flag, meaning in rows)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
