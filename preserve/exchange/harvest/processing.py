"""Give records their Dublin Core."""

from collections.abc import Iterator

from lxml import etree
from msgspec.structs import replace

from preserve.exchange.harvest.arrivals import metadata_in
from preserve.model.curating import Wording
from preserve.model.findings import Finding
from preserve.model.harvested import Harvested
from preserve.model.terms import TERMS
from preserve.model.text import clean


class Processing:
    def __init__(self, steps: tuple[str, ...]) -> None:
        self.steps = steps

    def is_current(self, record: Harvested) -> bool:
        return True

    def process(self, records: list[Harvested]) -> list[Harvested | Finding]:
        return [self._one(record) for record in records]

    def _one(self, record: Harvested) -> Harvested:
        terms: dict[str, tuple[Wording, ...]] = {}
        for one in metadata_in(record.received).iterchildren("{*}*"):
            if (term := etree.QName(one).localname) in TERMS and (text := clean(one.text or "")):
                language = one.get("{http://www.w3.org/XML/1998/namespace}lang", "")
                terms[term] = (*terms.get(term, ()), Wording(text, language))
        return replace(record, terms=terms)


def bare_records(root: etree._Element, address: str) -> Iterator[tuple[etree._Element, str]]:
    yield root, clean(root.findtext("{*}identifier") or "") or address
