"""What the pages that change the archive share: a preview first, and then exactly that change."""

import posixpath
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends
from markupsafe import Markup
from msgspec import Struct

from preserve.curate.confirmation import OutdatedPreviewError
from preserve.model import amounts, ids, paths
from preserve.model.results import ChangeResult
from preserve.web.parameters import Text
from preserve.web.services.edit_forms import EditSubject
from preserve.web.visit import Visit

_R = TypeVar("_R")


class ConfirmationForm(Struct, frozen=True):
    """The fields below a preview. `confirm` is its token, which only its own button sends."""

    message: str = ""
    confirm: str = ""
    show_all: bool = False
    encoding: str = ""  # of an uploaded sheet

    def confirm_or_preview(self, visit: Visit, change: Callable[[str, str], _R]) -> tuple[_R, int]:
        """Call `change` with the message and the token, and return its outcome and a status.

        A preview that is out of date is made again.
        """
        try:
            return change(self.message, self.confirm), 200
        except OutdatedPreviewError as error:
            visit.notify(str(error), "warning")
            return change(self.message, ""), 409


async def _read_form(
    message: Text = "", confirm: Text = "", show: Text = "", encoding: Text = ""
) -> ConfirmationForm:
    return ConfirmationForm(message, confirm, bool(show), encoding)


PostedConfirmation = Annotated[ConfirmationForm, Depends(_read_form)]


def notify_of_change(visit: Visit, result: ChangeResult, verb: str, form: str = "") -> None:
    """Say on the next page what was done, with the way to take it back.

    That page also ends the browser's draft of the `form` at this path.
    """
    saved = Markup('<span data-saved="{}"></span>').format(visit.link(form)) if form else ""
    if not result.entries:
        visit.notify("Nothing needed to change." + saved)
        return
    number = result.entries[-1]
    text = Markup('{} {}, as change {}. <a href="{}">Undo this</a>').format(
        verb, amounts.count(result.changed, "record"), number, visit.link(f"/undo/{number}")
    )
    visit.notify(text + saved)
    if not result.ok:
        visit.notify("What the preview listed as an error was left out.", "warning")


def back_to(references: list[str], items: list[EditSubject]) -> str:
    """Return the page of the one thing that was chosen, or of the folder that holds them all."""
    if len(references) == 1 and (id_ := ids.parse_ark(references[0])):
        return f"/{id_}"
    folder = posixpath.commonpath([paths.parent(item.path) for item in items] or [""])
    return f"/browse/{folder}" if folder else "/"
