"""Find, compile and run XSLT 1.0 stylesheets, which can reach no file and no network."""

import hashlib
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lxml import etree

from preserve.config.configuration import configuration_file
from preserve.describe.supplied.reading import read_bytes
from preserve.model.errors import InputError
from preserve.model.paths import from_os, printable
from preserve.model.software import Software
from preserve.model.text import clean, suggest
from preserve.system.process_limits import limit_memory, time_limit
from preserve.system.process_pool import ProcessPool, WorkerDiedError
from preserve.system.safe_xml import SafeXmlParser, parse_xml

BUILT_IN = Path(__file__).parent

_XSL = "{http://www.w3.org/1999/XSL/Transform}"
_SCHEME = "preserve:"
_NO_ACCESS = etree.XSLTAccessControl.DENY_ALL  # type: ignore[attr-defined]
_SUFFIXES = (".xsl", ".xslt")
SECONDS = 20.0
_MOST_MEMORY = 2 << 30
_MOST_DEATHS = 3


class TransformError(Exception):
    """A stylesheet could not transform a record. The message says why."""


class Stylesheet:
    """A compiled stylesheet, which may import only the built-in ones, as `preserve:NAME`.

    Its top-level variables `version` and `reads` declare its version and its input's namespace.
    """

    def __init__(self, content: bytes, file: str) -> None:
        self.content, self.file = content, file
        imports = _BuiltInOnly()
        parser = SafeXmlParser(internal_entities=True, resolver=imports)
        try:
            root = parser.parse(content, base_url=f"{_SCHEME}this")
        except etree.XMLSyntaxError as error:
            raise self._unusable(f"it is not well-formed XML by itself ({error.msg})") from None
        except TransformError as error:  # before lxml 6.2, an outside entity reaches the resolver
            raise self._unusable(str(error)) from None
        try:
            # The access control does not cover imports, which happen while compiling.
            self._xslt = etree.XSLT(root, access_control=_NO_ACCESS)
        except (etree.XSLTError, etree.XMLSyntaxError, TransformError) as error:
            cause = f"it is not XSLT 1.0 ({error})"
            raise self._unusable(str(error) if imports.refused else cause) from None
        trees = [root, *map(parse_xml, imports.read)]
        self.parameters = {
            str(parameter.get("name"))
            for tree in trees
            for parameter in tree.iterfind(f"{_XSL}param")
        }
        self.reads = next(filter(None, (_declared(tree, "reads") for tree in trees)), "")
        digest = hashlib.sha256(b"".join([content, *imports.read])).hexdigest()
        version = _declared(root, "version") or digest[:12]
        self.software = Software(printable(from_os(Path(file).stem)), version, f"sha256:{digest}")

    def _unusable(self, cause: str) -> InputError:
        return InputError(
            f"The stylesheet {printable(from_os(self.file))} cannot be used: {cause}. "
            "Correct it and try again."
        )

    def apply(self, record: etree._Element, parameters: Mapping[str, str]) -> etree._Element:
        """Return the transformed record, or raise TransformError."""
        quoted: dict[str, Any] = {key: etree.XSLT.strparam(v) for key, v in parameters.items()}
        try:
            result = self._xslt(record, **quoted).getroot()
        except (etree.XSLTError, etree.XMLSyntaxError) as error:
            cause = " ".join(clean(str(error)).split())[:300].rstrip(".")
            if any("infinite" in str(entry) for entry in self._xslt.error_log):  # type: ignore[attr-defined]
                cause = "its recursion went too deep"
            elif re.search("rights for .* denied|[Cc]annot resolve URI", cause):
                cause = "a stylesheet may not read or write files or the network"
            raise TransformError(cause) from None
        if result is None:
            raise TransformError("its result is not an XML element")
        return result


class _BuiltInOnly(etree.Resolver):
    def __init__(self) -> None:
        self.read: list[bytes] = []
        self.refused = False

    def resolve(self, url: str, _: str, context: object) -> Any:  # type: ignore[override]
        file = _stylesheets_in(BUILT_IN, BUILT_IN / "parts").get(url.removeprefix(_SCHEME))
        if file is None or not url.startswith(_SCHEME):
            self.refused = True
            raise TransformError(
                f'it asks for "{printable(url)}", but it may not read files or the network'
            )
        self.read.append(content := file.read_bytes())
        return self.resolve_string(content, context, base_url=url)


def _declared(root: etree._Element, name: str) -> str:
    for variable in root.iterchildren(f"{_XSL}variable", f"{_XSL}param"):
        if variable.get("name") == name:
            return clean(str(variable.get("select") or variable.text or "")).strip("'\"")
    return ""


def _stylesheets_in(*folders: Path) -> dict[str, Path]:
    files = (file for folder in folders for file in sorted(folder.glob("*")))
    return {file.stem: file for file in files if file.suffix.lower() in _SUFFIXES}


def find_stylesheet(name: str) -> Stylesheet:
    """Load a stylesheet by its full path, or by name: the user's first, then the built-in."""
    if not os.path.isabs(name):
        own = Path(configuration_file()).parent / "crosswalks"
        known = _stylesheets_in(BUILT_IN, own)
        stem = Path(name).stem if name.lower().endswith(_SUFFIXES) else name
        if stem not in known or os.path.dirname(name):
            raise InputError(
                f'There is no stylesheet "{printable(name)}". Give its path, or put it in '
                f"{printable(from_os(str(own)))}. {suggest(stem, known)}".rstrip()
            )
        name = str(known[stem])
    return Stylesheet(read_bytes(name, from_os(name)), name)


class SandboxedStylesheet:
    """A stylesheet with limits on its time and memory for each record.

    It runs in another process, since nothing can interrupt one in this. Close it after use.
    """

    def __init__(self, stylesheet: Stylesheet) -> None:
        self._stylesheet = stylesheet
        self._workers = ProcessPool(1)
        self._deaths = 0

    def close(self) -> None:
        self._workers.close()

    def apply(self, record: etree._Element, parameters: Mapping[str, str]) -> etree._Element:
        """Return the transformed record.

        Raises TransformError, or InputError when record after record has to be stopped.
        """
        sheet = self._stylesheet
        content = etree.tostring(record, with_tail=False)
        task = (sheet.content, sheet.file, content, parameters, SECONDS)
        try:
            result = self._workers.submit(_transform, task).result()
        except (WorkerDiedError, MemoryError):
            self._deaths += 1
            cause = f"it did not finish within {SECONDS:g} seconds and its share of memory"
            if self._deaths < _MOST_DEATHS:
                raise TransformError(cause) from None
            raise InputError(
                f"The stylesheet {sheet.software.name} was stopped on {_MOST_DEATHS} records in a "
                f"row: {cause}. Look for a template that calls itself without end."
            ) from None
        self._deaths = 0
        try:
            return parse_xml(result)
        except etree.XMLSyntaxError as error:
            raise TransformError(f"its result is not well-formed XML ({error.msg})") from None


@cache
def _compiled(content: bytes, file: str) -> Stylesheet:
    limit_memory(_MOST_MEMORY, address_space=True)
    return Stylesheet(content, file)


def _transform(task: tuple[bytes, str, bytes, Mapping[str, str], float]) -> bytes:
    content, file, record, parameters, seconds = task
    with time_limit(seconds):
        root = parse_xml(record)
        return etree.tostring(_compiled(content, file).apply(root, parameters), with_tail=False)
