"""Say which checks work on this machine."""

from collections.abc import Iterator

from preserve.actions.checks.clamav import Scanner
from preserve.actions.checks.readers import crash_on_sample, try_tool
from preserve.actions.checks.validators import Validator
from preserve.actions.configuration import read_configuration
from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.programs import MissingProgramError, temporary_folder
from preserve.actions.settings.checks import ClamSettings, ValidatorTemplate
from preserve.describe.identify import identifiers_available
from preserve.describe.tools import ToolError
from preserve.model.checks import Check
from preserve.model.errors import InputError


def check_readers() -> Iterator[Check]:
    """Yield a check for worker processes, and one for each identifier and reader, tried in one."""
    with Workers(1) as workers:
        try:
            workers.submit(str, "").result()
        except WorkerDiedError as error:
            advice = "Run it again with PRESERVE_DEBUG=1 to see why, or reinstall preserve."
            yield Check("workers", "failed", f"{error} {advice}")
            return
        yield Check("workers", "passed", "Worker processes start and answer.")
        for name in ("siegfried", "fido", "readers", "ExifTool"):
            try:
                yield workers.submit(_check_tool, name).result()
            except ToolError as error:
                yield Check(name, "failed", str(error))
            except WorkerDiedError as error:
                yield Check(name, "failed", str(crash_on_sample(name, error)))


def _check_tool(name: str) -> Check:
    from preserve.describe.embedded.exiftool import usable_version

    if name == "ExifTool" and (version := usable_version()):
        return Check(name, "passed", f"Version {version}, for less common formats.")
    if name == "ExifTool":
        detail = "Not installed, or older than 12.38. It reads less common formats, such as HEIF."
        return Check(name, "not checked", detail)
    try_tool(name)
    if name == "readers":
        return Check(name, "passed", "They read the embedded metadata of common formats.")
    if tool := next((tool for tool in identifiers_available() if tool.name == name), None):
        return Check(name, "passed", f"Version {tool.version}, with {tool.signatures}.")
    return Check(name, "not checked", "Not installed, so fido identifies formats alone.")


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
