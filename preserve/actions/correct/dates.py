"""Find the entries that a clock which was ahead has dated."""

from preserve.index.catalogue import Catalogue
from preserve.model import clock


def unsettled_dates(catalogue: Catalogue) -> list[tuple[int, str]]:
    """The number and the time of each, unless a later entry has given them a believable one."""
    query = "SELECT number, time FROM packages WHERE time > ? ORDER BY number"
    return catalogue.database.execute(query, (clock.now(),)).fetchall()
