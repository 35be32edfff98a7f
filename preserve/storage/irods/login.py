"""Sign in to iRODS, with TLS where the settings ask for it, and store a login as iinit does."""

import contextlib
import logging
import os
import socket
import ssl
from collections.abc import Iterator
from functools import partial
from typing import Any

import msgspec
from irods import exception
from irods.api_number import api_number
from irods.auth import CLIENT_GET_REQUEST_RESULT
from irods.auth.pam_password import AUTH_TTL_KEY, ENSURE_SSL_IS_ACTIVE
from irods.connection import Connection
from irods.message import Message, StringProperty, iRODSMessage
from irods.password_obfuscation import encode
from irods.session import iRODSSession
from msgspec.structs import replace

from preserve.model.errors import UsageError
from preserve.model.paths import from_os
from preserve.storage.atomic import write_atomically
from preserve.storage.irods import account as accounts
from preserve.storage.irods.account import IrodsAccount, IrodsEnvironment, Policy, SignInError
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.errors import ErrorCode, UnreachableError, code_of, refusal
from preserve.storage.os_paths import error_reason

ANSWER_SECONDS = 120
_CONNECT_SECONDS = 20
_PAM_HOURS = 24  # unasked, a zone gives its shortest login, which may be two minutes
# The client can only require or refuse TLS, so the policies between try one and then the other.
_POLICIES_TO_TRY: dict[Policy | None, tuple[Policy, ...]] = {
    "CS_NEG_REQUIRE": ("CS_NEG_REQUIRE",),
    "CS_NEG_DONT_CARE": ("CS_NEG_REQUIRE", "CS_NEG_REFUSE"),
    None: ("CS_NEG_REFUSE", "CS_NEG_REQUIRE"),
    "CS_NEG_REFUSE": ("CS_NEG_REFUSE",),
}
_NOT_ACCEPTED = {
    ErrorCode.CAT_INVALID_AUTHENTICATION,
    ErrorCode.CAT_INVALID_USER,
    ErrorCode.CAT_PASSWORD_EXPIRED,
    ErrorCode.PAM_AUTH_PASSWORD_FAILED,
}


class LoginLengthError(SignInError):
    """The zone does not allow a PAM login of that many hours."""


class _StartTlsRequest(Message):  # type: ignore[misc]
    _name = "sslStartInp_PI"
    arg0 = StringProperty()


def account_for(
    address: IrodsAddress, user: str | None, pam: bool, tls: bool, ca_file: str, resource: str
) -> IrodsAccount:
    """Return the account that a login is for. The icommands' settings are never changed."""
    known = accounts.find_account(address)
    if not known and not user:
        raise UsageError(f"Give your user name on {address.server} with --user.")
    changes: dict[str, object] = {}
    if user:
        name, _, zone = user.partition("#")
        changes = {"user_name": name} | ({"zone_name": zone} if zone else {})
    has_pam = bool(known and known.environment.uses_pam)
    if pam and not has_pam:
        changes["authentication_scheme"] = "pam_password"
        changes["client_server_policy"] = (known and known.environment.policy) or "CS_NEG_DONT_CARE"
    if tls or (ca_file and not (pam or has_pam)):
        changes["client_server_policy"] = "CS_NEG_REQUIRE"
    if ca_file:
        changes["ssl_ca_certificate_file"] = os.path.abspath(ca_file)
    if resource:
        changes["default_resource"] = resource
    if known and known == accounts.icommands_account():
        if replace(known.environment, **changes) != known.environment:
            raise UsageError(
                f"{from_os(known.file)} already says how to sign in to {known.server}, and the "
                "options differ from it. Leave them out, or change that file."
            )
        return known
    port = known.environment.port if known else address.port or accounts.DEFAULT_PORT
    settings = (
        known.environment if known else IrodsEnvironment(address.host, port, "", address.zone)
    )
    folder = os.path.join(accounts.logins_folder(), f"{address.host.replace(':', '-')}_{port}")
    files = (
        os.path.join(folder, name) for name in (accounts.ENVIRONMENT_FILE, accounts.PASSWORD_FILE)
    )
    return IrodsAccount(replace(settings, **changes), *files)


def log_in(account: IrodsAccount, password: str, hours: int | None) -> None:
    """Store a login if the server accepts it. A PAM password itself is never stored."""
    if not password or not password.isprintable():
        raise UsageError("The password is empty, or holds a control character.")
    with _no_debug_logging():
        kept = _pam_token(account, password, hours) if account.environment.uses_pam else password
        disconnect(session := sign_in(account, kept))
    _store(account.password_file, encode(kept).encode())
    if account != accounts.icommands_account():
        settings = account.environment
        if session.pool.account.client_server_policy == "CS_NEG_REQUIRE" and settings.uses_pam:
            settings = replace(settings, client_server_policy="CS_NEG_REQUIRE")  # never less again
        _store(account.file, msgspec.json.format(msgspec.json.encode(settings)) + b"\n")


