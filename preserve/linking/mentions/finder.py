"""Find the names that a rule is after in the values of records."""

import importlib.util
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal, TypeAlias, get_args

from preserve.config.configuration import read_configuration
from preserve.linking.datasets.dataset import Dataset
from preserve.linking.datasets.geonames.entries import GEONAMES_NAME
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.mentions.gazetteer import Gazetteer
from preserve.linking.mentions.mention import Mention, MentionKind, Recogniser
from preserve.linking.mentions.ner_model import NerModel
from preserve.linking.records import LinkableRecord, ValueIndex
from preserve.model.dictionary import GEONAMES, LinkRule, Reading
from preserve.model.errors import NotFoundError
from preserve.model.software import how_to_install

RecogniserName: TypeAlias = Literal["gazetteer", "model"]
DEFAULT_MODEL = "dslim/bert-base-NER"
NAME_TERMS: dict[str, MentionKind] = {
    "creator": "person",
    "contributor": "person",
    "publisher": "organisation",
}
_KINDS: dict[str, MentionKind] = {kind: kind for kind in get_args(MentionKind)}
NAME_RULE = LinkRule(tuple(NAME_TERMS), read_as="name")


def open_recogniser(
    name: RecogniserName, known_names: Iterable[Mention] = (), model: str = "", places: bool = True
) -> Recogniser:
    """Open the gazetteer or a model. `model` is a name on the hub, or a folder.

    Only the gazetteer reads `known_names`, and GeoNames where `places` are wanted.
    """
    if name == "model":
        return NerModel(model or DEFAULT_MODEL)
    return Gazetteer(known_names, _open_geonames() if places else None)


def _open_geonames() -> LocalDataset | None:
    """Return GeoNames if it is installed. The gazetteer finds the names it is given without it."""
    try:
        dataset = open_dataset(GEONAMES, read_configuration(), LinkRule(()))
    except NotFoundError:
        return None
    if isinstance(dataset, LocalDataset):
        return dataset
    dataset.close()
    return None


class MentionFinder:
    """Finds names in records' values.

    A gazetteer knows the archive's own names, and those of a `dataset` that is a file.
    """

    def __init__(
        self, rule: LinkRule, values: ValueIndex, model: str, dataset: Dataset | None = None
    ) -> None:
        if rule.in_text == "model" and not importlib.util.find_spec("transformers"):
            raise NotFoundError(
                f"Finding names with a model needs an extra. {how_to_install('ner')}"
            )
        self._rule, self._values, self._model = rule, values, model
        self._dataset = dataset
        self.basis = model if rule.in_text == "model" else ""

    def find(self, records: Sequence[LinkableRecord]) -> list[list[tuple[str, Mention]]]:
        """Return each record's distinct pairs of term and name."""
        values = [record.values(self._rule) for record in records]
        texts = list(dict.fromkeys(text for pairs in values for _, text in pairs))
        found = dict(zip(texts, self._recogniser.find(texts), strict=True)) if texts else {}
        wanted = {text: list(filter(self._is_wanted, names)) for text, names in found.items()}
        return [
            list(dict.fromkeys((term, name) for term, text in pairs for name in wanted[text]))
            for pairs in values
        ]

    def evidence(self, mention: Mention) -> str:
        software = self._recogniser.software
        return f"Found in the text by {software.name} {software.version} ({mention.kind})."

    def _is_wanted(self, mention: Mention) -> bool:
        return self._rule.read_as in ("text", "subject", reading_of(mention))

    @cached_property
    def _recogniser(self) -> Recogniser:
        how, places = self._rule.in_text or "gazetteer", self._rule.read_as != "name"
        return open_recogniser(how, self._known_names(), self._model, places=places)

    def _known_names(self) -> Iterator[Mention]:
        if isinstance(self._dataset, LocalDataset) and self._dataset.software.name != GEONAMES_NAME:
            usual: MentionKind = "place" if self._rule.read_as == "place" else "organisation"
            for entry in self._dataset.entries():
                kind = _KINDS.get(entry.kind, usual)
                names = entry.label, *(label.text for label in entry.labels), *entry.aliases
                yield from (Mention(name, kind) for name in names)
        if self._rule.read_as != "place":
            yield from (
                Mention(text, NAME_TERMS[term]) for term, text, _ in self._values.of(NAME_RULE)
            )


def reading_of(mention: Mention) -> Reading:
    return "place" if mention.kind == "place" else "name"
