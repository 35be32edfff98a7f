"""What the pages that change the archive share: first a preview, then just that change."""

import posixpath
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Form
from markupsafe import Markup
from msgspec import Struct

from preserve.curate.confirmation import OutdatedPreviewError
from preserve.model import amounts, ids, paths
from preserve.model.results import ChangeResult
from preserve.web.services.curation import CurationService
from preserve.web.services.edit_forms import EditSubject
from preserve.web.visit import Visit

_D = TypeVar("_D", bound=CurationService)
_R = TypeVar("_R")

Text = Annotated[str, Form()]
Texts = Annotated[list[str], Form(default_factory=list)]


class ConfirmationForm(Struct, frozen=True):
    """The fields below a preview. `confirm` is its token, which only its own button sends."""

    message: str = ""
    confirm: str = ""
    show_all: bool = False


async def _decision(message: Text = "", confirm: Text = "", show: Text = "") -> ConfirmationForm:
    return ConfirmationForm(message, confirm, bool(show))


PostedConfirmation = Annotated[ConfirmationForm, Depends(_decision)]


def service_for(visit: Visit, kind: type[_D]) -> _D:
    """The signed-in person is the agent, within their collections."""
    return kind(visit.archive, visit.visitor.name, visit.visitor.scope_as("curator"))


def confirm_or_preview(visit: Visit, attempt: Callable[[str], _R], confirm: str) -> tuple[_R, int]:
    """The change or its preview, with a status. A preview that is out of date is made again."""
    try:
        return attempt(confirm), 200
    except OutdatedPreviewError as error:
        visit.tell(str(error), "warning")
        return attempt(""), 409


def notify_of_change(visit: Visit, result: ChangeResult, verb: str, form: str = "") -> None:
    """Say on the next page what was done, with the way to take it back.

    That page also ends the browser's draft of the `form` at this path.
    """
    saved = Markup('<span data-saved="{}"></span>').format(visit.link(form)) if form else ""
    if not result.entries:
        visit.tell("Nothing needed to change." + saved)
        return
    number = result.entries[-1]
    text = Markup('{} {}, as change {}. <a href="{}">Undo this</a>').format(
        verb, amounts.count(result.changed, "record"), number, visit.link(f"/undo/{number}")
    )
    visit.tell(text + saved)
    if not result.ok:
        visit.tell("What the preview listed as an error was left out.", "warning")


def back_to(references: list[str], items: list[EditSubject]) -> str:
    """The page of the one thing that was chosen, or of the folder that holds them all."""
    if len(references) == 1 and (id_ := ids.parse_ark(references[0])):
        return f"/{id_}"
    folder = posixpath.commonpath([paths.parent(item.path) for item in items] or [""])
    return f"/browse/{folder}" if folder else "/"
