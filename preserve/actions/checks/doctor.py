"""Say which checks work on this machine."""

from collections.abc import Iterator

from preserve.actions.checks.clamav import Scanner
from preserve.actions.checks.validators import Validator
from preserve.actions.configuration import read_configuration
from preserve.actions.programs import MissingProgramError, temporary_folder
from preserve.actions.settings.checks import ClamSettings, ValidatorTemplate
from preserve.model.checks import Check
from preserve.model.errors import InputError


def check_checkers() -> Iterator[Check]:
    """One check for ClamAV, and one for each validator. What is configured must work."""
    try:
        configured = read_configuration()
    except InputError:
        return  # the check of the converters says so
    if configured.clamav:
        yield _check_clamav(configured.clamav)
    else:
        detail = "Not in use. [clamav] in the configuration switches the virus check on."
        yield Check("ClamAV", "not checked", detail)
    yield from map(_check_validator, configured.validators)


def _check_clamav(settings: ClamSettings) -> Check:
    try:
        with temporary_folder() as folder:
            tool = Scanner.find(settings).try_out(folder)
    except MissingProgramError as error:
        return Check("ClamAV", "failed", str(error))
    detail = f"Version {tool.version}, with {tool.signatures}, {_when(settings.at_ingest)}."
    return Check("ClamAV", "passed", detail)


def _check_validator(template: ValidatorTemplate) -> Check:
    try:
        tool = Validator.find(template).tool
    except MissingProgramError as error:
        return Check("validator", "failed", str(error))
    formats = ", ".join(template.formats)
    detail = f"Version {tool.version}, to validate {formats} {_when(template.at_ingest)}."
    return Check(tool.name, "passed", detail)


def _when(at_ingest: bool) -> str:
    return "at ingest and on demand" if at_ingest else "on demand"
