"""Put records through their source's chain of steps."""

import contextlib
from collections.abc import Iterator, Sequence

from lxml import etree
from msgspec.structs import replace

from preserve.config.configuration import read_configuration
from preserve.exchange.harvest.records import metadata_in
from preserve.exchange.steps.chain import StepChain
from preserve.exchange.steps.known_formats import OAI_DC
from preserve.exchange.steps.record import RecordRefusedError
from preserve.exchange.steps.settings import StepSettings
from preserve.model.date_terms import harvested_with_standard_dates
from preserve.model.findings import Finding
from preserve.model.harvested import Harvested
from preserve.model.software import Software

_ONLY_LOOK = ("validate", "check-links")


class RecordProcessor:
    """Runs a source's steps on its records.

    A record's last tool names the whole chain, so that a change to any step shows.
    """

    def __init__(self, chain: StepChain, steps: Sequence[StepSettings] = ()) -> None:
        self._chain, self._has_steps = chain, bool(steps)
        self._only_looks = all(settings.step in _ONLY_LOOK for settings in steps)
        self._chain_tool = Software("chain of steps", chain.fingerprint)
        self.findings = chain.findings

    def is_current(self, record: Harvested) -> bool:
        """Whether the steps would make the same of it again."""
        return self._chain_tool in record.tools or not (record.tools or self._has_steps)

    def process(
        self, record: Harvested, parsed: etree._Element | None = None
    ) -> Harvested | Finding:
        """Return the record with its terms and forms, or a finding that says why it is refused.

        The notes that it comes with are its repairs.
        """
        if parsed is None or self._has_steps:  # a step gets a copy, which it may change
            parsed = metadata_in(record.received)
        try:
            made = self._chain.apply(record.identifier, parsed)
        except RecordRefusedError as refusal:
            return Finding("record-rejected", record.identifier, str(refusal), "error")
        ours, *earlier = record.origins
        is_as_it_came = self._only_looks and f"{{{ours.namespace}}}" == OAI_DC
        is_altered = bool(record.notes or (made.tools and not is_as_it_came))
        processed = replace(
            record,
            origins=(replace(ours, altered=is_altered), *earlier),
            terms=made.terms,
            forms=made.forms,
            tools=(*made.tools, self._chain_tool) if made.tools or self._has_steps else (),
            notes=record.notes + made.notes,
        )
        return harvested_with_standard_dates(processed)


@contextlib.contextmanager
def open_processor(steps: Sequence[StepSettings] = ()) -> Iterator[RecordProcessor]:
    """Set up the steps, and close them afterwards. Raises InputError if one cannot be set up."""
    configuration = read_configuration()
    with StepChain(steps, configuration.publishing.provider or configuration.web.name) as chain:
        yield RecordProcessor(chain, steps)
