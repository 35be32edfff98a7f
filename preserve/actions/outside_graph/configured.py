"""Whether there is a store. Without one, nothing that speaks HTTP is loaded."""

from typing import TYPE_CHECKING

from preserve.actions.configuration import read_configuration
from preserve.log.chain import Log
from preserve.log.location import read_location

if TYPE_CHECKING:
    from preserve.actions.outside_graph.mirror import Mirror


def mirror_of(log: Log) -> "Mirror | None":
    """A replica, whose log may lag behind, keeps its own graph."""
    settings = read_configuration().graph
    if settings is None or log.view:
        return None
    if (location := read_location(log.storage)) is None or location.role != "primary":
        return None
    from preserve.actions.outside_graph.mirror import Mirror

    return Mirror(settings, log.identity.id)
