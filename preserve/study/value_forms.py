"""One value's two forms: as the archive has it, and as a field of a study database can hold it."""

import math
import re
from functools import lru_cache

from preserve.describe.conformance import ConformanceError, accept_value
from preserve.model import dates
from preserve.model.date_display import date_in_words
from preserve.model.date_terms import date_to_store, standard_text
from preserve.model.dictionary import Dictionary, FieldRule
from preserve.model.terms import DATE_TERMS
from preserve.study.ark.encoding import (
    MAX_LABEL_LENGTH,
    read_date,
    read_number,
    value_key,
    write_text,
)

_DATE = re.compile(
    r"(?!0000)(\d{4})(?:-(?:(0[1-9]|1[0-2])|2[1-4]|XX)(?:-(?:(\d\d)|XX))?)?[?~%]?"
    r"(?:T(\d\d:\d\d)(:\d\d)?(?:Z|[+-][\d:]+)?)?",
    re.ASCII,
)
# EDTF that people misread: -0449 is 450 BC, and 1974-21 is a spring.
_NEEDS_WORDS = re.compile(r"(?<![\dX])(?:-[\dX]{4}|0000|\d{4}-2[1-4])(?![\dX])|^Y-?\d")
_EXACT_DAY = re.compile(r"(?!0000)\d{4}-\d\d-\d\d(?:T|$)")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)
_WIDE = re.compile("[\U00010000-\U0010ffff]")


def study_form(rule: FieldRule, text: str) -> str:
    """Return what a field reads once it is given this value. Raises ConformanceError."""
    if rule.kind == "date":
        # ARK shows 1974-07-00 as 30 June, and has no way to show a doubt.
        if len(date := _date(text)) < len("1974-07-16") or _is_doubtful(text):
            raise ConformanceError(
                f'A date field cannot hold "{text}", which ARK would show as another date. A text '
                f"field can, if you map one to {rule.term}."
            )
        return date
    if rule.term in DATE_TERMS:
        year = _date(text)[:4] if rule.kind in ("number", "attribute") else ""
        text = year or (date_in_words(text) if _NEEDS_WORDS.search(text) else text)
    if rule.kind == "number":
        if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
            raise ConformanceError(f'A number field cannot hold "{text}".')
        return read_number(float(text) + 0.0)
    if rule.kind == "attribute" and len(write_text(text)) > MAX_LABEL_LENGTH:
        raise ConformanceError(f"An attribute cannot be longer than {MAX_LABEL_LENGTH} characters.")
    return text


def refusal_of(rule: FieldRule, text: str) -> str:
    """Return why a field cannot hold a value, or nothing."""
    try:
        study_form(rule, text)
    except ConformanceError as refusal:
        return str(refusal)
    return ""


def holds_dates(rule: FieldRule) -> bool:
    return rule.kind == "date" or rule.term in DATE_TERMS


def is_current_form(rule: FieldRule, text: str, there: str) -> bool:
    """Return whether a field has a value just as it would be written today."""
    if text[:10] == there[:10] and _EXACT_DAY.match(text):  # the usual case, and quick
        return True
    return not refusal_of(rule, text) and study_form(rule, text) == there


def archive_form(rule: FieldRule, there: str, rules: Dictionary) -> str:
    """Return the value that a field's text gives to its term. Raises ConformanceError."""
    return accept_value(rule.term, there, rules)


def is_blank(rule: FieldRule, there: str) -> bool:
    """Return whether a field's text gives no value, as "n.d." gives no date."""
    return not there or (
        rule.term in DATE_TERMS and date_to_store(rule.term, there).fault == "blank"
    )


def is_held_as(rule: FieldRule, text: str, there: str) -> bool:
    """Return whether writing this value would leave the field as it is."""
    try:
        return text == there or value_key(rule.kind, study_form(rule, text)) == value_key(
            rule.kind, there
        )
    except ConformanceError:
        return False


def says_no_more(rule: FieldRule, text: str, there: str, rules: Dictionary) -> bool:
    """Return whether a field's new text is only this value in another form, or in a poorer one."""
    if is_held_as(rule, text, there) or there in _mangled(text):
        return True
    try:
        meant = archive_form(rule, there, rules)
    except ConformanceError:
        return False
    text = standard_text(rule.term, text)
    return meant == text or (
        holds_dates(rule) and _DATE.fullmatch(text) is not None and _is_less_precise(text, meant)
    )


def _is_doubtful(text: str) -> bool:
    return (dates.parse_date(text) or "").endswith(("?", "~", "%"))


def _is_less_precise(precise: str, vague: str) -> bool:
    return precise.startswith(vague) and precise[len(vague)] in "-T:?~%Z+"


def _mangled(text: str) -> list[str]:
    """Return what a server with 3-byte characters may make of a text that ARK saves again."""
    if text.isascii() or not (wide := _WIDE.search(text)):
        return []
    marks = ("", "?", "????", "\ufffd")
    return [text[: wide.start()].strip(), *(_WIDE.sub(mark, text).strip() for mark in marks)]


@lru_cache(maxsize=4096)
def _date(text: str) -> str:
    found = _DATE.fullmatch(dates.parse_date(text) or "")
    if found is None:
        return ""
    year, month, day, minute, second = found.groups()
    day = day if month else None
    return read_date(f"{year}-{month or '00'}-{day or '00'} {minute or '00:00'}{second or ':00'}")
