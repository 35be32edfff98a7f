"""Choose a recogniser by its name."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from preserve.linking.mentions.gazetteer import Gazetteer
from preserve.linking.mentions.mention import Mention, Recogniser

RecogniserName: TypeAlias = Literal["gazetteer", "model"]
DEFAULT_MODEL = "dslim/bert-base-NER"


def open_recogniser(
    name: RecogniserName, known_names: Iterable[Mention] = (), model: str = ""
) -> Recogniser:
    """Only the gazetteer reads `known_names`. `model` is a name on the hub, or a folder."""
    if name == "gazetteer":
        return Gazetteer(known_names)
    from preserve.linking.mentions.model import Model

    return Model(model or DEFAULT_MODEL)
