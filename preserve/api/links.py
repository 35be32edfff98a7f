"""The methods of `Archive` that make and check links."""

import os
from collections.abc import Iterable, Iterator

from preserve.api.base import (
    ArchiveBase,
    StrPath,
    as_optional_target,
    read_catalogue,
    stream_catalogue,
)
from preserve.api.curate import as_texts
from preserve.model.link_results import (
    Cluster,
    ClusterKind,
    LinkCheckResult,
    LinkQuestion,
    LinkResult,
    QuestionState,
    ReviewResult,
)
from preserve.model.results import ChangeResult, OnProgress
from preserve.model.scope import ALL_COLLECTIONS


class LinkMethods(ArchiveBase):
    """Links follow the dictionary's rules, and never change a value."""

    def link(
        self,
        path: StrPath | None = None,
        *,
        rules: Iterable[str] = (),
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> LinkResult:
        """Link what is new or changed: in all records, below a path, or in a harvested source."""
        from preserve.linking.run import run_link_rules

        reference, names = (
            as_optional_target(path),
            [rules] if isinstance(rules, str) else list(rules),
        )
        return self._change(
            lambda job: run_link_rules(job, reference, names), agent, message, dry_run, on_progress
        )

    def check_links(
        self,
        *,
        offline: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> LinkCheckResult:
        """Find dead and moved targets of accepted links. `offline` asks only local datasets."""
        from preserve.linking.target_check import check_targets

        return self._change(
            lambda job: check_targets(job, offline), agent, message, dry_run, on_progress
        )


class Reviewing(ArchiveBase):
    """Each change makes one run, which `undo` takes back."""

    def link_questions(
        self, words: str = "", *, state: QuestionState = "open", rule: str = "", term: str = ""
    ) -> Iterator[LinkQuestion]:
        """Values with their candidates, those of most records first."""
        from preserve.linking.review.queue import QueueFilter, ReviewQueue

        choice = QueueFilter(state, *as_texts([rule, term, words]))
        return stream_catalogue(
            self._storage, lambda catalogue: iter(ReviewQueue(catalogue, choice))
        )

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
        from preserve.commit.run import Job
        from preserve.linking.review.decide import LinkDecision, decide

        asked = [(id_, True) for id_ in as_texts(accept)] + [
            (id_, False) for id_ in as_texts(reject)
        ]

        def work(job: Job) -> ReviewResult:
            entry = job.catalogue.head.number if seen is None else seen
            return decide(job, [LinkDecision(*one, entry) for one in asked])

        return self._change(work, agent, message, dry_run)

    def export_link_sheet(
        self,
        words: str = "",
        *,
        to: StrPath,
        state: QuestionState = "open",
        rule: str = "",
        term: str = "",
        overwrite: bool = False,
    ) -> int:
        """Write a row for each candidate of these questions. Returns how many."""
        from preserve.linking.review.queue import QueueFilter
        from preserve.linking.review.sheet import export_candidates

        asked = QueueFilter(state, *as_texts([rule, term, words])), os.fspath(to), overwrite
        return read_catalogue(self._storage, lambda catalogue: export_candidates(catalogue, *asked))

    def import_link_sheet(
        self, file: StrPath, *, dry_run: bool = False, agent: str | None = None, message: str = ""
    ) -> ReviewResult:
        """Apply a sheet's decisions. One that contradicts a later one is an error."""
        from preserve.linking.review.sheet import import_decisions

        return self._change(
            lambda job: import_decisions(job, os.fspath(file)), agent, message, dry_run
        )

    def clusters(self, words: str = "", *, kind: ClusterKind = "names") -> list[Cluster]:
        """Variant spellings among the items' values."""
        from preserve.linking.review.spelling_clusters import find_clusters

        return read_catalogue(
            self._storage, lambda at: find_clusters(at, ALL_COLLECTIONS, kind, *as_texts(words))
        )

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
        from preserve.linking.review.spelling_clusters import merge_spellings

        asked = kind, as_texts(variants), as_texts(into)[0], as_texts(language)[0]
        return self._change(
            lambda job: merge_spellings(job, ALL_COLLECTIONS, *asked),
            agent,
            message,
            dry_run,
            on_progress,
        )
