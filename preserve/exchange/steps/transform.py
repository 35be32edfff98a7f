"""The step that applies a stylesheet, and the built-in crosswalks that apply without one."""

from collections.abc import Mapping
from pathlib import Path

from preserve.exchange.crosswalks.stylesheet import (
    BUILT_IN,
    SandboxedStylesheet,
    Stylesheet,
    TransformError,
    find_stylesheet,
)
from preserve.exchange.steps.dublin_core import Terms, read_terms
from preserve.exchange.steps.known_formats import CROSSWALKS, ESE, OAI_DC, records_in
from preserve.exchange.steps.record import (
    ChainRecord,
    HarvestStep,
    RecordRefusedError,
    check_options,
)
from preserve.model.errors import InputError
from preserve.model.paths import printable
from preserve.model.text import clean


class Transform(HarvestStep):
    """Applies a stylesheet.

    Options are its parameters, and `provider` is given to any that has that one.
    """

    def __init__(self, name: str, options: Mapping[str, str], provider: str) -> None:
        if not name:
            raise InputError('"transform" needs a stylesheet, as in "transform lido-to-edm".')
        self._sheet = sheet = find_stylesheet(name)
        check_options(f"transform {sheet.software.name}", options, sheet.parameters)
        self.software = sheet.software
        usual = {"provider": provider} if provider and "provider" in sheet.parameters else {}
        self._parameters = {name: printable(value) for name, value in {**usual, **options}.items()}
        self._sandbox = None if Path(sheet.file).parent == BUILT_IN else SandboxedStylesheet(sheet)

    def __call__(self, record: ChainRecord) -> None:
        source = record.latest(self._sheet.reads) if self._sheet.reads else record.xml
        try:
            if source is None:
                raise TransformError(f"it reads {self._sheet.reads}, and this is {record.xml.tag}")
            result = (self._sandbox or self._sheet).apply(source, self._parameters)
        except TransformError as failure:
            raise RecordRefusedError(
                f"The stylesheet {self.software.name} made nothing of it: {failure}."
            ) from None
        record.xml = result[0] if result.tag == f"{ESE}metadata" and len(result) == 1 else result
        record.tools.append(self.software)

    def close(self) -> None:
        if self._sandbox:
            self._sandbox.close()


class BuiltInCrosswalks:
    """Reads a record by its namespace, through a built-in crosswalk where it needs one."""

    def __init__(self, provider: str) -> None:
        self._parameters = {"provider": clean(provider)} if provider else {}
        self._sheets: dict[str, Stylesheet] = {}

    def _sheet(self, name: str) -> Stylesheet:
        if name not in self._sheets:
            self._sheets[name] = find_stylesheet(str(BUILT_IN / f"{name}.xsl"))
        return self._sheets[name]

    def read(self, record: ChainRecord) -> Terms:
        """Return a record's terms, and add to its documents the other forms that it has."""
        xml = next(records_in(record.xml), record.xml)
        if xml.tag not in CROSSWALKS:
            if (terms := read_terms(xml)) or xml.tag == f"{OAI_DC}dc":
                return terms
            raise RecordRefusedError(
                f"No Dublin Core was found in its element {xml.tag}. Harvest another format, "
                "or give the source a stylesheet with the step transform."
            )
        to_terms, *to_forms = map(self._sheet, CROSSWALKS[xml.tag])
        try:
            terms = read_terms(to_terms.apply(xml, {}))
        except TransformError as failure:
            raise RecordRefusedError(f"{to_terms.software.name} failed: {failure}.") from None
        record.tools.append(to_terms.software)
        for sheet in to_forms:
            try:
                record.documents.insert(-1, sheet.apply(xml, self._parameters))
            except TransformError as failure:
                record.notes.append(f"{sheet.software.name} made nothing of it: {failure}.")
            else:
                record.tools.append(sheet.software)
        return terms
