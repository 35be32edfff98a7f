"""The JSON API for comparing and syncing with the study databases."""

from fastapi import Response
from pydantic import Field

from preserve.model.study_results import StudyResult
from preserve.web.curate.api import Confirmation
from preserve.web.openapi import returns
from preserve.web.route_rules import allow, new_router
from preserve.web.services.study import StudyService, StudySyncRequest, SyncOrPreview, Way
from preserve.web.visit import ThisVisit

router = new_router()


class StudySync(Confirmation):
    item: str = Field("", description="By default, all that you may curate.")
    way: Way = Field("both", description="`pull` is to the archive, and `push` from it.")
    field: str = Field("", description="Copy this field of the item over whatever is there.")
    study: str = Field("", description="One database, where there are several.")


@router.get("/api/study", summary="Every field that differs from a study database")
@allow("curator")
@returns(StudyResult)
def study_status(visit: ThisVisit) -> Response:
    return visit.json(visit.service(StudyService).status())


@router.get("/api/study/{id:path}", summary="All of an item's fields, on both sides")
@allow("curator")
@returns(StudyResult)
def study_comparison(visit: ThisVisit, id: str) -> Response:
    return visit.json(visit.service(StudyService).status(visit.require_id("curator", id)))


@router.post("/api/study", summary="Preview or confirm a sync, or the copying of one field")
@allow("curator")
@returns(SyncOrPreview)
def study_sync(visit: ThisVisit, body: StudySync) -> Response:
    request = StudySyncRequest(body.item, body.way, body.field, body.study)
    return visit.json(visit.service(StudyService).sync(request, body.message, body.confirm))
