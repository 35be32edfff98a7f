"""The errors by which a route refuses a request."""

from http import HTTPStatus

from preserve.model.item_views import GoneView


class RefusalError(Exception):
    """An HTTP error, whose message may be shown to anyone at all."""

    def __init__(
        self, status: int, message: str, headers: dict[str, str] | None = None, heading: str = ""
    ) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}
        self.heading = heading or HTTPStatus(status).phrase.capitalize()


class GoneError(RefusalError):
    """The 410 that every route gives for what this visitor could once have and now cannot."""

    def __init__(self, gone: GoneView) -> None:
        headings = {"replaced": "This version was replaced", "hidden": "This is no longer public"}
        heading = headings.get(gone.state, "This is no longer in the archive")
        super().__init__(410, gone.explanation, heading=heading)
        self.gone = gone


def not_found() -> RefusalError:
    """Return the 404 for what does not exist, which is the same for what is hidden."""
    return RefusalError(404, "There is nothing here, or nothing that you may see.")


def forbidden() -> RefusalError:
    return RefusalError(403, "Your account does not allow this. Ask whoever runs the archive.")
