"""Edit and undo, as one signed-in curator."""

from collections.abc import Mapping, Sequence

from msgspec import Struct

from preserve.api.archive import Archive
from preserve.api.base import ArchiveBase, read_catalogue
from preserve.commit.run import Job
from preserve.curate.confirmation import Command, preview, run_as_previewed
from preserve.curate.edit import Instruction, edit
from preserve.curate.edit_form import Revision, revise
from preserve.curate.scope import find_in_scope, is_run_in_scope, selected_items
from preserve.curate.subjects import ReferenceOrItems
from preserve.curate.undo import undo
from preserve.index.catalogue import Catalogue
from preserve.index.viewer import Viewer
from preserve.model.changes import Folder
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.results import ChangeResult
from preserve.model.scope import CollectionScope
from preserve.model.views import LogEntry
from preserve.web.services.edit_forms import (
    EditForm,
    EditSubject,
    TermField,
    edit_form,
    term_fields,
)


class ChangeOrPreview(Struct, frozen=True):
    """A change that was made, or a preview of one with the token that will `confirm` it."""

    result: ChangeResult
    confirm: str = ""


class CurationService(ArchiveBase):
    """What is out of `scope` is not found. Without `confirm`, a change is a preview."""

    def __init__(self, archive: Archive, agent: str, scope: CollectionScope) -> None:
        self._storage = archive._storage
        self.agent = agent
        self.scope = scope

    def subject(self, reference: str) -> EditSubject:
        return read_catalogue(
            self._storage, lambda at: EditSubject.of(find_in_scope(at, self.scope, reference))
        )

    def collections(self) -> list[str]:
        """Those in scope that exist."""
        names = read_catalogue(self._storage, lambda catalogue: catalogue.collections())
        return list(filter(self.scope.covers, names))

    def form(self, reference: str) -> EditForm:
        return read_catalogue(
            self._storage, lambda at: edit_form(at, find_in_scope(at, self.scope, reference))
        )

    def terms(self) -> list[TermField]:
        """Those that may be given to anything."""
        return read_catalogue(self._storage, lambda at: term_fields(at, {}))

    def revise(
        self, reference: str, revisions: Mapping[str, Revision], message: str
    ) -> ChangeResult:
        """Save a form, which needs no preview."""
        return self._change(
            lambda job: revise(job, self.scope, reference, revisions), self.agent, message
        )

    def selection(self, references: Sequence[str]) -> list[EditSubject]:
        """The items that these are, hold or group."""
        found = read_catalogue(self._storage, lambda at: selected_items(at, self.scope, references))
        return list(map(EditSubject.of, found))

    def edit_all(
        self, references: Sequence[str], instructions: list[Instruction], message: str, confirm: str
    ) -> ChangeOrPreview:
        if not instructions:
            raise UsageError("Say what to change: choose a term, and give a value.")
        for one in instructions:
            if one.verb in ("set", "add") and not (one.texts and all(map(str.strip, one.texts))):
                raise UsageError(f"Give a value for {one.term}, or choose to remove its values.")

        def command(job: Job) -> ChangeResult:
            return edit(job, self._selected(job, references), instructions, recursive=True)

        return self.review(command, message, confirm)

    def entry(self, number: int) -> LogEntry:
        return read_catalogue(self._storage, lambda at: self._entry(at, number))

    def undo(self, number: int, message: str, confirm: str) -> ChangeOrPreview:
        def command(job: Job) -> ChangeResult:
            return undo(job, self._entry(job.catalogue, number).number)

        return self.review(command, message, confirm)

    def review(self, command: Command, message: str, confirm: str) -> ChangeOrPreview:
        """Raises OutdatedError where `confirm` is not the token of what would now be done."""

        def work(job: Job) -> ChangeOrPreview:
            if confirm:
                return ChangeOrPreview(run_as_previewed(job, command, confirm))
            return ChangeOrPreview(*preview(job, command))

        return self._change(work, self.agent, message)

    def _selected(self, job: Job, references: Sequence[str]) -> ReferenceOrItems:
        if len(references) == 1:
            found = find_in_scope(job.catalogue, self.scope, references[0])
            if isinstance(found, Folder):
                return found.id
        return selected_items(job.catalogue, self.scope, references)

    def _entry(self, catalogue: Catalogue, number: int) -> LogEntry:
        if 1 <= number <= catalogue.head.number and is_run_in_scope(catalogue, self.scope, number):
            for entry in Viewer(catalogue).log(number):
                return entry
        within = "" if self.scope.all_collections else " that lies wholly within your collections"
        raise NotFoundError(f"There is no change {number}{within}.")
