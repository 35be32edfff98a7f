"""Scan files with ClamAV's clamscan, many to a call, because it is slow to start."""

import os
import re
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import Step
from preserve.config.configuration import configuration_file
from preserve.config.sections import ClamSettings
from preserve.formats.verdicts import CheckVerdict, redact_paths
from preserve.model import amounts
from preserve.model.changes import Outcome
from preserve.model.findings import Finding
from preserve.model.paths import from_os
from preserve.model.software import Software
from preserve.model.text import clean
from preserve.system import programs

SCANNING = "Scanned for viruses."

_SLOWEST_BYTES_A_SECOND = 500_000
_ANSWER = re.compile(r"^(?:.*[/\\])?((?:copy|first)-[\w.]+): (.*?)\r?$", re.MULTILINE)
# ClamAV calls these finds when it is asked to report them, and otherwise calls the file clean.
_TOO_LARGE, _ENCRYPTED = "Heuristics.Limits.Exceeded", "Heuristics.Encrypted"


class VirusScanner(Struct, frozen=True):
    settings: ClamSettings
    program: str
    tool: Software

    @classmethod
    def find(cls, settings: ClamSettings) -> "VirusScanner":
        """Find clamscan and its version. Raises MissingProgramError."""
        program = programs.find_program(
            [settings.program],
            f"The virus check needs the program {settings.program}, which was not found. Install "
            f"ClamAV, or change [clamav] in {from_os(configuration_file())}.",
        )
        output = programs.version_output([program, *_database(settings), "--version"])
        found = re.search(r"ClamAV ([^\s/]+)(?:/(\d+))?", output)
        if not found:
            raise programs.MissingProgramError(
                f"{from_os(program)} is not ClamAV. Correct {from_os(configuration_file())}."
            )
        daily = f"daily {found[2]}" if found[2] else ""
        return cls(settings, program, Software("ClamAV", clean(found[1]), daily))

    @property
    def most_bytes(self) -> int:
        return self.settings.megabytes * 1_000_000

    def too_large(self) -> CheckVerdict:
        """Return the verdict on a file above the limit, which is never scanned."""
        note = f"It is larger than the {amounts.size(self.most_bytes)} that ClamAV scans."
        return CheckVerdict(Step("vir", SCANNING, "not checked", note, self.tool))

    def scan(self, folder: str, names: Sequence[str], label: str) -> list[CheckVerdict]:
        """Return a verdict on each copy. Raises MissingProgramError if ClamAV scans nothing.

        Calls that share a folder differ in their `label`.
        """
        verdicts: list[CheckVerdict] = []
        while rest := names[len(verdicts) :]:
            tool, answers, result = self._call(folder, rest, label)
            for name in rest:
                if name in answers:
                    verdicts.append(_verdict(answers[name], tool))
                    continue
                # It takes the files in order, so this is the one that stopped it or was left out.
                why = replace(result, out="").failure or "clamscan gave no answer."
                verdicts.append(_scan_fault(why, tool))
                if answers.keys().isdisjoint(names[len(verdicts) :]):
                    break
        return verdicts

    def load_signatures(self, folder: str) -> Software:
        """Load the signatures, and say which they are. Raises MissingProgramError."""
        return self._call(folder, (), "0")[0]

    def _call(
        self, folder: str, names: Sequence[str], label: str
    ) -> tuple[Software, dict[str, str], programs.ProgramResult]:
        # A harmless file goes first, to tell a scanner that never starts from one that crashes.
        first, listing = f"first-{label}", f"list-{label}"
        for name, lines in ((first, ["Nothing to find here."]), (listing, [first, *names])):
            with open(os.path.join(folder, name), "w", encoding="ascii") as file:
                file.writelines(f"{line}\n" for line in lines)
        command = [
            self.program,
            *_database(self.settings),
            f"--file-list={listing}",
            "--alert-exceeds-max",
            "--alert-encrypted",
            f"--tempdir={folder}",
            # With the second above the first, a member of a ZIP is cut short without a word.
            f"--max-filesize={self.most_bytes}",
            f"--max-scansize={self.most_bytes}",
            f"--max-scantime={max(round(self.settings.seconds * 1000), 1)}",
        ]
        result = programs.run_program(command, folder, self._time_limit(folder, names))
        answers = dict(_ANSWER.findall(result.out))
        known = re.search(r"^Known viruses: (\d+)", result.out, re.MULTILINE)
        result = redact_paths(result, folder)
        if answers.get(first) != "OK" or (known and not int(known[1])):
            raise programs.MissingProgramError(
                f"ClamAV cannot scan. {replace(result, out='').failure or 'It has no signatures.'} "
                "Check that the machine has 2 GB of memory to spare, and fetch signatures with "
                f"'freshclam' or change [clamav] in {from_os(configuration_file())}."
            )
        counted = amounts.count(int(known[1]), "signature") if known else ""
        signatures = ", ".join(filter(None, (self.tool.signatures, counted)))
        return replace(self.tool, signatures=signatures), answers, result

    def _time_limit(self, folder: str, names: Sequence[str]) -> float:
        """Return the seconds after which ClamAV has hung. It keeps each file's limit itself."""
        size = sum(os.path.getsize(os.path.join(folder, name)) for name in names)
        return round(2 * self.settings.seconds + len(names) + size / _SLOWEST_BYTES_A_SECOND, 1)


def _database(settings: ClamSettings) -> list[str]:
    return [f"--database={settings.database}"] if settings.database else []


def _verdict(answer: str, tool: Software) -> CheckVerdict:
    def verdict(outcome: Outcome, note: str = "") -> CheckVerdict:
        return CheckVerdict(Step("vir", SCANNING, outcome, note, tool))

    if answer in ("OK", "Empty file"):
        return verdict("passed")
    if not answer.endswith(" FOUND"):
        return _scan_fault(f"ClamAV could not scan it{programs.quote_last_lines(answer)}", tool)
    signature = clean(answer.removesuffix(" FOUND"))
    if signature.startswith(_ENCRYPTED):
        return verdict("not checked", "ClamAV cannot see into what is encrypted.")
    if signature.startswith(_TOO_LARGE):
        return verdict("not checked", f"ClamAV scanned only part of it ({signature}).")
    return verdict("failed", f"ClamAV found {signature}.")


def _scan_fault(why: str, tool: Software) -> CheckVerdict:
    fault = Finding("not-checked", "", f"{why} Run the same command again.", "error")
    return CheckVerdict(Step("vir", SCANNING, "not checked", why, tool), fault)
