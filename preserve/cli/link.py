"""`link`: link records to each other and to the world."""

import click

COMMANDS: tuple[click.Command, ...] = ()
