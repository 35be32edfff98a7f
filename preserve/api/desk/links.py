"""Review links and merge spellings, as one signed-in curator."""

from collections.abc import Iterator, Sequence

from preserve.api.access import ask
from preserve.api.desk.desk import Review
from preserve.api.desk.sheets import Kind, SheetDesk
from preserve.index.catalogue import Catalogue
from preserve.linking.review.clusters import clusters
from preserve.linking.review.decide import Verdict, decide
from preserve.linking.review.merge import merge
from preserve.linking.review.queue import Choice, Page, Queue, rules_and_terms
from preserve.linking.review.sheet import export_candidates, import_decisions
from preserve.model.review_results import Cluster, ClusterKind, ReviewResult


class LinkDesk(SheetDesk):
    """Only spellings are kept in scope. Links cross collections, so routes bar the limited."""

    def questions(self, choice: Choice, size: int, after: str) -> Page:
        return ask(self._storage, lambda catalogue: Queue(catalogue, choice).page(size, after))

    def rules_and_terms(self) -> tuple[list[str], list[str]]:
        return ask(self._storage, rules_and_terms)

    def decide(self, verdicts: Sequence[Verdict], message: str) -> ReviewResult:
        return self._change(lambda job: decide(job, verdicts), self.agent, message)

    def export_candidates(self, choice: Choice, kind: Kind) -> tuple[str, Iterator[bytes]]:
        def write(catalogue: Catalogue, file: str) -> str:
            export_candidates(catalogue, choice, file, overwrite=True)
            return "links"

        return self._download(kind, write)

    def import_decisions(self, upload: str, message: str, confirm: str) -> Review:
        return self._import(upload, import_decisions, message, confirm)

    def clusters(self, kind: ClusterKind, words: str) -> list[Cluster]:
        return ask(self._storage, lambda at: clusters(at, self.scope, kind, words))

    def merge(
        self,
        kind: ClusterKind,
        variants: Sequence[str],
        into: str,
        language: str,
        message: str,
        confirm: str,
    ) -> Review:
        return self.review(
            lambda job: merge(job, self.scope, kind, variants, into, language), message, confirm
        )
