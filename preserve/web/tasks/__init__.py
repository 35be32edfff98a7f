"""The pages on which tasks are listed and followed."""

from typing import Annotated, Any, Literal

from fastapi import Form, Response

from preserve.model.results import Progress
from preserve.web.findings import by_kind, findings_download
from preserve.web.route_rules import allow, new_router
from preserve.web.services.tasks.kinds import KINDS, TaskKind
from preserve.web.visit import ThisVisit, Visit

router = new_router()


def start_task(visit: Visit, kind: TaskKind, /, **call: Any) -> Response:
    """Start a task as the visitor, as `Tasks.start` does, and lead to its page."""
    return visit.redirect(f"/tasks/{visit.site.tasks.start(kind, visit.visitor, **call).id}")


@router.get("/progress", include_in_schema=False)
@allow("reader")
async def request_progress(visit: ThisVisit) -> Response:
    """Say how far the request has come that this browser is waiting for."""
    progress = next(iter(visit.session.progress.copy().values()), None) if visit.session else None
    if progress and not visit.visitor.all_collections:  # it may count other collections' items
        progress = Progress(progress.stage, 0)
    return visit.json(progress)


@router.get("/tasks")
@allow("curator")
def tasks_page(visit: ThisVisit) -> Response:
    tasks, person = visit.site.tasks, visit.visitor
    recent = sorted(tasks.recent(person), key=lambda task: task.state != "running")
    rows = [(task, tasks.store(task.id, person).call()) for task in recent]
    return visit.page("tasks/list.html", rows=rows)


@router.get("/tasks/{task}")
@allow("curator")
def task_page(visit: ThisVisit, task: str) -> Response:
    store = visit.site.tasks.store(task, visit.visitor)
    found = store.read()
    return visit.page(
        "tasks/task.html",
        task=found,
        kind=KINDS.get(found.kind),
        call=store.call(),
        outcome=store.outcome(),
        kinds=by_kind(store.findings()),
    )


@router.post("/tasks/{task}")
@allow("curator")
def act(visit: ThisVisit, task: str, do: Annotated[Literal["stop", "again"], Form()]) -> Response:
    if do == "again":
        task = visit.site.tasks.run_again(task, visit.visitor).id
    else:
        visit.site.tasks.store(task, visit.visitor).ask_to_stop()
    return visit.redirect(f"/tasks/{task}", stopping=1 if do == "stop" else None)


@router.get("/tasks/{task}/progress", include_in_schema=False)
@allow("curator")
def progress(visit: ThisVisit, task: str) -> Response:
    found = visit.site.tasks.store(task, visit.visitor).read()
    return visit.json({"state": found.state, "progress": found.progress})


@router.get("/tasks/{task}/findings.csv")
@allow("curator")
def findings_report(visit: ThisVisit, task: str) -> Response:
    return findings_download(visit.site.tasks.store(task, visit.visitor).findings())
