"""The ways in which a request is turned down."""

from http import HTTPStatus

from preserve.model.item_views import GoneView


class RefusalError(Exception):
    """An answer that is not what was asked for. Anyone at all may be shown its message."""

    def __init__(
        self, status: int, message: str, headers: dict[str, str] | None = None, heading: str = ""
    ) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}
        self.heading = heading or HTTPStatus(status).phrase.capitalize()


class GoneError(RefusalError):
    """The one answer, on every route, for what this visitor could once have and now cannot."""

    def __init__(self, gone: GoneView) -> None:
        headings = {"replaced": "This version was replaced", "hidden": "This is no longer public"}
        heading = headings.get(gone.state, "This is no longer in the archive")
        super().__init__(410, gone.explanation, heading=heading)
        self.gone = gone


def not_found() -> RefusalError:
    """The one answer for what does not exist and for what must not be known to."""
    return RefusalError(404, "There is nothing here, or nothing that you may see.")


def forbidden() -> RefusalError:
    return RefusalError(403, "Your account does not allow this. Ask whoever runs the archive.")
