"""The command that lists what was left out of ingests."""

import click

from preserve.cli.options import common_options, is_set, optional_path_argument
from preserve.cli.output import say, say_json, tell
from preserve.cli.runner import archive_for_reading


@click.command()
@optional_path_argument
@common_options
def omissions(path: str | None) -> None:
    """List what was left out of ingests, by whom and why."""
    left = None
    with archive_for_reading() as archive:
        for left in archive.omissions(path):
            if is_set("json"):
                say_json(left)
            else:
                name = left.path + "/" * (left.size is None)
                why = f": {left.why}" if left.why else ""
                say(f"{name}  ({left.reason} {left.cause}; {left.agent}, {left.time[:10]}{why})")
        if not (left or is_set("json")):
            tell(f"Nothing is left out{' there' if path else ''}.")
