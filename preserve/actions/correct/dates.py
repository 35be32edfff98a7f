"""Find the entries that a clock which was ahead has dated."""

from preserve.actions.correct.harms import reviews
from preserve.index.catalogue import Catalogue
from preserve.model import clock


def unsettled_dates(catalogue: Catalogue) -> list[tuple[int, str]]:
    """The number and the stored time of each such entry since the dates were last corrected."""
    corrected = max(
        (number for number, review, _ in reviews(catalogue) if review.harm == "dates"), default=0
    )
    query = "SELECT number, time FROM packages WHERE number > ? AND time > ? ORDER BY number"
    return catalogue.database.execute(query, (corrected, clock.now())).fetchall()
