"""The subcommands of `link` with which a curator decides."""

import click

COMMANDS: tuple[click.Command, ...] = ()