def sign_in(account: IrodsAccount, password: str | None = None) -> iRODSSession:
    """Return a session with one signed-in connection. Raises SignInError or UnreachableError.

    After a PAM login, the stored password is one that the native scheme takes.
    """
    password = account.password() if password is None else password
    for policy in _POLICIES_TO_TRY[account.environment.policy]:
        session = new_session(account, policy, "native", password)
        if connect(session, account):
            return session
    raise no_common_policy(account, policy)


def new_session(account: IrodsAccount, policy: Policy, scheme: str, password: str) -> iRODSSession:
    """Return a session that has yet to connect."""
    settings = account.environment
    optional: dict[str, object] = {}
    if settings.default_resource:
        optional["default_resource"] = settings.default_resource
    if policy == "CS_NEG_REQUIRE":
        # Left to itself, the client accepts any certificate unless it is given an authority.
        optional["ssl_context"] = _tls_context(account)
    return iRODSSession(
        auto_cleanup=False,
        application_name="preserve",
        connection_timeout=_CONNECT_SECONDS,
        host=settings.host,
        port=settings.port,
        user=settings.user_name,
        zone=settings.zone_name,
        password=password,
        authentication_scheme=scheme,
        # Without this, the client ignores the policy and sends plain text.
        client_server_negotiation="request_server_negotiation",
        client_server_policy=policy,
        encryption_algorithm=settings.encryption_algorithm,
        encryption_key_size=settings.encryption_key_size,
        encryption_num_hash_rounds=settings.encryption_num_hash_rounds,
        encryption_salt_size=settings.encryption_salt_size,
        **optional,
    )


def connect(session: iRODSSession, account: IrodsAccount) -> bool:
    """Connect and sign in. False where the two sides disagree on TLS."""
    try:
        with session.pool.get_connection() as connection:
            connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            connection.socket = _CloseAwareSocket(connection.socket)
    except ssl.SSLCertVerificationError as error:
        why = error.verify_message.rstrip(".")
        raise SignInError(
            f"The TLS certificate of the iRODS server {account.server} is not trusted "
            f"({why}), so no password was sent. Ask the zone's administrator for "
            "the server's right name and its authority's certificate. Give that file as "
            f"irods_ssl_ca_certificate_file in {from_os(account.file)}, or to 'preserve irods "
            "login' as --ca-file."
        ) from None
    except SignInError:
        raise
    except Exception as error:  # noqa: BLE001 - the client parses whatever answers at that port
        if "negotiation failure" in str(error):
            return False
        raise _sign_in_error(error, account) from None
    session.connection_timeout = ANSWER_SECONDS
    return True


def no_common_policy(account: IrodsAccount, tried: Policy) -> SignInError:
    """Return the error for a server that disagrees with the settings on TLS."""
    if tried == "CS_NEG_REQUIRE":
        return SignInError(
            f"The iRODS server {account.server} does not offer TLS, which this sign-in requires, "
            "so no password was sent. Ask the zone's administrator to turn it on."
        )
    return SignInError(
        f"The iRODS server {account.server} requires TLS. Set irods_client_server_policy to "
        f"CS_NEG_REQUIRE in {from_os(account.file)}."
    )


def disconnect(session: iRODSSession) -> None:
    """Drop the connections. Closing a half-written replica politely would mark it as good."""
    for connection in session.pool.active | session.pool.idle:
        if connection in session.pool.idle:
            with contextlib.suppress(OSError, exception.NetworkException):
                connection.socket.settimeout(1)
                connection.disconnect()
        if connection.socket:
            connection.socket.close()
        connection.release(destroy=True)


class _CloseAwareSocket:
    """A socket that says when it was closed. The client would go on reading from it for ever."""

    def __init__(self, plain: socket.socket) -> None:
        self._plain = plain

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def recv_into(self, buffer: memoryview, size: int, _flags: int = 0) -> int:
        if count := self._plain.recv_into(buffer, size):
            return count
        raise ConnectionResetError


