"""Check that a dictionary's settings make sense together."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from preserve.describe.convention import FILE_PARTS, Convention, as_list
from preserve.describe.dictionary.links import check_link_rules, linked_terms
from preserve.describe.dictionary.places import Keys, Mistake, is_written
from preserve.describe.dictionary.studies import check_studies, mapped_terms
from preserve.describe.mapping import is_known_field
from preserve.describe.patterns import PLACEHOLDER, Pattern
from preserve.model.dictionary import Dictionary, Label, NamePattern
from preserve.model.terms import TERMS, find_term, is_term
from preserve.model.text import label_key, suggest


def check_meaning(rules: Dictionary, written: dict[str, Any]) -> list[Mistake]:
    """All the mistakes of meaning in the settings that were written."""
    mistakes = [
        *_check_terms(rules),
        *_check_folders(rules),
        *_check_codes(rules),
        *_check_parts(rules),
        *_check_naming(rules),
        *_check_fields(rules),
        *check_studies(rules),
        *_terms(mapped_terms(rules)),
        *check_link_rules(rules),
        *_terms(linked_terms(rules)),
    ]
    for place, name in enumerate(rules.names):
        mistakes.extend(_check_name(rules, name, ("names", place)))
    # Built-in settings may be left with nothing to refer to, which does no harm.
    return [mistake for mistake in mistakes if is_written(written, mistake.keys)]


def _terms(names: Iterable[tuple[Keys, str]]) -> Iterator[Mistake]:
    for keys, name in names:
        if not is_term(name):
            hint = suggest(find_term(name) or name, TERMS) or 'Use one such as "title".'
            yield Mistake(keys, f'"{name}" is not a Dublin Core term. {hint}')


def _check_terms(rules: Dictionary) -> Iterator[Mistake]:
    for setting in ("accumulating", "inherited", "required", "allowed", "single", "deprecated"):
        yield from _terms((("terms", setting), name) for name in getattr(rules.terms, setting))
    for table in ("codes", "patterns", "guidelines"):
        yield from _terms((("terms", table, name), name) for name in getattr(rules.terms, table))
    for term, codes in rules.terms.codes.items():
        yield from _check_list(rules, codes, ("terms", "codes", term))
    for term, regex in rules.terms.patterns.items():
        yield from _check_regex(regex, ("terms", "patterns", term))
    yield from _terms((("mapping", "terms", old), new) for old, new in rules.mapping.terms.items())
    yield from _terms((("mapping", "values", name), name) for name in rules.mapping.values)
    yield from _terms((("embedded", "fields", name), name) for name in rules.embedded.fields)


def _check_list(rules: Dictionary, name: str, keys: Keys) -> Iterator[Mistake]:
    if name not in rules.codes:
        yield Mistake(keys, f"there is no list [codes.{name}]. {suggest(name, rules.codes)}")


def _check_regex(regex: str, keys: Keys) -> Iterator[Mistake]:
    try:
        re.compile(f"(?:{regex})")
        re.compile(regex)
    except re.error as error:
        yield Mistake(keys, f"this regex is faulty: {error.msg}.")


def _check_label(rules: Dictionary, label: Label, keys: Keys) -> Iterator[Mistake]:
    if label.codes and label.codes not in rules.codes:
        yield from _check_list(rules, label.codes, (*keys, "codes"))
    elif label.closed and not rules.codes.get(label.codes):
        yield Mistake((*keys, "closed"), 'this needs "codes" to name a list that has codes in it.')


def _check_folders(rules: Dictionary) -> Iterator[Mistake]:
    for place, tier in enumerate(rules.folders):
        keys = ("folders", place)
        above = rules.folders[:place]
        yield from _check_label(rules, tier, keys)
        if tier.term:
            yield from _terms([((*keys, "term"), tier.term)])
        if any(other.name == tier.name for other in above):
            yield Mistake((*keys, "name"), f'two levels are called "{tier.name}". Rename one.')
        if not tier.optional and any(other.optional for other in above):
            yield Mistake(keys, "only the last levels can be optional, and one above this is.")


def _check_codes(rules: Dictionary) -> Iterator[Mistake]:
    used = {label.codes for label in (*rules.folders, *rules.parts.values())} - {""}
    used.update(rules.terms.codes.values())
    for name, retired in rules.deprecated_codes.items():
        yield from _check_list(rules, name, ("deprecated_codes", name))
        for code in set(map(label_key, retired)) - set(
            map(label_key, rules.codes.get(name, retired))
        ):
            yield Mistake(("deprecated_codes", name), f'"{code}" is not in [codes.{name}].')
    for name, codes in rules.codes.items():
        if codes and name not in used:
            hint = suggest(name, sorted(used))
            yield Mistake(("codes", name), f"no folder, part or term uses this list. {hint}")
        seen: dict[str, str] = {}
        for code in codes:
            if (twin := seen.setdefault(label_key(code), code)) != code:
                message = f'this is "{twin}" again, since case and spaces do not count.'
                yield Mistake(("codes", name, code), message)


def _check_parts(rules: Dictionary) -> Iterator[Mistake]:
    used = _parts_in_use(rules)
    for name, part in rules.parts.items():
        yield from _check_label(rules, part, ("parts", name))
        if name not in used:
            yield Mistake(("parts", name), f"no pattern has {{{name}}}. {suggest(name, used)}")
        yield from _check_regex(part.regex, ("parts", name, "regex"))


def _check_naming(rules: Dictionary) -> Iterator[Mistake]:
    naming, used = rules.naming, _parts_in_use(rules)
    if not 1000 <= naming.century_starts <= 9900:
        yield Mistake(("naming", "century_starts"), "this must be a year, such as 1940.")
    if naming.version_part and naming.version_part not in used:
        message = f"no pattern has {{{naming.version_part}}}. {suggest(naming.version_part, used)}"
        yield Mistake(("naming", "version_part"), message)


def _check_fields(rules: Dictionary) -> Iterator[Mistake]:
    for term, fields in rules.embedded.fields.items():
        for field in fields:
            if not is_known_field(field):
                message = f'"{field}" is no embedded field. They are like "exif:Artist".'
                yield Mistake(("embedded", "fields", term), message)


def _check_name(rules: Dictionary, name: NamePattern, keys: Keys) -> Iterator[Mistake]:
    yield from _terms(((*keys, "values", term), term) for term in name.values)
    try:
        parts = Pattern(name.pattern, rules.parts).parts
    except ValueError as error:
        yield Mistake((*keys, "pattern"), f"{error}.")
        return
    known = [*parts, *FILE_PARTS, *(tier.name for tier in rules.folders)]
    for term, templates in name.values.items():
        for part in PLACEHOLDER.findall(" ".join(as_list(templates))):
            if part not in known:
                message = f"the pattern has no {{{part}}}. {suggest(part, known)}"
                yield Mistake((*keys, "values", term), message)
    if name.example:
        alone = Convention(replace(rules, names=(replace(name, example=""),)))
        if problem := alone.read_name(name.example, {}).problem:
            yield Mistake((*keys, "example"), f"the example does not fit. {problem}")


def _parts_in_use(rules: Dictionary) -> list[str]:
    return [part for name in rules.names for part in PLACEHOLDER.findall(name.pattern)]
