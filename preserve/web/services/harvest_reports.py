"""The reports of harvests, as the web pages and the feed need them."""

from msgspec import Struct

from preserve.api.archive import Archive
from preserve.api.base import read_catalogue
from preserve.exchange.harvest.reports import find_report, list_reports
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.public import require_available
from preserve.model.harvest_results import HarvestResult


class PublicReports(Struct, frozen=True):
    """Of the republished sources, whose `titles` are by name, and with no findings."""

    archive_id: str
    runs: list[HarvestResult]
    titles: dict[str, str]


def page_of_reports(archive: Archive, source: str, most: int, skip: int) -> list[HarvestResult]:
    return read_catalogue(
        archive._storage, lambda found: list(list_reports(found, source or None, most, skip))
    )


def one_report(archive: Archive, id_: str) -> HarvestResult | None:
    return read_catalogue(archive._storage, lambda catalogue: find_report(catalogue, id_))


def public_reports(archive: Archive, source: str, most: int) -> PublicReports:
    def answer(catalogue: Catalogue) -> PublicReports:
        require_available(catalogue)
        runs = list(list_reports(catalogue, source or None, most, public=True))
        sources = map(HarvestLookups(catalogue).source, {run.source for run in runs})
        titles = {one.name: one.title or one.name for one in sources if one}
        return PublicReports(catalogue.log.identity.id, runs, titles)

    return read_catalogue(archive._storage, answer)
