"""Read formats that have no reader here through ExifTool, where it is installed."""

import atexit
import contextlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from functools import cache
from typing import Any

from preserve.describe.containers.span import Span, UnreadablePartError
from preserve.describe.embedded import exif
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.dates import CAPTURED, FILE_MADE, first_field_date
from preserve.describe.tool_errors import tool_error
from preserve.model.dates import parse_date
from preserve.model.software import Software
from preserve.model.text import clean
from preserve.storage.os_paths import ordinary_path
from preserve.system.child_process import Process, start_program

TIMEOUT = 20.0

_READY = b"{ready}"
_LONGEST_ANSWER = 8 * 1024 * 1024

# Older releases could be made to run code by a file's content or name.
_OLDEST = (12, 38)
LACKING = (
    "The metadata of this format is read by ExifTool 12.38 or later, which is not installed. Once "
    "it is, the next ingest reads the stored file."
)
_OPTIONS = (
    b"-json", b"-n", b"-G0:2", b"-api", b"LargeFileSupport=1", b"-charset", b"filename=utf8",
)  # fmt: skip
_PLAIN_PATH = re.compile(r"[^\r\n]*[^\s|]")
_NOT_EMBEDDED = ("File", "ExifTool", "Composite", "ICC_Profile", "MakerNotes")
_DESCRIPTIVE_GROUPS = ("Author", "Document", "Location", "Time")
_DESCRIPTIVE = re.compile(
    r"Title|Descri|Comment|Subject|Keyword|Artist|Album|Genre|Date|Name$|Caption|Headline|Annot"
    r"|Copyright|Licen|Language|Composer|Performer|Publisher|Organi|Source$|Software|Creator"
)
_LEFT_OUT = re.compile(r"GPS|L(?:at|ong)itude|History|DerivedFrom|Ingredients|Pantry|Manifest")
_NUMBERS = {
    "width": ("ImageWidth",),
    "height": ("ImageHeight",),
    "orientation": ("Orientation",),
    "pages": ("PageCount", "Pages"),
    "sample_rate": ("SampleRate", "AudioSampleRate"),
    "channels": ("Channels", "NumChannels", "AudioChannels"),
}
_MEASURES = {
    "duration": ("Duration",),
    "frame_rate": ("VideoFrameRate", "FrameRate"),
    "latitude": ("GPSLatitude",),
    "longitude": ("GPSLongitude",),
    "altitude": ("GPSAltitude",),
}
_TEXTS = {
    "make": ("Make",),
    "model": ("Model",),
    "software": ("Software", "CreatorTool"),
    "video_codec": ("VideoCodec", "VideoCodecID", "VideoCodecName"),
    "audio_codec": ("AudioCodecID", "AudioCodecName"),
}
_CAMERA_DATES = ("DateTimeOriginal", "DateCreated", "CreateDate")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a file, or note that there is no usable ExifTool."""
    tool, version = installed(), usable_version()
    if tool is None or not version:
        collector.lacking = LACKING
        return
    tags = _tags(tool, span.file.name)
    collector.tool = Software("ExifTool", version)
    found: dict[str, str] = {}
    for key, value in tags.items():
        family, kind, name = _split(key)
        if isinstance(value, str) and (family == "Composite" or name not in found):
            found[name] = value
        if _is_descriptive(family, kind, name):
            for text in value if isinstance(value, list) else [value]:
                if isinstance(text, str) and not text.startswith("(Binary data"):
                    collector.add(f"exiftool:{name}", text)
    _read_technical(found, collector)
    if not first_field_date(collector.fields, CAPTURED + FILE_MADE):
        _add_camera_date(found, collector)
    complaint = found.get("Error") or found.get("Warning")
    if complaint and not complaint.lower().startswith("[minor]"):
        collector.problem(f"ExifTool could not read all of the file: {clean(complaint)[:200]}.")


def read_camera_date(path: str, collector: MetadataCollector) -> None:
    """Read the date that an old camera kept in a form of its own, if there is a usable ExifTool."""
    if (tool := installed()) and (version := usable_version()):
        found = {_split(key)[2]: value for key, value in _tags(tool, path).items()}
        if _add_camera_date(found, collector):
            collector.tool = Software("ExifTool", version)


def _add_camera_date(found: dict[str, str], collector: MetadataCollector) -> bool:
    """Keep the best of the dates, which may come from a maker note, and say if there is one."""
    name = next((name for name in _CAMERA_DATES if parse_date(str(found.get(name, "")))), None)
    if name:
        collector.add(f"exiftool:{name}", found[name])
    return name is not None


def _tags(tool: "ExifTool", path: str) -> dict[str, Any]:
    answer = _ask(tool, os.path.abspath(path))
    # Numbers stay text, so that a title of 1.10 keeps its zero.
    return dict(json.loads(answer.decode(errors="replace"), parse_int=str, parse_float=str)[0])


def usable_version() -> str:
    """Return ExifTool's version, or nothing if it is missing or too old. Raises ToolError."""
    tool = installed()
    return _version(tool) if tool else ""


