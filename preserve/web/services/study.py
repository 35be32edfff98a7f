"""Compare with the study databases, and sync, as one signed-in curator."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from preserve.api.archive import Archive
from preserve.api.base import read_catalogue
from preserve.curate.confirmation import OutdatedPreviewError, preview_token
from preserve.model.errors import UsageError
from preserve.model.results import Progress
from preserve.model.scope import CollectionScope
from preserve.model.study_results import StudyResult
from preserve.web.services.curation import CurationService

Way = Literal["both", "push", "pull"]

_ABOUT_A_DATABASE = ("study-many-removals", "study-older-copy", "study-failed", "study-stopped")


class StudySyncRequest(Struct, frozen=True):
    """An ordinary sync of an `item`, or with none, of all that is in scope.

    With a `field` of one item, its values are copied one `way`, over whatever is there.
    """

    item: str = ""
    way: Way = "both"
    field: str = ""
    study: str = ""


class SyncOrPreview(Struct, frozen=True):
    """A sync that was made, or a preview of one with the token that will `confirm` it."""

    result: StudyResult
    confirm: str = ""


class StudyService(CurationService):
    def __init__(self, archive: Archive, agent: str, scope: CollectionScope) -> None:
        super().__init__(archive, agent, scope)
        self._archive = archive

    def studies(self) -> list[str]:
        """The databases that describe a collection in scope."""
        dictionary = read_catalogue(self._storage, lambda at: at.dictionary())
        known = dictionary.rules.study if dictionary else {}
        return [name for name, one in known.items() if any(map(self.scope.covers, one.collections))]

    def status(self, item: str = "") -> StudyResult:
        """Every field that differs; for one item, all its fields."""
        if (items := self._items(item)) is None:
            return StudyResult(dry_run=True)
        return self._discreet(self._archive.study_status(items))

    def sync(self, asked: StudySyncRequest, message: str, confirm: str) -> SyncOrPreview:
        """Raises OutdatedError where `confirm` is not the token of what would now be done."""
        if asked.field and (asked.way == "both" or not asked.item):
            raise UsageError('To copy a field, name its item, and the way: "push" or "pull".')
        if (items := self._items(asked.item)) is None:
            return SyncOrPreview(StudyResult(dry_run=not confirm))

        def run(dry_run: bool, agreed: Iterable[str] = ()) -> StudyResult:
            result = self._archive.sync_study(
                items,
                study=asked.study or None,
                way=asked.way,
                terms=[asked.field] if asked.field else [],
                force=bool(asked.field),
                dry_run=dry_run,
                agent=self.agent,
                message=message,
                confirm=lambda warning: warning in agreed,
                on_progress=None if dry_run else check_again,
            )
            return self._discreet(result)

        def previewed() -> SyncOrPreview:
            result = run(dry_run=True)
            token = preview_token(result.records, result.findings)
            if confirm and confirm != token:
                raise OutdatedPreviewError
            return SyncOrPreview(result, token)

        def check_again(progress: Progress) -> None:
            # A copy overwrites. Both sides have now been read, and the sync notices later changes.
            if asked.field and progress.stage.startswith("Syncing") and not progress.files:
                previewed()

        shown = previewed()
        if not confirm:
            return shown
        return SyncOrPreview(run(False, [one.message for one in shown.result.findings]))

    def _items(self, item: str) -> list[str] | None:
        """None where there is nothing to compare, since to a sync no items means all."""
        items = [self.subject(item).id] if item else []
        if not self.scope.all_collections and not item and not (items := self.collections()):
            return None
        return items if self.studies() else None

    def _discreet(self, result: StudyResult) -> StudyResult:
        result.findings = [
            one
            for one in result.findings
            if self.scope.covers(one.path) or one.code in _ABOUT_A_DATABASE
        ]
        return result
