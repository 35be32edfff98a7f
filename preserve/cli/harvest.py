"""`harvest`: gather records from other repositories."""

import click

COMMANDS: tuple[click.Command, ...] = ()
