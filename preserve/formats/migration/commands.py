"""A converter that is a command template in the local configuration."""

import os
import re

from msgspec import Struct

from preserve.config.configuration import configuration_file
from preserve.config.sections import ConverterTemplate
from preserve.describe.embedded import EmbeddedMetadata
from preserve.formats.format_patterns import matches_format
from preserve.formats.migration import converter
from preserve.formats.migration.converter import (
    ConversionError,
    ConversionJob,
    ConversionVerdict,
    run_converter,
)
from preserve.formats.migration.images import compare_pixels
from preserve.model.changes import FileVersion
from preserve.model.paths import from_os
from preserve.model.software import Software
from preserve.system.programs import find_program, version_of


class CommandConverter(Struct, frozen=True):
    """Runs the template's program, and compares what both files state of themselves."""

    template: ConverterTemplate

    @property
    def name(self) -> str:
        return os.path.basename(self.template.command[0])

    @property
    def method(self) -> str:
        # The arguments stay out of the archive: they may hold a licence key or a local path.
        return f"Converted to {self.template.to} by a configured command, {self.name}."

    def takes(self, path: str, file: FileVersion) -> bool:
        return matches_format(self.template.sources, file.format, path)

    def software(self) -> Software:
        self._find(self.template.command[0])
        if not (version_command := self.template.version_command):
            return Software(self.name, "unknown")
        return Software(
            self.name, version_of([self._find(version_command[0]), *version_command[1:]])
        )

    def convert(self, job: ConversionJob) -> list[str]:
        program, *arguments = self.template.command
        places = {"{input}": job.input, "{output}": job.output}
        filled = [
            re.sub(r"\{(?:in|out)put\}", lambda at: places[at[0]], argument)
            for argument in arguments
        ]
        run_converter([self._find(program), *filled], job.folder, job.seconds)
        return []

    def check(self, job: ConversionJob, result: EmbeddedMetadata) -> ConversionVerdict:
        old, new, compared = job.source.technical, result.technical, self.template.compare
        if result.problems:
            raise ConversionError(f"The result is faulty. {' '.join(result.problems)}")
        same = []
        if "size" in compared and old.width and old.height and new.width and new.height:
            # A converter may turn a picture upright.
            if (old.width, old.height) != (new.height, new.width):
                converter.check_size((old.width, old.height), (new.width, new.height))
            same.append("size in pixels")
        if "pages" in compared and old.pages and new.pages:
            converter.check_pages(old.pages, new.pages)
            same.append("number of pages")
        if "duration" in compared and old.duration and new.duration:
            converter.check_duration(old.duration, new.duration)
            same.append("duration")
        if "pixels" in compared:
            compare_pixels(job)
            same.append("pixels")
        if not same:
            return ConversionVerdict(
                "not checked", "Not checked: nothing could be compared with the source."
            )
        losses = converter.resolution_lost(old, new) if new.width else ()
        return ConversionVerdict("passed", f"The same as in the source: {', '.join(same)}.", losses)

    def _find(self, program: str) -> str:
        return find_program(
            [program],
            f"The converter to {self.template.to} needs the program {program}, which was not "
            f"found. Install it, or correct {from_os(configuration_file())}.",
        )
