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
    name: RecogniserName, known_names: Iterable[Mention] = (), model: str = "", places: bool = True
) -> Recogniser:
    """`model` is a name on the hub, or a folder.

    Only the gazetteer reads `known_names`, and GeoNames where `places` are wanted.
    """
    if name == "model":
        return Model(model or DEFAULT_MODEL)
    return Gazetteer(known_names, _places() if places else None)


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
