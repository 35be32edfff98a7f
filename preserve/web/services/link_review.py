"""Review links and merge spellings, as one signed-in curator."""

from collections.abc import Iterator, Sequence
from functools import partial

from preserve.index.catalogue import Catalogue
from preserve.linking.review.decide import LinkDecision, decide
from preserve.linking.review.queue import QueueFilter, QueuePage, ReviewQueue, rules_and_terms
from preserve.linking.review.sheet import export_candidates, import_decisions
from preserve.linking.review.spelling_clusters import find_clusters, merge_spellings
from preserve.model.link_results import Cluster, ClusterKind, ReviewResult
from preserve.web.services.curation import ChangeOrPreview
from preserve.web.services.sheets import SheetFormat, SheetService


class LinkReviewService(SheetService):
    """Reviews links and spellings.

    Only spellings are kept in scope: links cross collections, so their routes bar limited accounts.
    """

    def questions(self, choice: QueueFilter, size: int, after: str) -> QueuePage:
        return self._read(lambda catalogue: ReviewQueue(catalogue, choice).page(size, after))

    def rules_and_terms(self) -> tuple[list[str], list[str]]:
        return self._read(rules_and_terms)

    def decide(self, decisions: Sequence[LinkDecision], message: str) -> ReviewResult:
        return self._change(lambda job: decide(job, decisions), self.agent, message)

    def export_candidates(
        self, choice: QueueFilter, kind: SheetFormat
    ) -> tuple[str, Iterator[bytes]]:
        def write(catalogue: Catalogue, file: str) -> str:
            export_candidates(catalogue, choice, file, overwrite=True)
            return "links"

        return self._download(kind, write)

    def import_decisions(
        self, upload: str, message: str, confirm: str, encoding: str = ""
    ) -> ChangeOrPreview:
        return self._import(upload, partial(import_decisions, encoding=encoding), message, confirm)

    def clusters(self, kind: ClusterKind, words: str) -> list[Cluster]:
        return self._read(lambda catalogue: find_clusters(catalogue, self.scope, kind, words))

    def merge(
        self,
        kind: ClusterKind,
        variants: Sequence[str],
        into: str,
        language: str,
        message: str,
        confirm: str,
    ) -> ChangeOrPreview:
        return self.confirm_or_preview(
            lambda job: merge_spellings(job, self.scope, kind, variants, into, language),
            message,
            confirm,
        )
