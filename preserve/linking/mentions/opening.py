"""Choose a recogniser by its name."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from preserve.actions.configuration import read_configuration
from preserve.linking.datasets.opening import open_dataset
from preserve.linking.datasets.prepared import Prepared
from preserve.linking.mentions.gazetteer import Gazetteer
from preserve.linking.mentions.mention import Mention, Recogniser
from preserve.linking.mentions.model import Model
from preserve.model.errors import NotFoundError
from preserve.model.link_rules import GEONAMES, LinkRule

RecogniserName: TypeAlias = Literal["gazetteer", "model"]
DEFAULT_MODEL = "dslim/bert-base-NER"


def open_recogniser(
    name: RecogniserName, known_names: Iterable[Mention] = (), model: str = ""
) -> Recogniser:
    """Only the gazetteer reads `known_names`. `model` is a name on the hub, or a folder."""
    return Model(model or DEFAULT_MODEL) if name == "model" else Gazetteer(known_names, _places())


def _places() -> Prepared | None:
    """Without GeoNames, the gazetteer still finds the names that it is given."""
    try:
        dataset = open_dataset(GEONAMES, read_configuration(), LinkRule(()))
    except NotFoundError:
        return None
    if isinstance(dataset, Prepared):
        return dataset
    dataset.close()
    return None
