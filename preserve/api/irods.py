"""The methods of `Archive` for iRODS: signing in, AVUs, and the rules that mark uploads."""

import os
from collections.abc import Callable

from preserve.api.base import ArchiveBase, StrPath, ignore, with_catalogue
from preserve.index.catalogue import Catalogue
from preserve.model.errors import UsageError
from preserve.model.paths import from_os
from preserve.model.results import Check, Login, OnProgress, ReindexResult
from preserve.storage.irods.address import IrodsAddress, is_address, parse_address


class IrodsMethods(ArchiveBase):
    def irods_login(
        self,
        password: str | Callable[[str], str],
        *,
        user: str | None = None,
        pam: bool = False,
        hours: int | None = None,
        tls: bool = False,
        ca_file: StrPath | None = None,
        resource: str = "",
    ) -> Login:
        """Sign in to the archive's server, and stay signed in, as with iinit.

        `password` may be a function, which is given the account's name and asks for it.
        """
        from preserve.storage.irods.login import account_for, log_in

        account = account_for(self._address(), user, pam, tls, os.fspath(ca_file or ""), resource)
        if hours is not None and not (hours > 0 and account.environment.uses_pam):
            raise UsageError("Only a PAM login can be given hours, and they must be above 0.")
        name = f"{account.user} on {account.server}"
        log_in(account, password if isinstance(password, str) else password(name), hours)
        files = from_os(account.file), from_os(account.password_file)
        return Login(account.user, account.server, *files)

    def irods_reindex(self, *, on_progress: OnProgress | None = None) -> ReindexResult:
        """Check the AVUs of every data object in the archive, and put right those that differ."""
        self._address()
        from preserve.index.icat.writer import AvuWriter

        def work(catalogue: Catalogue) -> ReindexResult:
            indexer = AvuWriter(catalogue, self._storage, on_progress or ignore)
            return indexer.catch_up(everything=True)

        return with_catalogue(self._storage, work)

    def irods_rules(self, staging: str, *, account: str | None = None) -> str:
        """Return the rule file that marks uploads to a collection, and how to install it.

        `account` is the iRODS user who will watch: by default the one who is signed in.
        """
        from preserve.ingest.watch.irods_rules import write_rules

        return write_rules(staging, account)

    def check_rules(self, staging: str) -> list[Check]:
        """Upload to a collection in each way, see whether the rules mark it, and clear up."""
        from preserve.ingest.watch.irods_rules_check import check_rules

        return check_rules(staging)

    def _address(self) -> IrodsAddress:
        if not is_address(location := self._storage.location):
            raise UsageError(
                f"{from_os(location)} is a folder, and this is for iRODS. Give an address such as "
                "irods://HOST/ZONE/PATH."
            )
        return parse_address(location)
