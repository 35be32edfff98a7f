"""The methods of `Archive` that make, check and review links, and merge spellings."""

import os
from collections.abc import Iterable, Iterator

from preserve.api.base import (
    ArchiveBase,
    StrPath,
    as_optional_target,
    as_text,
    as_texts,
)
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
    """Linking. Links follow the dictionary's rules, and never change a value."""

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

        reference = as_optional_target(path)
        names = [rules] if isinstance(rules, str) else list(rules)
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

    def link_questions(
        self, words: str = "", *, state: QuestionState = "open", rule: str = "", term: str = ""
    ) -> Iterator[LinkQuestion]:
        """Yield values with their link candidates, those of most records first."""
        from preserve.linking.review.queue import QueueFilter, ReviewQueue

        choice = QueueFilter(state, as_text(rule), as_text(term), as_text(words))
        return self._stream(lambda catalogue: iter(ReviewQueue(catalogue, choice)))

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

        verdicts = [(id_, True) for id_ in as_texts(accept)]
        verdicts += [(id_, False) for id_ in as_texts(reject)]

        def work(job: Job) -> ReviewResult:
            entry = job.catalogue.head.number if seen is None else seen
            return decide(job, [LinkDecision(id_, accepted, entry) for id_, accepted in verdicts])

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

        choice = QueueFilter(state, as_text(rule), as_text(term), as_text(words))
        return self._read(
            lambda catalogue: export_candidates(catalogue, choice, os.fspath(to), overwrite)
        )

    def import_link_sheet(
        self,
        file: StrPath,
        *,
        encoding: str | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
    ) -> ReviewResult:
        """Apply a sheet's decisions. One that contradicts a later one is an error."""
        from preserve.linking.review.sheet import import_decisions

        return self._change(
            lambda job: import_decisions(job, os.fspath(file), encoding or ""),
            agent,
            message,
            dry_run,
        )

    def clusters(self, words: str = "", *, kind: ClusterKind = "names") -> list[Cluster]:
        """Return the clusters of variant spellings among the items' values."""
        from preserve.linking.review.spelling_clusters import find_clusters

        return self._read(
            lambda catalogue: find_clusters(catalogue, ALL_COLLECTIONS, kind, as_text(words))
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

        spellings, kept, tag = as_texts(variants), as_text(into), as_text(language)
        return self._change(
            lambda job: merge_spellings(job, ALL_COLLECTIONS, kind, spellings, kept, tag),
            agent,
            message,
            dry_run,
            on_progress,
        )
