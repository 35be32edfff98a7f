"""Steps that other packages add, by an entry point."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points

from lxml import etree

from preserve.exchange.steps.record import ChainRecord, HarvestStep, RecordRefusedError
from preserve.model.errors import InputError
from preserve.model.software import Software
from preserve.model.terms import is_term
from preserve.model.text import clean
from preserve.model.values import Wording
from preserve.package.markup import language_tag

GROUP = "preserve.steps"


def installed_steps() -> dict[str, EntryPoint]:
    """Return the plugins' entry points by name. None is loaded until a source names it."""
    return {entry.name: entry for entry in entry_points(group=GROUP)}


class PluginStep(HarvestStep):
    """A step from another package.

    The entry point takes the argument and options, and gives a function of a StepRecord.
    """

    def __init__(self, entry: EntryPoint, argument: str, options: Mapping[str, str]) -> None:
        package, version = (entry.dist.name, entry.dist.version) if entry.dist else ("", "")
        self.software = Software(f"{entry.name} ({package})", version)
        try:
            self._step = entry.load()(argument, dict(options))
            if not callable(self._step):
                raise TypeError("its entry point did not return a function")
        except Exception as error:  # noqa: BLE001 - someone else's code
            raise InputError(
                f"The step {self.software.name} cannot be set up: {clean(str(error)).rstrip('.')}. "
                "Check its options, or its package."
            ) from None

    def __call__(self, record: ChainRecord) -> None:
        try:
            self._step(record)
            if not etree.iselement(record.xml):
                raise TypeError("record.xml must be an lxml element")
            record.notes = [clean(note) for note in record.notes]
            if record.has_terms:
                _tidy(record.terms)
        except RecordRefusedError:
            raise
        except Exception as error:  # noqa: BLE001 - someone else's code
            raise RecordRefusedError(
                f"The step {self.software.name} failed: {type(error).__name__}: {clean(str(error))}"
            ) from None
        record.tools.append(self.software)


def _tidy(terms: dict[str, list[Wording]]) -> None:
    """Check and clean the terms that a plugin left, since they are stored for ever."""
    for term, values in terms.items():
        if not is_term(term):
            raise ValueError(f'"{term}" is not a DCMI term')
        if not isinstance(values, list):
            raise TypeError(f'the values of "{term}" must be a list')
        given = (Wording(value) if isinstance(value, str) else value for value in values)
        tidied = (Wording(clean(text), language_tag(language)) for text, language in given)
        terms[term] = list(dict.fromkeys(value for value in tidied if value.text))
