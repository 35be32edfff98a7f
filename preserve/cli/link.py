"""`link`: link records to each other and to the world."""

import click

from preserve.cli import link_review


@click.group(commands=list(link_review.COMMANDS))
def link() -> None:
    """Link records to each other and to the world, and review the links."""


COMMANDS: tuple[click.Command, ...] = (link,)
