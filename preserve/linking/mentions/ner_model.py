"""Find names with a pretrained model for token classification."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from preserve.linking.mentions.mention import Mention, MentionKind
from preserve.model.errors import InputError, UsageError
from preserve.model.software import Software, how_to_install

_KINDS: dict[str, MentionKind] = {
    "PER": "person",
    "PERSON": "person",
    "LOC": "place",
    "GPE": "place",
    "ORG": "organisation",
}
_LEAST_SCORE = 0.5  # low, since a name must also be in a dataset, and is then reviewed
_OVERLAP = 32  # tokens, between the pieces of a text that is longer than the model reads
_AT_ONCE = 256


class NerModel:
    """A model, by its name on the Hugging Face hub or its folder. None of its code is run."""

    def __init__(self, name: str) -> None:
        self._pipeline = _load(name)
        config = self._pipeline.model.config
        if not _KINDS.keys() & {label.rpartition("-")[2] for label in config.id2label.values()}:
            raise InputError(f"The model {name} labels no PER, LOC or ORG. Choose one that does.")
        self.software = _software(name)

    def find(self, texts: Iterable[str]) -> Iterator[list[Mention]]:
        rest = iter(texts)
        while batch := list(itertools.islice(rest, _AT_ONCE)):
            found = {text: self._mentions(text) for text in set(batch)}
            yield from (list(found[text]) for text in batch)

    def _mentions(self, text: str) -> list[Mention]:
        mentions = (
            Mention(text[entity["start"] : entity["end"]].strip(), _KINDS[entity["entity_group"]])
            for entity in (self._pipeline(text) if text.strip() else ())
            if entity["entity_group"] in _KINDS and entity["score"] >= _LEAST_SCORE
        )
        return list(dict.fromkeys(mention for mention in mentions if len(mention.text) > 2))


def _software(name: str) -> Software:
    """Return the model's name and revision. This goes into the log, so it holds no path."""
    if Path(name).is_dir():
        return Software(Path(name).resolve().name, "local")
    from transformers.utils import cached_file

    # The hub's cache keeps each revision in a folder that is named after its commit.
    config = cached_file(name, "config.json", local_files_only=True)
    return Software(name, Path(config).parent.name[:12])


def _load(name: str) -> Any:
    try:
        import torch  # noqa: F401 (transformers imports without it, and fails later)
        import transformers
    except ImportError as error:
        raise UsageError(
            "Finding names with a model needs an extra, though the gazetteer works without it. "
            + how_to_install("ner")
        ) from error
    library: Any = transformers
    library.logging.set_verbosity_error()
    library.logging.disable_progress_bar()
    try:
        return library.pipeline(
            "token-classification",
            model=name,
            aggregation_strategy="first",
            stride=_OVERLAP,
            trust_remote_code=False,
        )
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The model {name} could not be loaded: {cause} Check its name and the connection, "
            "or give a folder that holds a copy."
        ) from error
