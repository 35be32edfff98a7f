"""The Atom feed of harvests."""

import uuid

from preserve.api.harvest_reports import PublicReports
from preserve.model.harvest_results import counts_in_words
from preserve.model.text import clean
from preserve.web.rendering import TEMPLATES
from preserve.web.visit import Visit

MEDIA_TYPE = "application/atom+xml"

# The time of the archive's last change would tell of private work.
_NEVER = "1970-01-01T00:00:00Z"


def write_feed(visit: Visit, public: PublicReports, source: str) -> str:
    """Its id stays the same when the site moves."""
    return TEMPLATES.get_template("harvests/feed.atom").render(
        id=uuid.uuid5(uuid.NAMESPACE_URL, f"{public.archive_id}/harvests/{clean(source)}").urn,
        name=clean(visit.site.settings.name),
        updated=max((run.ended for run in public.runs), default=_NEVER),
        source=source,
        runs=public.runs,
        titles=public.titles,
        address=visit.address,
        counts_in_words=counts_in_words,
    )
