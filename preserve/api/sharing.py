"""The methods of `Archive` for how others see it: its authority number, and Europeana's rules."""

from functools import partial

from preserve.api.base import ArchiveBase
from preserve.index.catalogue import Catalogue
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult, default_progress


class SharingMethods(ArchiveBase):
    """The ids that others cite, and the records that Europeana would refuse."""

    def naan(self) -> str:
        """Return the ARK authority number, which is 99999 until one is set."""
        return self._read(Catalogue.naan)

    def set_naan(self, naan: str, *, agent: str | None = None, message: str = "") -> ChangeResult:
        """Give every id this authority number. Earlier ids go on working."""
        from preserve.curate.naan import set_naan

        return self._change(partial(set_naan, given=str(naan)), agent, message)

    def europeana_faults(self) -> list[Finding]:
        """Return the public records that are not served as EDM: each one's id, and the cause."""
        from preserve.config.configuration import read_configuration
        from preserve.exchange.metadata_formats.edm import refused
        from preserve.exchange.metadata_formats.publisher import Publisher
        from preserve.index.oai.writer import open_oai_index

        # No rule turns on what the archive's name and address are.
        publisher = Publisher("archive", "/", read_configuration().publishing)

        def find(catalogue: Catalogue) -> list[Finding]:
            with default_progress() as progress, open_oai_index(catalogue, progress) as index:
                return list(refused(index, publisher, progress))

        return self._read(find)
