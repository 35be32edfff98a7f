"""The irods commands: rules, login and reindex."""

import sys
from typing import Any

import click

from preserve.cli.options import common_options, current_archive, is_set, json_option
from preserve.cli.output import say, say_encoded, say_json, say_result, tell_findings
from preserve.cli.runner import call_with_progress
from preserve.model import amounts


@click.group()
def irods() -> None:
    """Sign in to iRODS, and look after an archive there."""


@irods.command()
@click.argument("staging")
@click.option(
    "--account", metavar="USER", help="The iRODS user who will watch. Default: the one signed in."
)
@json_option
def rules(staging: str, account: str | None) -> None:
    """Print the iRODS rules that mark uploads, with the steps to install them.

    STAGING is irods://HOST/ZONE/PATH, or just /ZONE/PATH. The server is not contacted.
    """
    text = current_archive().irods_rules(staging, account=account)
    if is_set("json"):
        say_json({"rules": text})
    else:
        say_encoded(text.encode())


@irods.command()
@click.argument("address", required=False)
@click.option("--user", metavar="NAME", help="Your user name, or NAME#ZONE from another zone.")
@click.option("--pam", is_flag=True, help="Use your institution's password. This needs TLS.")
@click.option(
    "--hours", type=click.IntRange(1), metavar="N", help="How long a PAM login lasts. Default: 24."
)
@click.option("--tls", is_flag=True, help="Encrypt, and verify the server's certificate.")
@click.option(
    "--ca-file",
    type=click.Path(exists=True, dir_okay=False),
    metavar="FILE",
    help="The authority that signed that certificate, if it is not a public one.",
)
@click.option("--resource", default="", metavar="NAME", help="The resource to upload to.")
@common_options
def login(address: str | None, **options: Any) -> None:
    """Sign in to the server at irods://HOST/ZONE, by default the archive's.

    The password is asked for, or else read from standard input.
    """
    from preserve.api.archive import Archive

    done = (Archive(address) if address else current_archive()).irods_login(_password, **options)
    say_result(
        done,
        f"Signed in as {done.user} on {done.server}, with the settings in {done.settings_file}.",
    )


@irods.command()
@common_options
def reindex() -> None:
    """Rebuild the AVUs that describe the archive's items."""
    result = call_with_progress(current_archive().irods_reindex)
    if is_set("json"):
        say_json(result)
    else:
        tell_findings(result.findings, most=None)
        changed = amounts.count(result.changed, "data object")
        say(f"Checked the AVUs of {amounts.count(result.items, 'item')}, and changed {changed}.")
    if result.findings:
        sys.exit(1)


def _password(account: str) -> str:
    if sys.stdin.isatty():
        return str(click.prompt(f"Password of {account}", hide_input=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
