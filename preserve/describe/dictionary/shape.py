"""Check that a dictionary has only settings that exist, each with the right sort of value."""

from collections.abc import Iterator
from typing import Any

from msgspec import inspect

from preserve.describe.dictionary.places import Keys, Mistake
from preserve.model.dictionary import Dictionary
from preserve.model.text import suggest

_PLAIN: dict[type, tuple[tuple[type, ...], str]] = {
    inspect.StrType: ((str,), 'text in "quotes"'),
    inspect.IntType: ((int,), "a whole number, without quotes"),
    inspect.FloatType: ((int, float), "a number such as 0.9, without quotes"),
    inspect.BoolType: ((bool,), "true or false, without quotes"),
}


def check_shape(written: dict[str, Any]) -> list[Mistake]:
    """All the mistakes of shape in a parsed file."""
    return list(_check(written, inspect.type_info(Dictionary), ()))


def _check(value: Any, wanted: inspect.Type, keys: Keys) -> Iterator[Mistake]:
    if isinstance(wanted, inspect.UnionType):  # one text, or a list of them
        wanted = wanted.types[isinstance(value, list)]
    if isinstance(wanted, inspect.LiteralType):
        if value not in wanted.values:
            choices = ", ".join(f'"{choice}"' for choice in wanted.values)
            yield Mistake(keys, f"this must be one of {choices}.")
    elif isinstance(wanted, inspect.VarTupleType):
        if not isinstance(value, list):
            tables = isinstance(wanted.item_type, inspect.StructType)
            how = f"headed [[{keys[-1]}]], with two brackets" if tables else 'like ["one", "two"]'
            yield Mistake(keys, f"this must be a list, {how}.")
            return
        for place, member in enumerate(value):
            yield from _check(member, wanted.item_type, (*keys, place))
    elif isinstance(wanted, inspect.StructType | inspect.DictType):
        yield from _check_table(value, wanted, keys)
    else:
        kinds, words = _PLAIN[type(wanted)]
        if type(value) not in kinds:
            yield Mistake(keys, f"this must be {words}.")


def _check_table(
    value: Any, wanted: inspect.StructType | inspect.DictType, keys: Keys
) -> Iterator[Mistake]:
    if not isinstance(value, dict):
        yield Mistake(keys, "this must be a table: a [heading], with settings below it.")
    elif isinstance(wanted, inspect.DictType):
        for key, member in value.items():
            yield from _check(member, wanted.value_type, (*keys, key))
    else:
        fields = {field.name: field for field in wanted.fields}
        for key, member in value.items():
            if key in fields:
                yield from _check(member, fields[key].type, (*keys, key))
            else:
                yield Mistake((*keys, key), f"there is no such setting. {suggest(key, fields)}")
        for name, field in fields.items():
            if field.required and name not in value:
                yield Mistake(keys, f'this needs a "{name}".')
