"""The methods of `Archive` that review links and spellings."""

import os
from collections.abc import Iterable, Iterator

from preserve.api.access import Located, Place, ask, ask_each
from preserve.api.curating import as_texts
from preserve.model.results import ChangeResult, OnProgress
from preserve.model.review_results import (
    Cluster,
    ClusterKind,
    LinkQuestion,
    QuestionState,
    ReviewResult,
)
from preserve.model.scope import ALL_COLLECTIONS


class Reviewing(Located):
    """Each change makes one run, which `undo` takes back."""

    def link_questions(
        self, words: str = "", *, state: QuestionState = "open", rule: str = "", term: str = ""
    ) -> Iterator[LinkQuestion]:
        """Values with their candidates, those of most records first."""
        from preserve.linking.review.queue import Choice, Queue

        choice = Choice(state, *as_texts([rule, term, words]))
        return ask_each(self._storage, lambda catalogue: iter(Queue(catalogue, choice)))

    def decide_links(
        self,
        *,
        accept: Iterable[str] = (),
        reject: Iterable[str] = (),
        seen: int | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
    ) -> ReviewResult:
        """Accept or reject candidates, by id. To accept one rejects its rivals.

        With `seen`, a question's, nothing that a person has decided since is overruled.
        """
        from preserve.actions.curate.curation import Job
        from preserve.linking.review.decide import Verdict, decide

        asked = [(id_, True) for id_ in as_texts(accept)] + [
            (id_, False) for id_ in as_texts(reject)
        ]

        def work(job: Job) -> ReviewResult:
            entry = job.catalogue.head.number if seen is None else seen
            return decide(job, [Verdict(*one, entry) for one in asked])

        return self._change(work, agent, message, dry_run)

    def export_link_sheet(
        self,
        words: str = "",
        *,
        to: Place,
        state: QuestionState = "open",
        rule: str = "",
        term: str = "",
        overwrite: bool = False,
    ) -> int:
        """Write a row for each candidate of these questions. Returns how many."""
        from preserve.linking.review.queue import Choice
        from preserve.linking.review.sheet import export_candidates

        asked = Choice(state, *as_texts([rule, term, words])), os.fspath(to), overwrite
        return ask(self._storage, lambda catalogue: export_candidates(catalogue, *asked))

    def import_link_sheet(
        self, file: Place, *, dry_run: bool = False, agent: str | None = None, message: str = ""
    ) -> ReviewResult:
        """Apply a sheet's decisions. One that contradicts a later one is an error."""
        from preserve.linking.review.sheet import import_decisions

        return self._change(
            lambda job: import_decisions(job, os.fspath(file)), agent, message, dry_run
        )

    def clusters(self, words: str = "", *, kind: ClusterKind = "names") -> list[Cluster]:
        """Variant spellings among the items' values."""
        from preserve.linking.review.clusters import clusters

        return ask(self._storage, lambda at: clusters(at, ALL_COLLECTIONS, kind, *as_texts(words)))

    def merge_spellings(
        self,
        variants: Iterable[str],
        *,
        into: str,
        kind: ClusterKind = "names",
        language: str = "",
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Edit every item and folder that has one of these values, to have `into` in its place."""
        from preserve.linking.review.merge import merge

        asked = kind, as_texts(variants), as_texts(into)[0], as_texts(language)[0]
        return self._change(
            lambda job: merge(job, ALL_COLLECTIONS, *asked), agent, message, dry_run, on_progress
        )
