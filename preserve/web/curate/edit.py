"""The edit form of one item, folder or group."""

import itertools
from typing import Annotated

import msgspec
from fastapi import Depends, Response
from msgspec import Struct
from msgspec.structs import replace
from starlette.datastructures import FormData

from preserve.curate.edit_form import STALE, Revision, conflict
from preserve.model.errors import ConflictError, InputError, NotFoundError, PreserveError
from preserve.model.findings import Finding
from preserve.model.values import Wording
from preserve.web.curate.confirmation import Text, notify_of_change, service_for
from preserve.web.http_errors import RefusalError
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import CurationService
from preserve.web.services.edit_forms import EditForm, TermField
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_decode = msgspec.json.Decoder(list[Wording]).decode


class _Shown(Struct, frozen=True):
    """One term on the page. `was` goes back with the form, to say what its curator began from.

    In a conflict, `theirs` goes back too, to say whose values a choice is about.
    """

    field: TermField
    was: str
    theirs: str
    rows: list[Wording]
    reset: bool
    faults: list[Finding]
    focus: bool


async def _typed(visit: ThisVisit) -> dict[str, Revision]:
    try:
        return _revisions(await visit.request.form())
    except (msgspec.DecodeError, KeyError):
        raise RefusalError(400, "This form is incomplete. Reload it, and try again.") from None


def _revisions(form: FormData) -> dict[str, Revision]:
    revisions = {}
    for at, term in enumerate(form.getlist("term")):
        texts, languages = (map(str, form.getlist(f"{name}.{at}")) for name in ("text", "language"))
        revision = Revision(
            _decode(str(form[f"was.{at}"])),
            list(itertools.starmap(Wording, itertools.zip_longest(texts, languages, fillvalue=""))),
            f"reset.{at}" in form,
        )
        if choice := form.get(f"settle.{at}"):
            revision = _settled(revision, _decode(str(form[f"theirs.{at}"])), str(choice))
        revisions[str(term)] = revision
    return revisions


def _settled(revision: Revision, theirs: list[Wording], choice: str) -> Revision:
    """A choice holds only against the values that were shown, so a later change conflicts."""
    return {
        "mine": replace(revision, was=theirs),
        "theirs": Revision(theirs, theirs),
        "both": revision.on_top_of(theirs),
    }[choice]


@router.get("/edit/{id:path}")
@allow("curator")
def edit_page(visit: ThisVisit, id: str) -> Response:
    return _page(
        visit, service_for(visit, CurationService).form(visit.require_id("curator", id)), {}
    )


@router.post("/edit/{id:path}")
@allow("curator", megabytes=20)
def save(
    visit: ThisVisit,
    id: str,
    typed: Annotated[dict[str, Revision], Depends(_typed)],
    message: Text = "",
    more: Text = "",
    add: Text = "",
    other: Text = "",
    resume: Text = "",
) -> Response:
    """`more` is a term that wants another row, and `add` asks for the `other` term.

    With `resume`, the browser wants its draft laid out again.
    """
    try:
        id = visit.require_id("curator", id)
        if not (more or add or resume):
            return _save(visit, id, typed, message)
        form, wanted = service_for(visit, CurationService).form(id), more or (other if add else "")
        return _page(visit, form, typed, message, wanted, is_resumed=bool(resume))
    except (RefusalError, NotFoundError) as error:
        if isinstance(error, RefusalError) and error.status != 404:
            raise
        changes = {term: one for term, one in typed.items() if one.is_change}
        return visit.page("curate/unsaved.html", 404, changes=changes, message=message)


def _save(visit: Visit, id: str, typed: dict[str, Revision], message: str) -> Response:
    desk = service_for(visit, CurationService)
    try:
        result = desk.revise(id, typed, message)
    except PreserveError as error:  # whatever went wrong, what was typed must not be lost
        return _page(visit, desk.form(id), typed, message, error=error)
    notify_of_change(visit, result, "Saved", f"/edit/{id}")
    return visit.redirect(f"/{id}")


def _page(
    visit: Visit,
    form: EditForm,
    typed: dict[str, Revision],
    message: str = "",
    more: str = "",
    error: PreserveError | None = None,
    is_resumed: bool = False,
) -> Response:
    faults = error.findings if error else ()
    shown = [
        _shown(field, typed.get(field.term), [f for f in faults if f.path == field.term], more)
        for field in form.fields
        if field.usual or field.values or field.term in typed or field.term == more
    ]
    here = {one.field.term for one in shown}
    # The dictionary may have dropped a term since the form was made.
    dropped = {term: one for term, one in typed.items() if one.is_change and term not in here}
    status = (
        409 if isinstance(error, ConflictError) else 400 if isinstance(error, InputError) else 503
    )
    return visit.page(
        "curate/edit.html",
        status if error else 200,
        subject=form.subject,
        shown=shown,
        others=sorted(field.term for field in form.fields if field.term not in here),
        dropped=dropped,
        message=message,
        error=error,
        is_resumed=is_resumed and bool(message or any(one.is_change for one in typed.values())),
        is_stale=any(one.theirs for one in shown),
    )


def _shown(field: TermField, typed: Revision | None, faults: list[Finding], more: str) -> _Shown:
    """An untouched term shows the archive's latest values, and a changed one what was typed."""
    was = rows = now = list(field.own)
    theirs, faults = "", [fault for fault in faults if fault.code != STALE]
    if typed and typed.is_change:
        if merged := typed.merged(now, field.repeatable):
            typed = merged
        else:
            theirs = msgspec.json.encode(now).decode()
            faults.append(conflict(field.term, typed, now))
        was, rows = typed.was, [one for one in typed.wanted if one.text.strip()]
    if field.open and (not rows or field.term == more):
        rows = [*rows, Wording("")]
    return _Shown(
        field=field,
        was=msgspec.json.encode(was).decode(),
        theirs=theirs,
        rows=rows,
        reset=bool(typed and typed.reset),
        faults=faults,
        focus=field.term == more,
    )
