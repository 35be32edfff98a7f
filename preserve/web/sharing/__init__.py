"""Routes for how others see the archive: its ARK authority number, and what Europeana refuses."""

from fastapi import Response

from preserve.index.oai.reader import OaiSelection
from preserve.model import ids
from preserve.model.errors import UsageError
from preserve.web.parameters import Text
from preserve.web.route_rules import allow, new_router
from preserve.web.services.indexes import ask_oai_index
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_MOST = 500
_CHECKED_UNASKED = 2000  # records, which nobody has to wait for


@router.get("/sharing")
@allow("reader", whole_archive=True)
def sharing(visit: ThisVisit, check: bool = False) -> Response:
    return _page(visit, check=check)


@router.post("/sharing/naan")
@allow("admin", whole_archive=True)
def set_naan(visit: ThisVisit, naan: Text = "") -> Response:
    try:
        result = visit.archive.set_naan(naan, agent=visit.visitor.name)
    except UsageError as error:
        return _page(visit, 400, mistake=str(error), typed=naan)
    if result.entries:
        visit.notify("Every id has the new number. Earlier ids lead to the new ones.")
    for finding in result.findings:
        visit.notify(finding.message, "warning")
    return visit.redirect("/sharing")


def _page(
    visit: Visit, status: int = 200, mistake: str = "", typed: str = "", check: bool = False
) -> Response:
    public = ask_oai_index(visit.archive, lambda _, index: index.count(OaiSelection()))
    is_checked = check or public <= _CHECKED_UNASKED
    refused = visit.archive.europeana_faults() if is_checked else []
    return visit.page(
        "sharing/sharing.html",
        status,
        is_test=visit.naans.present == ids.TEST_NAAN,
        mistake=mistake,
        typed=typed,
        is_checked=is_checked,
        refused=refused[:_MOST],
        total=len(refused),
    )
