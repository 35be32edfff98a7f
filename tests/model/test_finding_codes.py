"""The registry of finding codes and the source agree."""

import ast
import re
from pathlib import Path

import pytest

import preserve
from preserve.model.finding_codes import CODES, finding_heading

# The source puts these together from a state, so it never spells them out.
COMPOSED = {
    *("file-missing", "file-unexpected", "file-unreadable", "replica-ahead"),
    *("target-dead", "target-moved", "target-not-checked"),
}


@pytest.fixture(scope="module")
def nodes():
    files = (f for f in Path(preserve.__file__).parent.rglob("*.py") if f.stem != "finding_codes")
    return [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]


def parameters(definition):
    """Return the names of what a function, or a class's constructor, takes by position."""
    if isinstance(definition, ast.FunctionDef):
        return [argument.arg for argument in definition.args.args if argument.arg != "self"]
    for member in definition.body:
        if isinstance(member, ast.FunctionDef) and member.name == "__init__":
            return parameters(member)
    return [ast.unparse(field.target) for field in definition.body if hasattr(field, "annotation")]


def raised_codes(nodes):
    """Return the texts that are passed as a `code` argument, or assigned to a `code` variable."""
    places, constants, given = {}, {}, []
    for node in nodes:
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) if "code" in parameters(node):
                if len(parameters(node)) > 1 and name != "__init__":
                    places[name] = parameters(node).index("code")
            case ast.Assign([ast.Name(name)], ast.Constant(str(text))) if name.isupper():
                constants.setdefault(name, []).append(text)
            case ast.Assign([ast.Name("code")], value) | ast.keyword("code", value):
                given.append(value)
            case ast.Assign([ast.Tuple([ast.Name("code"), *_])], ast.Tuple([value, *_])):
                given.append(value)
    for node in nodes:
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(attr=name), arguments) if name in places:
                given += arguments[places[name] :][:1]
    codes = set()
    while given:
        match given.pop():
            case ast.IfExp(_, body, otherwise):
                given += body, otherwise
            case ast.Name(name) | ast.Attribute(attr=name):
                codes.update(constants.get(name, ()))
            case ast.Constant(str(text)):
                codes.add(text)
    return {code for code in codes if re.fullmatch(r"[a-z]+(-[a-z]+)*", code)}


def test_every_code_that_the_source_raises_is_registered(nodes):
    assert sorted((raised_codes(nodes) | COMPOSED) - CODES) == []


def test_every_registered_code_is_still_in_the_source(nodes):
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert sorted(CODES - texts - COMPOSED) == []


def test_a_code_is_found_however_it_is_passed():
    source = """
LATE = "by-constant"
class Finding:
    code: str
    path: str
def tell(job, code, path): ...
Finding("plain", "")
Finding(LATE if late else "by-choice", "")
tell(job, "by-function", "")
code, message = "by-variable", "Words."
"""
    found = raised_codes(list(ast.walk(ast.parse(source))))
    assert found == {"plain", "by-constant", "by-choice", "by-function", "by-variable"}


def test_every_code_has_a_heading_in_words():
    assert [code for code in CODES if finding_heading(code) == code.replace("-", " ")] == []
    assert finding_heading("from-a-plugin") == "from a plugin"
