"""The edit form of one item, folder or group."""

import itertools
from collections.abc import Iterable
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
from preserve.web.curate.confirmation import notify_of_change
from preserve.web.http_errors import RefusalError
from preserve.web.parameters import Text
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import CurationService
from preserve.web.services.edit_forms import EditForm, TermField
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_decode = msgspec.json.Decoder(list[Wording]).decode


class _TermEditor(Struct, frozen=True):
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
    for row, term in enumerate(form.getlist("term")):
        texts, languages = (
            map(str, form.getlist(f"{name}.{row}")) for name in ("text", "language")
        )
        revision = Revision(
            _decode(str(form[f"was.{row}"])),
            list(itertools.starmap(Wording, itertools.zip_longest(texts, languages, fillvalue=""))),
            f"reset.{row}" in form,
        )
        if choice := form.get(f"settle.{row}"):
            revision = _resolve_conflict(revision, _decode(str(form[f"theirs.{row}"])), str(choice))
        revisions[str(term)] = revision
    return revisions


def _resolve_conflict(revision: Revision, theirs: list[Wording], choice: str) -> Revision:
    """Apply a choice in a conflict to the values shown, so that a later change conflicts again."""
    return {
        "mine": replace(revision, was=theirs),
        "theirs": Revision(theirs, theirs),
        "both": revision.on_top_of(theirs),
    }[choice]


@router.get("/edit/{id:path}")
@allow("curator")
def edit_page(visit: ThisVisit, id: str) -> Response:
    return _page(visit, visit.service(CurationService).form(visit.require_id("curator", id)), {})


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
    """Save the form, or show it again with another row for `more`, or to `add` the `other` term.

    With `resume`, the browser wants its draft laid out again.
    """
    try:
        id = visit.require_id("curator", id)
        if not (more or add or resume):
            return _save(visit, id, typed, message)
        form, wanted = visit.service(CurationService).form(id), more or (other if add else "")
        return _page(visit, form, typed, message, wanted, is_resumed=bool(resume))
    except (RefusalError, NotFoundError) as error:
        if isinstance(error, RefusalError) and error.status != 404:
            raise
        changes = {term: revision for term, revision in typed.items() if revision.is_change}
        return visit.page("curate/unsaved.html", 404, changes=changes, message=message)


def _save(visit: Visit, id: str, typed: dict[str, Revision], message: str) -> Response:
    service = visit.service(CurationService)
    try:
        result = service.revise(id, typed, message)
    except PreserveError as error:  # whatever went wrong, what was typed must not be lost
        return _page(visit, service.form(id), typed, message, error=error)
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
        _term_editor(field, typed.get(field.term), faults, more)
        for field in form.fields
        if field.usual or field.values or field.term in typed or field.term == more
    ]
    changes = {term: revision for term, revision in typed.items() if revision.is_change}
    shown_terms = {editor.field.term for editor in shown}
    # The dictionary may have dropped a term since the form was made.
    dropped = {term: revision for term, revision in changes.items() if term not in shown_terms}
    status = (
        409 if isinstance(error, ConflictError) else 400 if isinstance(error, InputError) else 503
    )
    return visit.page(
        "curate/edit.html",
        status if error else 200,
        subject=form.subject,
        shown=shown,
        others=sorted(field.term for field in form.fields if field.term not in shown_terms),
        dropped=dropped,
        message=message,
        error=error,
        is_resumed=is_resumed and bool(message or changes),
        is_stale=any(editor.theirs for editor in shown),
    )


def _term_editor(
    field: TermField, typed: Revision | None, findings: Iterable[Finding], more: str
) -> _TermEditor:
    """Fill in a term: with the archive's latest values if untouched, else with what was typed."""
    was = rows = now = list(field.own)
    faults = [fault for fault in findings if fault.path == field.term and fault.code != STALE]
    theirs = ""
    if typed and typed.is_change:
        if merged := typed.merged(now, field.repeatable):
            typed = merged
        else:
            theirs = msgspec.json.encode(now).decode()
            faults.append(conflict(field.term, typed, now))
        was, rows = typed.was, [row for row in typed.wanted if row.text.strip()]
    if field.open and (not rows or field.term == more):
        rows = [*rows, Wording("")]
    return _TermEditor(
        field=field,
        was=msgspec.json.encode(was).decode(),
        theirs=theirs,
        rows=rows,
        reset=bool(typed and typed.reset),
        faults=faults,
        focus=field.term == more,
    )
