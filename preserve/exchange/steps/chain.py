"""Set up a source's steps, and apply them in order to one record."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import msgspec
from lxml import etree
from msgspec import Struct

from preserve.exchange.crosswalks.stylesheet import BUILT_IN
from preserve.exchange.steps.check_links import CheckLinks
from preserve.exchange.steps.dublin_core import read_terms
from preserve.exchange.steps.enrich import Enrich
from preserve.exchange.steps.known_formats import OAI_DC
from preserve.exchange.steps.plugins import PluginStep, installed_steps
from preserve.exchange.steps.record import ChainRecord, HarvestStep
from preserve.exchange.steps.settings import StepSettings
from preserve.exchange.steps.transform import BuiltInCrosswalks, Transform
from preserve.exchange.steps.validate import Validate
from preserve.model.errors import InputError
from preserve.model.software import Software
from preserve.model.text import suggest
from preserve.model.values import Wording
from preserve.system.safe_xml import as_text

_SIMPLE = f"{OAI_DC}dc"


class ChainResult(Struct, frozen=True, gc=False):
    """The fields of `Harvested` that a chain makes."""

    terms: dict[str, tuple[Wording, ...]]
    forms: dict[str, str] = {}
    tools: tuple[Software, ...] = ()
    notes: tuple[str, ...] = ()


class StepChain:
    """A source's steps, ready to run. Use it in `with`, from one thread.

    Raises InputError unless every step can be set up. `provider` is the aggregator's name, for ESE
    and EDM.
    """

    def __init__(self, steps: Sequence[StepSettings] = (), provider: str = "") -> None:
        names = [settings.step for settings in steps]
        if "enrich" in names and "transform" in names[names.index("enrich") :]:
            raise InputError('Put "enrich" after "transform", which would undo its work.')
        self._settings = steps
        self._crosswalks = BuiltInCrosswalks(provider)
        self._steps = [_set_up(settings, provider) for settings in steps]
        self.findings = [finding for step in self._steps for finding in step.findings]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for step in self._steps:
            step.close()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the steps, their options, the files they read and the built-in crosswalks.

        It is the same wherever those files lie.
        """
        steps = [
            (
                settings.step,
                settings.options,
                settings.argument if isinstance(step, PluginStep) else "",
                step.software,
            )
            for settings, step in zip(self._settings, self._steps, strict=True)
        ]
        digest = hashlib.sha256(msgspec.json.encode(steps, order="sorted"))
        for file in sorted(BUILT_IN.rglob("*.xsl")):
            digest.update(file.read_bytes())
        return digest.hexdigest()[:16]

    def apply(self, identifier: str, metadata: etree._Element) -> ChainResult:
        """Run the steps on the element inside a record's <metadata>.

        Raises RecordRefusedError for this record, or InputError if the chain cannot go on at all.
        """
        if not self._steps and metadata.tag == _SIMPLE:
            return ChainResult(
                {term: tuple(values) for term, values in read_terms(metadata).items()}
            )
        record = ChainRecord(identifier, metadata, self._crosswalks.read)
        for step in self._steps:
            step(record)
        terms = {term: tuple(values) for term, values in record.terms.items() if values}
        forms = {prefix: as_text(form) for prefix, form in record.forms().items()}
        tools, notes = dict.fromkeys(record.tools), dict.fromkeys(record.notes)
        return ChainResult(terms, forms, tuple(tools), tuple(notes))


def _set_up(settings: StepSettings, provider: str) -> HarvestStep:
    argument, options = settings.argument, settings.options
    match settings.step:
        case "transform":
            return Transform(argument, options, provider)
        case "validate":
            return Validate(argument, options)
        case "enrich":
            return Enrich(argument, options)
        case "check-links":
            return CheckLinks(argument, options)
    installed = installed_steps()
    if settings.step in installed:
        return PluginStep(installed[settings.step], argument, options)
    known = ["transform", "validate", "enrich", "check-links", *installed]
    raise InputError(
        f'There is no step "{settings.step}". {suggest(settings.step, known)}'.rstrip()
    )
