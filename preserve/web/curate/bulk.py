"""Edit all the items of a selection at once."""

from functools import partial
from typing import Annotated

from fastapi import Form, Query, Response

from preserve.curate.edit import Instruction, Verb
from preserve.model.errors import InputError, UsageError
from preserve.web.curate.confirmation import (
    ConfirmationForm,
    PostedConfirmation,
    back_to,
    notify_of_change,
)
from preserve.web.parameters import Text, Texts
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import ChangeOrPreview, CurationService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_Row = tuple[Verb, str, str, str]  # with its term, value and language
_BLANK: _Row = ("add", "", "", "")


@router.get("/bulk")
@allow("curator")
def bulk_page(
    visit: ThisVisit, item: Annotated[list[str], Query(default_factory=list)]
) -> Response:
    return _page(visit, item, [_BLANK], ConfirmationForm())


@router.post("/bulk")
@allow("curator")
def bulk(
    visit: ThisVisit,
    submitted: PostedConfirmation,
    item: Texts,
    verb: Annotated[list[Verb], Form(default_factory=list)],
    term: Texts,
    value: Texts,
    language: Texts,
    more: Text = "",
) -> Response:
    rows = list(zip(verb, term, value, language, strict=False))
    if more or not rows:
        return _page(visit, item, [*rows, _BLANK], submitted, focus=bool(more))
    service = visit.service(CurationService)
    try:
        change = partial(service.edit_all, item, _instructions(rows))
        review, status = submitted.confirm_or_preview(visit, change)
    except (InputError, UsageError) as error:
        visit.notify(str(error), "error")
        return _page(visit, item, rows, submitted, status=400)
    if review.result.dry_run:
        return _page(visit, item, rows, submitted, review, status)
    notify_of_change(visit, review.result, "Changed")
    return visit.redirect(back_to(item, service.selection(item)))


def _instructions(rows: list[_Row]) -> list[Instruction]:
    """Turn the form's rows into instructions. Rows that set one term give it all their values."""
    texts: dict[tuple[Verb, str], list[str]] = {}
    for verb, term, value, language in rows:
        if value.strip() and not term:
            raise UsageError(f'Choose the term for "{value}".')
        if term:
            tagged_term = f"{term}@{language.strip()}" if language.strip() else term
            texts.setdefault((verb, tagged_term), []).extend([value] if value.strip() else [])
    return [Instruction(verb, term, values) for (verb, term), values in texts.items()]


def _page(
    visit: Visit,
    references: list[str],
    rows: list[_Row],
    submitted: ConfirmationForm,
    review: ChangeOrPreview | None = None,
    status: int = 200,
    focus: bool = False,
) -> Response:
    service = visit.service(CurationService)
    items = service.selection(references)
    return visit.page(
        "curate/bulk.html",
        status,
        references=references,
        items=items,
        back=back_to(references, items),
        fields=service.terms(),
        rows=rows,
        focus=focus,
        submitted=submitted,
        review=review,
    )
