"""Add what is newly public to tests/promises/surface.txt. Nothing is ever taken out of it."""

import ast
import inspect
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec
from fastapi.routing import iter_route_contexts

import preserve
from preserve import cli
from preserve.actions.configuration import Configuration
from preserve.actions.settings.web import WebSettings
from preserve.web.app import create_app

PROMISED = Path(__file__).resolve().parent.parent / "tests/promises/surface.txt"


def promised() -> set[str]:
    return set(PROMISED.read_text("utf-8").splitlines())


def surface(archive: preserve.Archive) -> set[str]:
    """One line for each thing that a program may rely on. The archive must exist."""
    settings = msgspec.inspect.type_info(Configuration)
    return {
        *_python(),
        *_commands(cli.commands, "preserve"),
        *_loose_keys(),
        *_routes(archive),
        *(f"setting {name}" for name in _settings(settings, "")),
        *(f"query {one.name}" for one in archive.named_queries()),
        *(f"query {q.name} {one.name}" for q in archive.named_queries() for one in q.parameters),
    }


def _python() -> Iterator[str]:
    for name in preserve.__all__:
        kind = getattr(preserve, name)
        yield from (f"class {name} {base.__name__}" for base in kind.__mro__ if _is_public(base))
        if issubclass(kind, msgspec.Struct):  # its fields are also a command's JSON keys
            yield from (f"key {name}.{one}" for one in kind.__struct_encode_fields__)
        for member, found in inspect.getmembers(kind):
            if member.startswith("_") and (name, member) != ("Archive", "__init__"):
                continue
            if isinstance(found, property):
                yield f"property {name}.{member}"
            elif inspect.isfunction(found):
                yield from _arguments(f"{name}.{member}", found)


def _is_public(kind: type) -> bool:
    return kind.__name__ in preserve.__all__


def _arguments(name: str, function: object) -> Iterator[str]:
    _, *arguments = inspect.signature(function).parameters.values()
    is_needed = (one.default is one.empty and one.kind != one.VAR_POSITIONAL for one in arguments)
    needed = [one.name for one, is_so in zip(arguments, is_needed, strict=True) if is_so]
    yield f"method {name}({', '.join(needed)})"
    for place, one in enumerate(arguments, 1):
        yield f"argument {name} {one.name}" + f" {place}" * (one.kind != one.KEYWORD_ONLY)


def _commands(command: click.Command, name: str) -> Iterator[str]:
    needed = (one.name or "" for one in command.params if one.required)
    yield " ".join(("command", name, *map(str.upper, needed)))
    for one in command.params:
        if isinstance(one, click.Option):
            yield from (f"flag {name} {flag}" for flag in (*one.opts, *one.secondary_opts))
        if isinstance(one.type, click.Choice):
            yield from (f"choice {name} {one.opts[0]} {choice}" for choice in one.type.choices)
    for inner, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{name} {inner}")


def _loose_keys() -> Iterator[str]:
    """Those of the commands whose JSON is no result type."""
    for file in Path(cli.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "say_json":
                for said in (one for one in ast.walk(node) if isinstance(one, ast.Dict)):
                    keys = (key.value for key in said.keys if isinstance(key, ast.Constant))
                    yield from (f"key --json {key}" for key in keys)


def _routes(archive: preserve.Archive) -> Iterator[str]:
    app = create_app(archive, WebSettings())
    with app.state.site.studio:
        for route in iter_route_contexts(app.routes):
            yield from (f"route {method} {route.path_format}" for method in route.methods)
        document = app.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            for one in operation.get("parameters", ()):
                yield f"parameter {method.upper()} {path} {one['name']}"
    for name, schema in document["components"]["schemas"].items():
        yield from (f"key {name}.{key}" for key in schema.get("properties", ()))


def _settings(kind: msgspec.inspect.Type, above: str) -> Iterator[str]:
    for field in getattr(kind, "fields", ()):
        yield above + field.encode_name
        yield from _settings(field.type, f"{above}{field.encode_name}.")
    inner = (getattr(kind, name, None) for name in ("item_type", "value_type"))
    for one in (*filter(None, inner), *getattr(kind, "types", ())):
        yield from _settings(one, above)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = preserve.Archive(Path(folder, "archive"))
        archive.init()
        lines = sorted(promised() | surface(archive))
    PROMISED.write_text("".join(f"{line}\n" for line in lines), "utf-8")


if __name__ == "__main__":
    main()
