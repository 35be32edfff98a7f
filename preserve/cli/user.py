"""The user commands: accounts and API tokens for the web interface."""

import secrets
import sys
from typing import TYPE_CHECKING

import click
import msgspec

from preserve.cli.options import can_ask, common_options, current_archive, is_set
from preserve.cli.output import say_json, say_result, say_table, tell
from preserve.model.errors import UsageError
from preserve.model.paths import from_os, legible
from preserve.model.scope import ALL_COLLECTIONS, CollectionScope

if TYPE_CHECKING:
    from preserve.web.auth.accounts import Accounts, WebAccount
    from preserve.web.auth.roles import Role

_ROLE = click.Choice(["reader", "curator", "admin"])

_name = click.argument("name", callback=lambda *given: legible(from_os(given[2])))
_collections = click.option(
    "--collection", "collections", multiple=True, metavar="NAME",
    callback=lambda *given: tuple(map(from_os, given[2])),
    help="Only in this collection. May be repeated.",
)  # fmt: skip
_all_collections = click.option(
    "--all-collections", is_flag=True, help="In every collection, present and future."
)
_from_input = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


@click.group()
def user() -> None:
    """Manage the web interface's accounts and API tokens."""


@user.command()
@_name
@click.option("--role", type=_ROLE, default="reader", help="Default: reader.")
@_collections
@_all_collections
@_from_input
@common_options
def add(
    name: str,
    role: "Role",
    collections: tuple[str, ...],
    all_collections: bool,
    password_stdin: bool,
) -> None:
    """Add an account. A reader sees private items, and a curator changes them.

    It asks for a password. With no terminal it makes one up, and shows it.
    Give --collection or --all-collections; with neither, only a terminal asks.
    """
    accounts = _accounts()
    scope = _scope(collections, all_collections) or _confirm_all_collections(name)
    password, is_made_up = _password(password_stdin)
    _show(accounts.add(name, role, scope, password), password if is_made_up else "")


@user.command("set")
@_name
@click.option("--role", type=_ROLE, help="Give another role.")
@_collections
@_all_collections
@click.option("--new-password", is_flag=True, help="Ask for a password, or make one up.")
@_from_input
@common_options
def change(
    name: str,
    role: "Role | None",
    collections: tuple[str, ...],
    all_collections: bool,
    new_password: bool,
    password_stdin: bool,
) -> None:
    """Change an account's role, collections or password."""
    scope = _scope(collections, all_collections)
    accounts = _accounts()
    accounts.named(name)
    is_asked = new_password or password_stdin
    password, is_made_up = _password(password_stdin) if is_asked else ("", False)
    account = accounts.change(name, role, scope, password if is_asked else None)
    _show(account, password if is_made_up else "")


@user.command()
@_name
@common_options
def remove(name: str) -> None:
    """Remove an account, with its sessions and tokens."""
    _accounts().remove(name)
    say_result({"removed": name}, f"{name} can no longer sign in.")


@user.command("list")
@common_options
def list_() -> None:
    """List the accounts, with the labels of their tokens."""
    accounts = _accounts().all()
    if is_set("json"):
        for account in accounts:
            say_json(_facts(account))
    elif accounts:
        rows = [("Name", "Role", "Where", "Tokens")]
        for account in accounts:
            tokens = ", ".join(token.label for token in account.tokens)
            rows.append((account.name, account.role, str(account.visitor.scope), tokens))
        say_table(rows)
    else:
        tell("There are no accounts. Add one with: preserve user add NAME --collection NAME")


@user.command()
@_name
@click.argument("label")
@click.option("--revoke", is_flag=True, help="End the token that has this label.")
@common_options
def token(name: str, label: str, revoke: bool) -> None:
    """Make an API token that acts as an account. It is shown only once."""
    if revoke:
        _accounts().revoke_token(name, label)
        say_result({"revoked": label}, f'The token "{label}" no longer works.')
    else:
        made = _accounts().new_token(name, label)
        say_result({"token": made}, made)


def _accounts() -> "Accounts":
    from preserve.web.auth.accounts import Accounts
    from preserve.web.services.indexes import archive_id

    return Accounts(archive_id(current_archive()))


def _scope(collections: tuple[str, ...], all_collections: bool) -> CollectionScope | None:
    """Return the scope that the options choose, or None if they choose none."""
    if collections and all_collections:
        raise UsageError("Give --collection or --all-collections, and not both.")
    return CollectionScope(collections, all_collections) if collections or all_collections else None


def _confirm_all_collections(name: str) -> CollectionScope:
    question = f"Let {name} see what is private in all collections?"
    if not (can_ask() and click.confirm(question, err=True)):
        raise UsageError("No account was added. Give --collection NAME, or --all-collections.")
    return ALL_COLLECTIONS


def _password(from_input: bool) -> tuple[str, bool]:
    """Return a password, and whether it was made up."""
    if from_input:
        return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n"), False
    if can_ask():
        return click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True), False
    return secrets.token_urlsafe(15), True


def _show(account: "WebAccount", password: str) -> None:
    from preserve.web.auth.accounts import unknown_collection_warnings
    from preserve.web.services.curation import CurationService

    known = CurationService(current_archive(), account.name, ALL_COLLECTIONS).collections()
    for doubt in unknown_collection_warnings(account.collections, known):
        tell(f"Warning: {doubt}", "yellow")
    text = f"{account.name}: {account.role} in {account.visitor.scope}."
    if password:
        text += f"\nPassword, which is not shown again: {password}"
    say_result(_facts(account) | ({"password": password} if password else {}), *text.splitlines())


def _facts(account: "WebAccount") -> dict[str, object]:
    tokens = [token.label for token in account.tokens]
    return msgspec.structs.asdict(account.visitor) | {"tokens": tokens}
