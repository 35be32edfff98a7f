"""Compare with the study databases, and sync, as one signed-in curator."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from preserve.api.archive import Archive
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
        """Return the databases that describe a collection in scope."""
        dictionary = self._read(lambda catalogue: catalogue.dictionary())
        known = dictionary.rules.study if dictionary else {}
        return [
            name for name, study in known.items() if any(map(self.scope.covers, study.collections))
        ]

    def status(self, item: str = "") -> StudyResult:
        """Return every field that differs, or for one item, all its fields."""
        if (items := self._items(item)) is None:
            return StudyResult(dry_run=True)
        return self._redact(self._archive.study_status(items))

    def sync(self, request: StudySyncRequest, message: str, confirm: str) -> SyncOrPreview:
        """Make the sync whose preview had the token `confirm`, or with no token, preview it.

        Raises OutdatedPreviewError if the token is not that of what would now be done.
        """
        if request.field and (request.way == "both" or not request.item):
            raise UsageError('To copy a field, name its item, and the way: "push" or "pull".')
        if (items := self._items(request.item)) is None:
            return SyncOrPreview(StudyResult(dry_run=not confirm))

        def run(dry_run: bool, agreed: Iterable[str] = ()) -> StudyResult:
            result = self._archive.sync_study(
                items,
                study=request.study or None,
                way=request.way,
                terms=[request.field] if request.field else [],
                force=bool(request.field),
                dry_run=dry_run,
                agent=self.agent,
                message=message,
                confirm=lambda warning: warning in agreed,
                on_progress=None if dry_run else check_again,
            )
            return self._redact(result)

        def previewed() -> SyncOrPreview:
            result = run(dry_run=True)
            token = preview_token(result.records, result.findings)
            if confirm and confirm != token:
                raise OutdatedPreviewError
            return SyncOrPreview(result, token)

        def check_again(progress: Progress) -> None:
            # A copy overwrites. Both sides have now been read, and the sync notices later changes.
            if request.field and progress.stage.startswith("Syncing") and not progress.files:
                previewed()

        shown = previewed()
        if not confirm:
            return shown
        return SyncOrPreview(run(False, [finding.message for finding in shown.result.findings]))

    def _items(self, item: str) -> list[str] | None:
        """Return the items to sync, or None if there are none, since an empty list means all."""
        items = [self.subject(item).id] if item else []
        if not self.scope.all_collections and not item and not (items := self.collections()):
            return None
        return items if self.studies() else None

    def _redact(self, result: StudyResult) -> StudyResult:
        result.findings = [
            finding
            for finding in result.findings
            if self.scope.covers(finding.path) or finding.code in _ABOUT_A_DATABASE
        ]
        return result
