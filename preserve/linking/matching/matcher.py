"""One rule, applied to one dataset."""

from collections.abc import Mapping, Sequence

from preserve.linking.datasets.dataset import Dataset, Lookup
from preserve.linking.matching.keys import key
from preserve.linking.matching.questions import Candidate, Question
from preserve.model.link_rules import LinkRule
from preserve.model.links import Worded

# Part of a pass's basis: raise it when the same question would get another answer.
METHOD = 1


class Matcher:
    """Answers what values mean. Records that share a value and its context share the answer."""

    def __init__(self, rule: LinkRule, dataset: Dataset) -> None:
        self._rule = rule
        self._dataset = dataset

    def context(self, value: str, terms: Mapping[str, Sequence[Worded]]) -> tuple[str, ...]:
        """Those of a record's other values that could change the answer. No service is asked."""
        return ()

    def answer(self, questions: Sequence[Question]) -> list[list[Candidate] | None]:
        """Each question's candidates, best first, or None where the dataset could not be asked."""
        read_as = self._rule.read_as
        found = self._dataset.look_up([Lookup((one.value,)) for one in questions])
        return [
            None
            if entries is None
            else [
                Candidate(entry.target(), 1, ("The names are the same.",), len(entries) == 1)
                for entry in entries
                if key(entry.label, read_as) == key(question.value, read_as)
            ]
            for question, entries in zip(questions, found, strict=True)
        ]
