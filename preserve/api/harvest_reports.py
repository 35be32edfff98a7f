"""The reports of harvests, as the web pages and the feed need them."""

from msgspec import Struct

from preserve.api.access import ask
from preserve.api.archive import Archive
from preserve.exchange.harvest.reports import report, reports
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import Harvests
from preserve.index.public import require_available
from preserve.model.harvest_results import HarvestResult


class PublicReports(Struct, frozen=True):
    """Of the republished sources, whose `titles` are by name, and with no findings."""

    archive_id: str
    runs: list[HarvestResult]
    titles: dict[str, str]


def page_of_reports(archive: Archive, source: str, most: int, skip: int) -> list[HarvestResult]:
    return ask(archive._storage, lambda found: list(reports(found, source or None, most, skip)))


def one_report(archive: Archive, id_: str) -> HarvestResult | None:
    return ask(archive._storage, lambda catalogue: report(catalogue, id_))


def public_reports(archive: Archive, source: str, most: int) -> PublicReports:
    def answer(catalogue: Catalogue) -> PublicReports:
        require_available(catalogue)
        runs = list(reports(catalogue, source or None, most, public=True))
        sources = map(Harvests(catalogue).source, {run.source for run in runs})
        titles = {one.name: one.title or one.name for one in sources if one}
        return PublicReports(catalogue.log.identity.id, runs, titles)

    return ask(archive._storage, answer)
