"""Bring stored values up to date with the mapping tables of later dictionaries."""

import itertools
from collections.abc import Sequence

from preserve.describe.description import apply_mapping
from preserve.model.changes import Description, DictionaryVersion
from preserve.model.dictionary import RenameRules
from preserve.model.values import Terms, Value, apply_precedence


def new_mapping(old: RenameRules, new: RenameRules) -> RenameRules:
    """Return the lines of a mapping table that the one before did not have."""
    values = {
        term: {was: now for was, now in table.items() if old.values.get(term, {}).get(was) != now}
        for term, table in new.values.items()
    }
    terms = {was: now for was, now in new.terms.items() if old.terms.get(was) != now}
    return RenameRules(terms, {term: table for term, table in values.items() if table})


class TermMapper:
    """Applies each line of a mapping table to stored values once, in its own version."""

    def __init__(self, versions: Sequence[DictionaryVersion]) -> None:
        pairs = itertools.pairwise(version.rules.mapping for version in versions)
        tables = list(itertools.starmap(new_mapping, pairs))
        self._tables_after = {version.id: tables[n:] for n, version in enumerate(versions)}
        self._tables = tables  # all apply to what came under another archive's dictionary
        self._accumulating = versions[-1].rules.terms.accumulating

    def terms_now(self, description: Description | None) -> Terms:
        """Return a description's terms under the last version."""
        if description is None:
            return {}
        offered = [(term, value) for term, values in description.terms.items() for value in values]
        for table in self._tables_after.get(description.dictionary, self._tables):
            offered = list(apply_mapping(_barred_by_name(offered, table), table))
        return apply_precedence(offered, self._accumulating)


def _barred_by_name(
    offered: list[tuple[str, Value]], table: RenameRules
) -> list[tuple[str, Value]]:
    """Bar an emptied term's values by name, so that it does not empty the term that it joins."""
    emptied = {term for term, v in offered if v.removed and not v.text and term in table.terms}
    bars = [
        (term, Value(value.text, "curator", language=value.language, removed=True))
        for term, value in offered
        if term in emptied and value.source != "curator"
    ]
    return [(term, value) for term, value in offered if value.text or term not in emptied] + bars
