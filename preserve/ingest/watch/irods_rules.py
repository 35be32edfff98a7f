"""Write the iRODS rule file for one staging collection, from the template in `rules/`."""

import re
import shlex
from pathlib import Path

from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.storage.irods.account import find_account, icommands_account
from preserve.storage.irods.address import is_address, parse_address

_USER = re.compile(r"[\w.@][\w.@-]{0,62}(#[\w.-]{1,63})?", re.ASCII)


def write_rules(staging: str, account: str | None) -> str:
    """Return the rules, with the steps to install them as comments. No server is contacted."""
    if not is_address(staging) and not staging.startswith("/"):
        raise UsageError(
            f'"{paths.printable(staging)}" is no collection. Write irods://HOST/ZONE/PATH or '
            "/ZONE/PATH."
        )
    address = parse_address(staging if is_address(staging) else f"irods://HOST{staging}")
    if address.path.count("/") < 2:
        raise UsageError(f"{address.path} is a whole zone. Give a staging collection in it.")
    if account is None:
        signed_in = find_account(address) if is_address(staging) else icommands_account()
        account = signed_in.user if signed_in else ""
    if account and not _USER.fullmatch(account):
        raise UsageError(f'"{paths.printable(account)}" is no iRODS user. Write NAME or NAME#ZONE.')
    shown = str(address) if is_address(staging) else f"irods://HOST{address.path}"
    steps = _read("install.txt").format(
        staging=address.path,
        quoted_staging=shlex.quote(address.path),
        quoted_account=shlex.quote(account or "WATCHER"),
        quoted_address=shlex.quote(shown),
    )
    rules = _read("preserve.re")
    for name, value in (("staging", f"{address.path}/"), ("account", account)):
        line = re.search(rf"^preserve_{name}\(\) = (.*)$", rules, re.MULTILINE)
        assert line
        rules = rules[: line.start(1)] + _literal(value) + rules[line.end(1) :]
    return "".join(f"# {line}".rstrip() + "\n" for line in [*steps.splitlines(), ""]) + rules


def _literal(text: str) -> str:
    """Quote text for the rule language, in which `*` and `$` would name variables."""
    return '"' + re.sub(r'[\\"*$]', r"\\\g<0>", text) + '"'


def _read(name: str) -> str:
    package = Path(__file__).resolve().parents[2]
    in_wheel = package / "rules"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "rules"
    return (folder / name).read_text("utf-8")
