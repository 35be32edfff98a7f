"""The methods of `Archive` that make and check links."""

from collections.abc import Iterable

from preserve.api.access import Located, Place, as_optional_target
from preserve.model.link_results import LinkCheckResult, LinkResult
from preserve.model.results import OnProgress


class Linking(Located):
    """Links follow the dictionary's rules, and never change a value."""

    def link(
        self,
        path: Place | None = None,
        *,
        rules: Iterable[str] = (),
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> LinkResult:
        """Link what is new or changed: in all records, below a path, or in a harvested source."""
        from preserve.linking.run import link

        reference, names = (
            as_optional_target(path),
            [rules] if isinstance(rules, str) else list(rules),
        )
        return self._change(
            lambda job: link(job, reference, names), agent, message, dry_run, on_progress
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
        from preserve.linking.check import check

        return self._change(lambda job: check(job, offline), agent, message, dry_run, on_progress)
