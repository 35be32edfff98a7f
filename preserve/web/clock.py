"""Let staff confirm the date, when the clock has leapt since the last change."""

from fastapi import Response

from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit

router = new_router()


@router.post("/clock")
@allow("curator")
def confirm_clock(visit: ThisVisit) -> Response:
    if leap := visit.obstacles.leap:
        if not leap.is_forward:  # which gives earlier changes a new date, for everyone
            visit.require("admin")
        visit.archive.confirm_clock(agent=visit.visitor.name)
        visit.notify("The date is confirmed, and the archive takes changes.")
    return visit.redirect_to(visit.came_from)
