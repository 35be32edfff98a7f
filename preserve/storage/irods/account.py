"""The iRODS account for a server, read from irods_environment.json and .irodsA."""

import glob
import os
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from preserve.model.errors import StorageError
from preserve.model.paths import from_os
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.os_paths import error_reason
from preserve.storage.user_folders import configuration_root

ENVIRONMENT_FILE = "irods_environment.json"
PASSWORD_FILE = ".irodsA"
DEFAULT_PORT = 1247
# The icommands let a variable of the same name, in capitals, override each.
_TLS_KEYS = (
    "irods_client_server_negotiation",
    "irods_client_server_policy",
    "irods_ssl_ca_certificate_file",
    "irods_ssl_ca_certificate_path",
    "irods_ssl_verify_server",
)

Policy = Literal["CS_NEG_REQUIRE", "CS_NEG_DONT_CARE", "CS_NEG_REFUSE"]


class SignInError(StorageError):
    """There is no account for a server, or the server does not accept it. Waiting will not help."""


class IrodsEnvironment(
    Struct, frozen=True, omit_defaults=True, rename=lambda name: f"irods_{name}"
):
    """The settings of an irods_environment.json that matter here."""

    host: str
    port: int
    user_name: str
    zone_name: str
    authentication_scheme: str = "native"
    authentication_file: str = ""
    client_server_negotiation: str = ""
    client_server_policy: Policy | None = None
    ssl_verify_server: Literal["hostname", "cert", "none"] = "hostname"
    ssl_ca_certificate_file: str = ""
    ssl_ca_certificate_path: str = ""
    encryption_algorithm: str = "AES-256-CBC"
    encryption_key_size: int = 32
    encryption_num_hash_rounds: int = 16
    encryption_salt_size: int = 8
    default_resource: str = ""
    default_number_of_transfer_threads: Annotated[int, Meta(ge=0)] = 4

    @property
    def uses_pam(self) -> bool:
        return self.authentication_scheme.lower().startswith("pam")

    @property
    def policy(self) -> Policy | None:
        """The policy on TLS. The icommands take it if they negotiate and none is set."""
        negotiates = self.client_server_negotiation == "request_server_negotiation"
        return self.client_server_policy or ("CS_NEG_DONT_CARE" if negotiates else None)


class IrodsAccount(Struct, frozen=True):
    """An account's settings, and the files that hold them and the password, but no password."""

    environment: IrodsEnvironment
    file: str
    password_file: str

    @property
    def server(self) -> str:
        return IrodsAddress(self.environment.host, self.environment.port, "").server

    @property
    def user(self) -> str:
        return f"{self.environment.user_name}#{self.environment.zone_name}"

    @property
    def login_command(self) -> str:
        zone, user = self.environment.zone_name, self.environment.user_name
        return f"'preserve irods login irods://{self.server}/{zone} --user {user}'"

    def password(self) -> str:
        """Read the stored password, which with PAM is one that the server gave in its place."""
        from irods.password_obfuscation import decode

        try:
            with open(self.password_file, encoding="utf-8") as file:
                return str(decode(file.read().rstrip("\n\0")))
        except OSError as error:
            if self.environment.user_name == "anonymous":
                return ""
            why = error_reason(error)
        except (ValueError, IndexError):
            why = "it is damaged"
        raise SignInError(
            f"The iRODS password of {self.user} cannot be read from "
            f"{from_os(self.password_file)}: {why}. Run iinit or {self.login_command}."
        )


def logins_folder() -> str:
    """Return where `preserve irods login` keeps a folder for each server."""
    return os.path.join(configuration_root(), "irods")


def icommands_account() -> IrodsAccount | None:
    """Return the account that the icommands would use."""
    file = os.environ.get("IRODS_ENVIRONMENT_FILE") or f"~/.irods/{ENVIRONMENT_FILE}"
    file = os.path.abspath(os.path.expanduser(file))
    overrides = {key: value for key in _TLS_KEYS if (value := os.environ.get(key.upper()))}
    if not (environment := _read_environment(file, **overrides)):
        return None
    named = os.environ.get("IRODS_AUTHENTICATION_FILE") or environment.authentication_file
    return IrodsAccount(environment, file, os.path.expanduser(named or f"~/.irods/{PASSWORD_FILE}"))


def find_account(address: IrodsAddress) -> IrodsAccount | None:
    """Return the account for exactly this server, since an address may come from anyone."""
    if (icommands := icommands_account()) and _is_for(icommands.environment, address):
        return icommands
    for file in sorted(
        glob.glob(os.path.join(glob.escape(logins_folder()), "*", ENVIRONMENT_FILE))
    ):
        if (environment := _read_environment(file)) and _is_for(environment, address):
            return IrodsAccount(
                environment, file, os.path.join(os.path.dirname(file), PASSWORD_FILE)
            )
    return None


def require_account(address: IrodsAddress) -> IrodsAccount:
    """Return the account for a server, or raise SignInError."""
    if account := find_account(address):
        return account
    icommands = icommands_account()
    other = f" {from_os(icommands.file)} is for {icommands.server}." if icommands else ""
    raise SignInError(
        f"You are not signed in to the iRODS server {address.server}.{other} If you trust "
        f"{address.server}, run 'preserve irods login irods://{address.server}/{address.zone} "
        "--user NAME'."
    )


def _is_for(environment: IrodsEnvironment, address: IrodsAddress) -> bool:
    return environment.host.lower() == address.host and address.port in (None, environment.port)


def _read_environment(file: str, **overrides: str) -> IrodsEnvironment | None:
    try:
        with open(file, encoding="utf-8-sig") as opened:
            settings = msgspec.json.decode(opened.read(), type=dict[str, object])
        if "irods_host" not in settings:
            return None
        return msgspec.convert(
            {"irods_port": DEFAULT_PORT} | settings | overrides, IrodsEnvironment, strict=False
        )
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        why = error_reason(error)
    except UnicodeDecodeError:
        why = "it is not saved as UTF-8"
    except msgspec.DecodeError as error:
        why = str(error).replace("`$.", "`").replace("`", '"')
    raise SignInError(
        f"The iRODS settings in {from_os(file)} cannot be used: {why}. Correct them and try again."
    )
