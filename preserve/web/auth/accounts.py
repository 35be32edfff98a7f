"""Accounts and API tokens. They are kept in the local configuration, and never in the archive."""

import contextlib
import functools
import hashlib
import os
import secrets
import unicodedata
from collections.abc import Iterable, Iterator

import msgspec
from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from filelock import FileLock
from msgspec import Struct
from msgspec.structs import replace

from preserve.config.configuration import configuration_file
from preserve.model import clock, paths
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.scope import CollectionScope
from preserve.model.text import suggest
from preserve.storage.atomic import write_atomically
from preserve.web.auth.roles import Role, Visitor

FILE_NAME = "accounts.json"
SHORTEST_PASSWORD = 10
HASHER = PasswordHasher()


class ApiToken(Struct, frozen=True):
    """An API token. It is random and long, so a plain digest is enough to keep it secret."""

    label: str
    sha256: str
    made: str


class WebAccount(Struct, frozen=True):
    """An account as it is stored. `password` is an Argon2 hash."""

    name: str
    role: Role
    collections: tuple[str, ...]
    password: str
    tokens: tuple[ApiToken, ...] = ()
    all_collections: bool | None = None

    @property
    def visitor(self) -> Visitor:
        # In a file that lacks the key, an empty list means all collections.
        has_all = not self.collections if self.all_collections is None else self.all_collections
        return Visitor(self.name, self.role, self.collections, has_all)


_ByArchive = dict[str, dict[str, WebAccount]]


def name_key(name: str) -> str:
    """Return a name's key, which ignores case and Unicode form."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def unknown_collection_warnings(collections: Iterable[str], known: list[str]) -> Iterator[str]:
    """Warn of each collection that does not exist. An account may be made before it does."""
    for name in sorted(set(collections) - set(known)):
        hint = suggest(name, known) or "Check its spelling, and its capitals."
        yield f'There is no collection "{name}" yet, so the account gains nothing by it. {hint}'


class Accounts:
    """One archive's accounts. Each call reads the file, so a change takes effect at once."""

    def __init__(self, archive_id: str) -> None:
        self._archive = archive_id
        self._file = os.path.join(os.path.dirname(configuration_file()), FILE_NAME)

    def all(self) -> list[WebAccount]:
        return [account for _, account in sorted(self._read().get(self._archive, {}).items())]

    def find(self, name: str) -> WebAccount | None:
        return self._read().get(self._archive, {}).get(name_key(name))

    def named(self, name: str) -> WebAccount:
        """Return an account, or raise NotFoundError."""
        if account := self.find(name):
            return account
        hint = suggest(name, [account.name for account in self.all()])
        raise NotFoundError(f'There is no account "{name}". {hint}'.strip())

    def with_password(self, name: str, password: str) -> WebAccount | None:
        """Return the account if the password is right, taking as long for an unknown name."""
        account = self.find(name)
        with contextlib.suppress(VerificationError, InvalidHashError):
            HASHER.verify(account.password if account else _dummy_hash(), _normalised(password))
            return account
        return None

    def with_token(self, token: str) -> WebAccount | None:
        digest = _digest(token)
        for account in self.all():
            if any(known.sha256 == digest for known in account.tokens):
                return account
        return None

    def add(self, name: str, role: Role, scope: CollectionScope, password: str) -> WebAccount:
        if not name or name != name.strip() or not name.isprintable() or len(name) > 100:
            raise UsageError("A name has 1 to 100 characters, on one line, with no outer spaces.")
        account = _with_scope(WebAccount(name, role, (), _hashed(password)), scope)
        with self._changing() as accounts:
            if name_key(name) in accounts:
                raise InputError(
                    f'There is already an account "{name}". Change that one, or use another name.'
                )
            accounts[name_key(name)] = account
        return account

    def change(
        self,
        name: str,
        role: Role | None = None,
        scope: CollectionScope | None = None,
        password: str | None = None,
    ) -> WebAccount:
        """Change an account's role, scope or password. A new password ends its sessions."""
        with self._changing() as accounts:
            old = self.named(name)
            hashed = old.password if password is None else _hashed(password)
            new = replace(old, role=role or old.role, password=hashed)
            accounts[name_key(name)] = new = _with_scope(new, scope) if scope else new
        return new

    def remove(self, name: str) -> None:
        with self._changing() as accounts:
            del accounts[name_key(self.named(name).name)]

    def new_token(self, name: str, label: str) -> str:
        """Add an API token and return it. It cannot be shown again."""
        if not label.strip() or not label.isprintable() or len(label) > 100:
            raise UsageError("Give the token a label of 1 to 100 characters, on one line.")
        token = f"preserve_{secrets.token_urlsafe(32)}"
        with self._changing() as accounts:
            account = self.named(name)
            if any(existing.label == label for existing in account.tokens):
                raise InputError(f'There is already a token "{label}". Revoke it, or use another.')
            tokens = (*account.tokens, ApiToken(label, _digest(token), clock.now()))
            accounts[name_key(name)] = replace(account, tokens=tokens)
        return token

    def revoke_token(self, name: str, label: str) -> None:
        with self._changing() as accounts:
            account = self.named(name)
            kept = tuple(token for token in account.tokens if token.label != label)
            if kept == account.tokens:
                raise NotFoundError(f'{account.name} has no token "{label}".')
            accounts[name_key(name)] = replace(account, tokens=kept)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[dict[str, WebAccount]]:
        os.makedirs(os.path.dirname(self._file), mode=0o700, exist_ok=True)
        with FileLock(f"{self._file}.lock"):
            known = self._read()
            yield known.setdefault(self._archive, {})
            content = msgspec.json.format(msgspec.json.encode(known)) + b"\n"
            write_atomically(self._file, content, sync=True, private=True)

    def _read(self) -> _ByArchive:
        try:
            with open(self._file, "rb") as opened:
                text = opened.read().removeprefix(b"\xef\xbb\xbf")
            return msgspec.json.decode(text, type=_ByArchive)
        except FileNotFoundError:
            return {}
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise InputError(
                f"{paths.from_os(self._file)} is damaged. Put back a copy of it, or delete it and "
                "run 'preserve user add' again for each person."
            ) from None


def _with_scope(account: WebAccount, scope: CollectionScope) -> WebAccount:
    if scope.all_collections == bool(scope.collections):
        raise UsageError("Choose either some collections for the account, or all collections.")
    collections = tuple(sorted({paths.from_typed(name) for name in scope.collections}))
    if wrong := [name for name in collections if not name or "/" in name]:
        raise UsageError(f'"{wrong[0]}" is not a collection. Give the name of a top folder.')
    return replace(account, collections=collections, all_collections=scope.all_collections)


def _hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= 1000:
        raise UsageError(f"A password needs from {SHORTEST_PASSWORD} to 1,000 characters.")
    return HASHER.hash(_normalised(password))


def _normalised(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


@functools.cache
def _dummy_hash() -> str:
    return HASHER.hash(secrets.token_hex())
