"""The step that checks the links of a record."""

import re
from collections.abc import Mapping

from preserve.config.configuration import read_configuration
from preserve.exchange.steps.known_formats import EDM, ESE, RDF
from preserve.exchange.steps.record import (
    ChainRecord,
    HarvestStep,
    RecordRefusedError,
    check_options,
    refuses_on_failure,
)
from preserve.model.errors import InputError
from preserve.model.software import VERSION, Software
from preserve.system.http.link_checker import LinkCheck, LinkChecker

_LINK = re.compile(r"https?://\S+", re.IGNORECASE)
_VIEWS = [f"{space}{name}" for space in (ESE, EDM) for name in ("isShownBy", "object", "hasView")]
_MOST_LINKS = 50


class CheckLinks(HarvestStep):
    """Notes each link that is not alive. Only a dead one can get a record refused."""

    software = Software("check-links", VERSION)

    def __init__(self, argument: str, options: Mapping[str, str]) -> None:
        if argument:
            raise InputError(
                '"check-links" takes nothing but on-failure=refuse or on-failure=note.'
            )
        check_options("check-links", options, {"on-failure"})
        self._refuses = refuses_on_failure("check-links", options, "note")
        self._checker = LinkChecker(contact=read_configuration().contact)
        self._known: dict[str, LinkCheck] = {}

    def __call__(self, record: ChainRecord) -> None:
        texts = [value.text for values in record.terms.values() for value in values]
        for document in record.documents:
            views = document.iter(*_VIEWS)
            texts += ((view.get(f"{RDF}resource") or view.text or "").strip() for view in views)
        links = list(dict.fromkeys(filter(_LINK.fullmatch, texts)))
        if len(links) > _MOST_LINKS:
            record.notes.append(f"Only the first {_MOST_LINKS} of its links were checked.")
            del links[_MOST_LINKS:]
        if new := [link for link in links if link not in self._known]:
            self._known |= self._checker.check_links(new)
        for check in map(self._known.__getitem__, links):
            if check.state == "moved":
                record.notes.append(f"The link {check.url} has moved to {check.moved_to}")
            elif check.state == "not checked":
                record.notes.append(f"The link {check.url} was not checked: {check.reason}.")
            elif check.state == "dead":
                message = f"The link {check.url} is dead: {check.reason}."
                if self._refuses:
                    raise RecordRefusedError(message)
                record.notes.append(message)
        record.tools.append(self.software)
