"""Validate a file's format with a command from the local configuration."""

import os
import re

from msgspec import Struct

from preserve.commit.proposal import Step
from preserve.config.configuration import configuration_file
from preserve.config.sections import ValidatorTemplate
from preserve.formats.format_patterns import matches_format
from preserve.formats.verdicts import CheckVerdict, redact_paths
from preserve.formats.working_copies import CopySource
from preserve.model.changes import Outcome
from preserve.model.paths import from_os
from preserve.model.software import Software
from preserve.system.programs import (
    ProgramResult,
    find_program,
    quote_last_lines,
    run_program,
    version_of,
)

# The arguments stay out of the archive: they may hold a licence key or a local path.
VALIDATING = "Validated the format."

_OWN_STATUSES = range(1, 126)  # higher ones say that it was killed, or never started
_COMPLAINT = re.compile(r"(?im)^.*(?:error|warning|invalid|not valid|not well).*$")
# These warn of much in sound files. Each has its words for "only warnings", and for damage.
_WARNING_WORDS = {
    "qpdf": ("operation succeeded with warnings", "file is damaged|error decoding|unexpected EOF"),
    "exiftool": (
        r"Validate : \d+ Warning",
        r"Bad |Error|[Tt]runcated|[Cc]orrupt|past end|outside of|tag 0x010[01] Image",
    ),
}


class Validator(Struct, frozen=True):
    """A validator that is installed."""

    template: ValidatorTemplate
    program: str
    tool: Software

    @classmethod
    def find(cls, template: ValidatorTemplate) -> "Validator":
        """Raises MissingProgramError."""
        program, asking = _find(template.command[0]), template.version_command
        version = version_of([_find(asking[0]), *asking[1:]]) if asking else "unknown"
        return cls(template, program, Software(from_os(os.path.basename(program)), version))

    def takes(self, held: CopySource) -> bool:
        return matches_format(self.template.formats, held.format, held.path)

    def validate(self, folder: str, name: str) -> CheckVerdict:
        """The verdict on one copy."""
        place = os.path.join(folder, name)
        arguments = (one.replace("{input}", place) for one in self.template.command[1:])
        said = run_program([self.program, *arguments], folder, self.template.seconds)
        return CheckVerdict(
            Step("val", VALIDATING, *self._judge(redact_paths(said, folder)), self.tool)
        )

    def _judge(self, said: ProgramResult) -> tuple[Outcome, str]:
        template, text = self.template, _squeezed(f"{said.out}\n{said.error}")
        has_warned, is_damage = self._warnings_in(text)
        if not has_warned and said.status not in (0, *(template.failed_status or _OWN_STATUSES)):
            return "not checked", said.failure
        words = quote_last_lines(said.error or "\n".join(_COMPLAINT.findall(said.out)) or said.out)
        if template.not_checked_text and _squeezed(template.not_checked_text) in text:
            return "not checked", f"{self.tool.name} could not judge it{_squeezed(words)}"
        if has_warned and not (is_damage or template.strict):
            return "passed", f"{self.tool.name} passes it, with warnings{_squeezed(words)}"
        if said.status or _squeezed(template.passed_text) not in text:
            return "failed", f"{self.tool.name} finds it not valid{_squeezed(words)}"
        return "passed", ""

    def _warnings_in(self, text: str) -> tuple[bool, bool]:
        """Whether the program found no more than warnings, and whether those tell of damage."""
        patterns = _WARNING_WORDS.get(self.tool.name.lower().removesuffix(".exe"))
        if not patterns:
            return False, False
        return bool(re.search(patterns[0], text)), bool(re.search(patterns[1], text))


def _squeezed(text: str) -> str:
    """Programs pad their columns with spaces."""
    return " ".join(text.split())


def _find(program: str) -> str:
    return find_program(
        [program],
        f"A validator needs the program {program}, which was not found. Install it, or change "
        f"[[validators]] in {from_os(configuration_file())}.",
    )
