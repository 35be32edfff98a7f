"""Rewrite the reference in docs/reference/commands.md from the commands themselves."""

import re
from collections.abc import Iterator
from pathlib import Path

import click

from preserve.cli import commands

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference/commands.md"
_COMMON = {"archive", "json", "message", "agent", "yes", "help"}
# Click's own notes on an option, as sentences.
_NOTES = {
    r" +\[required\]": " Required.",
    r" +\[(\d+)<=x<=(\d+)\]": r" From \1 to \2.",
    r" +\[x>=(\d+)\]": r" At least \1.",
}


def page() -> str:
    """Return the page as it should be. The part before the first command is written by hand."""
    introduction = PAGE.read_text("utf-8").partition("\n### ")[0]
    shared = set(re.findall(r"^\| `(--[\w-]+)", introduction, re.MULTILINE))
    return introduction + "".join(_sections(click.Context(commands, info_name="preserve"), shared))


def _sections(context: click.Context, shared: set[str]) -> Iterator[str]:
    for name, command in context.command.commands.items():
        inner = click.Context(command, context, name)
        if isinstance(command, click.Group):
            yield from _sections(inner, shared)
            continue
        usage = " ".join([inner.command_path, *command.collect_usage_pieces(inner)[1:]])
        yield f"\n### `{usage}`\n\n{command.get_short_help_str(200)}\n"
        options = [
            option
            for option in command.params
            if isinstance(option, click.Option) and option.name not in _COMMON
        ]
        if named := [f"`{option.opts[0]}`" for option in options if option.opts[0] in shared]:
            yield f"Takes {', '.join(named)}.\n"
        own = (option.get_help_record(inner) for option in options if option.opts[0] not in shared)
        if lines := [_line(*record) for record in own if record]:
            yield "\n" + "".join(lines)


def _line(flag: str, meaning: str) -> str:
    for note, sentence in _NOTES.items():
        meaning = re.sub(note, sentence, meaning)
    return f"- `{flag}`: {meaning}\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