class ExifTool:
    """A running ExifTool, started on the first question and again after a failure."""

    def __init__(self, program: str) -> None:
        self._program = program
        self._process: Process | None = None
        self._lock = threading.Lock()
        atexit.register(self.close)

    def ask(self, *arguments: bytes) -> bytes:
        """Return ExifTool's output for arguments that hold no line break."""
        with self._lock:
            timer = threading.Timer(TIMEOUT, self._close_input)
            timer.daemon = True
            timer.start()
            try:
                answer = self._exchange(b"\n".join([*arguments, b"-execute\n"]))
            except OSError:
                answer = None
            finally:
                timer.cancel()
            if answer is None:
                self.close()
                raise UnreadablePartError("made ExifTool fail or take too long")
            return answer

    def close(self) -> None:
        self._close_input()
        process, self._process = self._process, None
        if process and process.stdout:
            process.stdout.close()
            process.wait()

    def _exchange(self, question: bytes) -> bytes | None:
        if self._process is None:
            # ExifTool, kept open, would wait for ever on a closed input. The watchdog kills it.
            command = [self._program, "-config", "", "-stay_open", "True", "-@", "-"]
            self._process = start_program(
                command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, pass_input=True
            )
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(question)
        self._process.stdin.flush()
        answer = bytearray()
        while line := self._process.stdout.readline(_LONGEST_ANSWER - len(answer)):
            if line.rstrip() == _READY:
                return bytes(answer)
            answer += line
        return None

    def _close_input(self) -> None:
        if (process := self._process) and process.stdin:
            with contextlib.suppress(OSError):
                process.stdin.close()


def installed() -> ExifTool | None:
    """Return this process's ExifTool, if there is one on the PATH."""
    return _find(os.environ.get("PATH", ""), os.getpid())


@cache
def _find(search_path: str, process_id: int) -> ExifTool | None:
    """Look for ExifTool once for each process, since a forked child must not share its pipes."""
    program = shutil.which("exiftool", path=search_path)
    # A relative answer lies in the current folder, which may be staging.
    return ExifTool(program) if program and os.path.isabs(program) else None


def _split(key: str) -> tuple[str, str, str]:
    """Return a tag's family, kind and name. ExifTool leaves out a kind that repeats the family."""
    groups, _, name = key.rpartition(":")
    return groups.partition(":")[0], groups.rpartition(":")[2], name


@cache
def _version(tool: ExifTool) -> str:
    try:
        answer = tool.ask(b"-ver").decode(errors="replace")
    except UnreadablePartError:
        raise tool_error("ExifTool", "it does not give its version") from None
    version = re.match(r"(\d+)\.(\d+)", answer)
    return version[0] if version and (int(version[1]), int(version[2])) >= _OLDEST else ""


def _ask(tool: ExifTool, path: str) -> bytes:
    # Arguments go one to a line, trimmed, and before 13.02 the ? of an extended path is a wildcard.
    if (ordinary := ordinary_path(path)) and _PLAIN_PATH.fullmatch(ordinary):
        return tool.ask(*_OPTIONS, os.fsencode(ordinary))
    with tempfile.TemporaryDirectory() as folder:
        link = os.path.join(folder, "file")
        # On Windows a link takes a privilege that few have.
        (shutil.copyfile if os.name == "nt" else os.symlink)(path, link)
        return tool.ask(*_OPTIONS, os.fsencode(link))


def _is_descriptive(family: str, kind: str, name: str) -> bool:
    if not family or family in _NOT_EMBEDDED or _LEFT_OUT.search(name):
        return False
    return kind in _DESCRIPTIVE_GROUPS or bool(_DESCRIPTIVE.search(name))


def _read_technical(found: dict[str, str], collector: MetadataCollector) -> None:
    for attribute, names in (_NUMBERS | _MEASURES | _TEXTS).items():
        for text in (found[name] for name in names if name in found):
            if attribute in _TEXTS:
                collector.state(**{attribute: text})
            elif _NUMBER.fullmatch(text):
                number = float(text)
                collector.state(**{attribute: int(number) if attribute in _NUMBERS else number})
    if found.get("FileType") in ("FLAC", "OPUS"):
        collector.state(audio_codec=found["FileType"])
    source = found.get("FileSource", "")
    collector.state(
        device=exif.device(int(source) if source.isdecimal() else 0, "FNumber" in found)
    )
