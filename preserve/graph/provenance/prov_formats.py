"""Write PROV's records as PROV-N, PROV-JSON or PROV-XML, one at a time."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import BinaryIO, TypeAlias

import msgspec
from pyoxigraph import Quad

from preserve.graph.provenance.prov_records import ARGUMENTS, NAME, ProvRecord, ProvRecords
from preserve.model.results import OnProgress
from preserve.package.markup import XML_DECLARATION, literal, utf8_chunks, xml
from preserve.package.namespaces import PROV, XSI
from preserve.system.temporary_database import temporary_database

_Bundles: TypeAlias = Iterator[tuple[str, Iterator[ProvRecord]]]

_PROVN_SPECIAL = re.compile(r"[='(),:;\[\]]|^[-.]|\.$")
# What an element's name cannot hold is written as _xHHHH_, as the `prov` library reads it.
_NOT_IN_XML_NAME = re.compile(r"^[^A-Za-z_]|[^\w.-]|_(?=x[0-9A-Fa-f]{4})")


def write_notation(quads: Iterable[Quad], format: str, out: BinaryIO, progress: OnProgress) -> None:
    """Write one PROV document, with a bundle for each named graph."""
    notation = {"provn": _provn, "provjson": _json, "provxml": _xml}[format]
    with temporary_database() as database, contextlib.closing(database):
        records = ProvRecords(database, quads)
        prefixes = {name: iri for iri, name in records.prefixes.items()}
        del prefixes["prov"], prefixes["xsd"]  # which every notation has already
        out.writelines(utf8_chunks(notation(prefixes, records.bundles(progress))))


def _provn(prefixes: dict[str, str], bundles: _Bundles) -> Iterator[str]:
    yield "document\n"
    yield from (f"  prefix {name} <{iri}>\n" for name, iri in prefixes.items())
    for bundle, records in bundles:
        yield f"\n  bundle {_provn_name(bundle)}\n" if bundle else "\n"
        for kind, id_, attributes in records:
            arguments, others = dict.fromkeys(ARGUMENTS[kind], "-"), []
            for name, text, type_ in attributes:
                if name in arguments:
                    arguments[name] = _provn_name(text) if type_ == NAME else text
                else:
                    others.append(f"{_provn_name(name)}={_provn_value(text, type_)}")
            parts = [*arguments.values()]
            if others:
                parts.append("[" + ",\n      ".join(others) + "]")
            separator = "; " if kind.startswith("was") else ", " if parts else ""
            yield f"    {kind}({id_ and _provn_name(id_) + separator}{', '.join(parts)})\n"
        yield "  endBundle\n" if bundle else ""
    yield "endDocument\n"


@lru_cache(maxsize=4096)
def _provn_name(name: str) -> str:
    prefix, _, local = name.partition(":")
    return prefix + ":" + _PROVN_SPECIAL.sub(lambda match: "\\" + match[0], local)


def _provn_value(text: str, type_: str) -> str:
    if type_ == NAME:
        return f"'{_provn_name(text)}'"
    return f"{literal(text)} %% {type_}" if ":" in type_ else literal(text) + type_


def _json(prefixes: dict[str, str], bundles: _Bundles) -> Iterator[str]:
    encode, numbers = msgspec.json.encode, itertools.count(1)
    yield f'{{"prefix": {msgspec.json.format(encode(prefixes), indent=1).decode()}'
    for place, (bundle, records) in enumerate(bundles):
        if bundle:
            yield f'{"," if place > 1 else ""}\n"{bundle}": {{'
        for count, (kind, alike) in enumerate(itertools.groupby(records, itemgetter(0))):
            before = f'{"," if count or not bundle else ""}\n"{kind}": {{\n'
            for record in alike:
                id_ = record[1] or f"_:id{next(numbers)}"
                yield f'{before} "{id_}": {encode(_json_object(record)).decode()}'
                before = ",\n"
            yield "\n}"
        yield "}" if bundle else ',\n"bundle": {'
    yield "\n}}\n"


def _json_object(record: ProvRecord) -> dict[str, object]:
    kind, _, attributes = record
    found: dict[str, list[object]] = {}
    for name, text, type_ in attributes:
        value: object
        if not type_ or name in ARGUMENTS[kind]:
            value = text
        elif type_ == "xsd:boolean":
            value = text == "true"
        else:
            value = {"$": text, "type": type_} if ":" in type_ else {"$": text, "lang": type_[1:]}
        found.setdefault(name, []).append(value)
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def _xml(prefixes: dict[str, str], bundles: _Bundles) -> Iterator[str]:
    prefixes |= {"prov": PROV, "xsd": "http://www.w3.org/2001/XMLSchema", "xsi": XSI}
    declared = "".join(f'\n xmlns:{name}="{xml(iri)}"' for name, iri in prefixes.items())
    yield f"{XML_DECLARATION}<prov:document{declared}>\n"
    for bundle, records in bundles:
        yield bundle and f'<prov:bundleContent prov:id="{bundle}">\n'
        for kind, id_, attributes in records:
            lines = [f'<prov:{kind} prov:id="{id_}">\n' if id_ else f"<prov:{kind}>\n"]
            for name, text, type_ in sorted(attributes, key=lambda a: _xml_place(kind, a[0])):
                tag, is_argument = _xml_name(name), name in ARGUMENTS[kind]
                if is_argument and type_ == NAME:
                    lines.append(f'  <{tag} prov:ref="{text}"/>\n')
                elif is_argument or not type_:
                    lines.append(f"  <{tag}>{xml(text)}</{tag}>\n")
                else:
                    typed = f'xsi:type="{type_}"' if ":" in type_ else f'xml:lang="{type_[1:]}"'
                    lines.append(f"  <{tag} {typed}>{xml(text)}</{tag}>\n")
            yield f"{''.join(lines)}</prov:{kind}>\n"
        yield bundle and "</prov:bundleContent>\n"
    yield "</prov:document>\n"


@lru_cache(maxsize=4096)
def _xml_place(kind: str, name: str) -> int:
    """Return an attribute's place in the order that the schema wants."""
    return (*ARGUMENTS[kind], "prov:label", "prov:type", name).index(name)


@lru_cache(maxsize=4096)
def _xml_name(name: str) -> str:
    prefix, _, local = name.partition(":")
    return f"{prefix}:{_NOT_IN_XML_NAME.sub(lambda match: f'_x{ord(match[0]):04X}_', local)}"
