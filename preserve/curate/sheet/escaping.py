"""The apostrophe that keeps a spreadsheet program from taking text for something else."""

import re

_FORMULA = ("=", "+", "-", "@", "#")
_LONGEST_NUMBER = 400
# Every program writes these back as they were. Excel shows longer ones as 1.2E+11.
_SAFE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_TRUTH = re.compile(
    r"true|false|vero|falso|wahr|falsch|vrai|faux|verdadero|verdadeiro|waar|onwaar|prawda|fałsz"
    r"|sant|falskt|истина|ложь|Err:\d+",
    re.IGNORECASE,
)
_MONTH = re.compile(
    r"jan|gen|ene|feb|f[eé]v|m[aä]r|mrt|maa|a[pbv]r|ma[yig]|mei|ju[nli]|giu|lug|aug|ago|ao[uû]"
    r"|se[pt]|o[cktu]t|nov|d[eéi][cz]",
    re.IGNORECASE,
)
_OPENING_WORD = re.compile(r"(?:EUR|USD|GBP|CHF|kr|R|(?:mon|tues|wednes|thurs|fri|satur|sun)day)\b")
_WORD = re.compile(r"[^\W\d_]+")
_DIGIT = re.compile(r"\d")


def escape_text(text: str, typed_cell: bool) -> str:
    """Put an apostrophe before text if it needs one. A `typed_cell`, as in XLSX, seldom does."""
    is_needed = text.startswith("'") or not typed_cell
    return "'" + text if is_needed and needs_escaping(text.lstrip("'")) else text


def unescape_text(text: str) -> str:
    """Take our apostrophe off. One that escapes nothing, as in `'tis`, is part of the text."""
    return text[1:] if text.startswith("'") and needs_escaping(text.lstrip("'")) else text


def needs_escaping(text: str) -> bool:
    """Return whether a program might read this as a formula, number, date, time or truth value."""
    if text.startswith(_FORMULA) or _TRUTH.fullmatch(text):
        return True
    if len(text) > _LONGEST_NUMBER or not _DIGIT.search(text) or _SAFE_NUMBER.fullmatch(text):
        return False
    if opening := _OPENING_WORD.match(text) or _OPENING_WORD.match(text.lower()):
        text = text[opening.end() :]
    if text[:1].isalpha() and not _MONTH.match(text):
        return False
    return all(len(word) <= 3 or _MONTH.match(word) for word in _WORD.findall(text))