def _sign_in_error(error: Exception, account: IrodsAccount) -> Exception:
    if (code := code_of(error)) is not None:
        refused = refusal(code, f"sign in as {account.user}", account.server)
        if refused.code == ErrorCode.PAM_AUTH_PASSWORD_INVALID_TTL:
            return LoginLengthError(
                f"The iRODS server {account.server} allows no login of that length. Give fewer "
                "--hours."
            )
        if refused.code not in _NOT_ACCEPTED:
            return UnreachableError(str(refused))  # as when its database is down or full
        lapsed = ", or it has run out" if account.environment.uses_pam else ""
        return SignInError(
            f"The iRODS server {account.server} did not accept {account.user}: the user name, the "
            f"zone or the password is wrong{lapsed}. Run iinit or {account.login_command}."
        )
    cause = error if isinstance(error, OSError) else error.__context__
    if isinstance(cause, ssl.SSLError):
        why = f"TLS could not be started ({cause.reason or cause})"
    elif isinstance(cause, socket.gaierror):
        why = "no host has that name"
    elif isinstance(cause, OSError) and (cause.errno or isinstance(cause, TimeoutError)):
        why = error_reason(cause)
    else:
        why = "it hung up, or what answers there is not iRODS"
    return UnreachableError(
        f"Could not connect to the iRODS server {account.server}: {why}. All that was committed "
        "is safe. Check the address, the network or VPN and that the server is running, then run "
        "the same command again."
    )


def _tls_context(account: IrodsAccount) -> ssl.SSLContext:
    settings = account.environment
    file, folder = settings.ssl_ca_certificate_file, settings.ssl_ca_certificate_path
    try:
        context = ssl.create_default_context(
            cafile=os.path.expanduser(file) or None, capath=os.path.expanduser(folder) or None
        )
    except OSError as error:
        why = "it holds no certificate" if isinstance(error, ssl.SSLError) else error_reason(error)
        raise SignInError(
            f"The certificate file {from_os(file or folder)} cannot be used: {why}. Name another "
            f"in {from_os(account.file)}, or give it to 'preserve irods login' as --ca-file."
        ) from None
    context.check_hostname = settings.ssl_verify_server == "hostname"
    if settings.ssl_verify_server == "none":
        context.verify_mode = ssl.CERT_NONE
    return context


def _pam_token(account: IrodsAccount, password: str, hours: int | None) -> str:
    if hours is None:
        with contextlib.suppress(LoginLengthError):
            return _pam_token(account, password, _PAM_HOURS)
    token: list[str] = []
    options = {
        CLIENT_GET_REQUEST_RESULT: token,
        ENSURE_SSL_IS_ACTIVE: partial(_ensure_tls, account),
        **({AUTH_TTL_KEY: str(hours)} if hours else {}),
    }
    is_required = account.environment.policy == "CS_NEG_REQUIRE"
    for policy in _POLICIES_TO_TRY["CS_NEG_REQUIRE" if is_required else "CS_NEG_DONT_CARE"]:
        session = new_session(account, policy, "pam_password", password)
        session.pool.account.store_pw = token  # where a server before 4.3 leaves it
        for name, value in options.items():
            session.set_auth_option_for_scheme("pam_password", name, value)
        try:
            if connect(session, account):
                return token[0]
        finally:
            disconnect(session)
    raise no_common_policy(account, "CS_NEG_REQUIRE")


def _ensure_tls(account: IrodsAccount, _: iRODSSession, connection: Connection) -> bool:
    """Start TLS on a plain connection, as iinit does for PAM.

    The client calls this before it signs in, and on True sends no password without TLS.
    """
    if not isinstance(connection.socket, ssl.SSLSocket):
        context, host = _tls_context(account), account.environment.host
        request = _StartTlsRequest(arg0="")
        connection.send(iRODSMessage("RODS_API_REQ", request, int_info=api_number["SSL_START_AN"]))
        connection.recv()
        try:
            connection.socket = context.wrap_socket(connection.socket, server_hostname=host)
        except ssl.SSLCertVerificationError:
            raise
        except OSError:  # a server with no certificate agrees, and then fails
            raise no_common_policy(account, "CS_NEG_REQUIRE") from None
    return True


@contextlib.contextmanager
def _no_debug_logging() -> Iterator[None]:
    """Silence the level DEBUG, at which the client logs even a PAM password."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.DEBUG))
    try:
        yield
    finally:
        logging.disable(before)


def _store(file: str, content: bytes) -> None:
    try:
        os.makedirs(os.path.dirname(file) or ".", mode=0o700, exist_ok=True)
        write_atomically(file, content, sync=True, private=True)
    except OSError as error:
        raise SignInError(
            f"The password is right, but {from_os(file)} cannot be written: {error_reason(error)}."
        ) from error
