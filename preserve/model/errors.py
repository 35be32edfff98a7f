"""The errors that a caller can act on. Each message names the cause and the next step."""

from preserve.model.findings import Finding


class PreserveError(Exception):
    """Something could not be done. `findings` lists the faults where there are several."""

    def __init__(self, message: str, findings: tuple[Finding, ...] = ()) -> None:
        super().__init__(message)
        self.findings = findings


class UsageError(PreserveError):
    """The call itself was wrong."""


class NotFoundError(PreserveError):
    """No such archive, item or folder."""


class InputError(PreserveError):
    """A file that the user supplied cannot be used as it is."""


class StorageError(PreserveError):
    """The storage failed or refused."""


class ReadOnlyError(StorageError):
    """This copy is not the archive's primary, or is known to be behind."""


class ClockError(PreserveError):
    """The clock has leapt since the last change, and nobody has confirmed the date."""


class DamageError(PreserveError):
    """Stored bytes are missing or are not those that were committed."""


class UnavailableError(DamageError):
    """This copy cannot tell what is public, so it gives the public nothing."""


class ConflictError(PreserveError):
    """Another writer changed what this change depends on."""


class UnsupportedError(PreserveError):
    """The archive needs a newer release."""


class CancelledError(PreserveError):
    """The user was asked, and said no."""
