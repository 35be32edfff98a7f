"""The step that validates a record against an XML schema on this machine."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from lxml import etree

from preserve.describe.supplied.reading import read_bytes
from preserve.exchange.steps.record import (
    ChainRecord,
    HarvestStep,
    RecordRefusedError,
    check_options,
    form_of,
    refuses_on_failure,
)
from preserve.model.errors import InputError
from preserve.model.paths import from_os, printable
from preserve.model.software import Software
from preserve.model.text import clean
from preserve.system.safe_xml import SafeXmlParser, parse_xml

_CATALOG = "{urn:oasis:names:tc:entity:xmlns:xml:catalog}"
_ELSEWHERE = re.compile(r"[a-z][a-z0-9+.-]+:|//|\\\\", re.IGNORECASE)


class Validate(HarvestStep):
    """Validates the record's last form in the schema's namespace, or else its last of all."""

    def __init__(self, file: str, options: Mapping[str, str]) -> None:
        check_options("validate", options, {"on-failure", "catalog"})
        if not file or _ELSEWHERE.match(file):
            raise InputError('"validate" needs the path of an XSD file on this machine.')
        self._refuses = refuses_on_failure("validate", options, "refuse")
        path = Path(file).absolute()
        content = read_bytes(file, from_os(file))
        copies = _LocalCopies(path, options.get("catalog", ""))
        cause = ""
        try:
            root = SafeXmlParser(resolver=copies).parse(content, base_url=path.as_uri())
            self._schema = etree.XMLSchema(root)
        except (etree.XMLSyntaxError, etree.XMLSchemaParseError) as error:
            cause = f"{str(error).rstrip('.')}. Correct it and try again"
        if copies.missing:
            cause = (
                f"it needs {copies.missing[0]}, and nothing is fetched. Put a copy of that file "
                "beside it, or name an XML catalog with catalog=FILE"
            )
        if cause:
            raise InputError(printable(f"The schema {from_os(file)} cannot be used: {cause}."))
        self._namespace = root.get("targetNamespace", "")
        digest = hashlib.sha256(b"".join([content, *copies.read])).hexdigest()
        version = clean(root.get("version", "")) or digest[:12]
        self.software = Software(printable(from_os(path.name)), version, f"sha256:{digest}")

    def __call__(self, record: ChainRecord) -> None:
        document = record.latest(self._namespace)
        if document is None or form_of(document):
            # Making the forms runs the built-in crosswalks, and brings in any enrichment.
            forms = record.forms().values()
            in_namespace = (
                form for form in forms if etree.QName(form).namespace == self._namespace
            )
            document = next(in_namespace, record.xml)
        if not self._schema.validate(document):
            first = next(iter(self._schema.error_log)).message  # type: ignore[call-overload]
            fault = re.sub(r"\{[^}\s]*\}", "", " ".join(clean(first).split()))[:300]
            message = f"It is not valid against {self.software.name}: {fault}"
            if self._refuses:
                raise RecordRefusedError(message)
            record.notes.append(message)
        record.tools.append(self.software)


class _LocalCopies(etree.Resolver):
    """Gives a schema's imports from files: by a catalog, or by their names in its own folder."""

    def __init__(self, schema: Path, catalog: str) -> None:
        self.read: list[bytes] = []
        self.missing: list[str] = []
        self._folder = schema.parent
        nearby = (folder / "catalog.xml" for folder in schema.parents[:2])
        file = Path(catalog) if catalog else next(filter(os.path.isfile, nearby), None)
        self._exact, self._rewrites = _read_catalog(file.absolute()) if file else ({}, {})

    def resolve(self, url: str, _: str, context: object) -> Any:  # type: ignore[override]
        try:
            path = self._local(url).resolve()
            self.read.append(content := path.read_bytes())
        except (OSError, ValueError):
            self.missing.append(url)
            # Giving nothing would leave it to libxml2, which might fetch it.
            return self.resolve_string(b"<missing/>", context, base_url=None)
        return self.resolve_string(content, context, base_url=path.as_uri())

    def _local(self, url: str) -> Path:
        if url in self._exact:
            return self._exact[url]
        for start in sorted(self._rewrites, key=len, reverse=True):
            if url.startswith(start):
                return self._rewrites[start] / url.removeprefix(start)
        if url.startswith("file:///") and not url.startswith("file:////"):
            return Path(url2pathname(urlsplit(url).path))
        return self._folder / re.split(r"[/\\]", url)[-1]


def _read_catalog(file: Path) -> tuple[dict[str, Path], dict[str, Path]]:
    shown = from_os(str(file))
    try:
        root = parse_xml(read_bytes(str(file), shown))
    except etree.XMLSyntaxError as error:
        raise InputError(
            printable(f"The catalog {shown} is not well-formed XML ({error.msg}). Correct it.")
        ) from None
    exact = {
        entry.get("name") or entry.get("systemId", ""): file.parent / entry.get("uri", "")
        for entry in root.iter(f"{_CATALOG}uri", f"{_CATALOG}system")
    }
    rewrites = {
        start: file.parent / entry.get("rewritePrefix", "")
        for entry in root.iter(f"{_CATALOG}rewriteURI", f"{_CATALOG}rewriteSystem")
        if (start := entry.get("uriStartString") or entry.get("systemIdStartString"))
    }
    return exact, rewrites
