"""Read values from a file's name and folders, by a dictionary's naming convention."""

import datetime
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.describe.timed_regex import match_pattern
from preserve.model import globs, paths
from preserve.model.convention_use import has_own_folders, has_own_names
from preserve.model.dictionary import Dictionary, LabelRule, NamePart, NamePattern
from preserve.model.text import clean, label_key
from preserve.model.values import Value

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

_PIECE = re.compile(r"\[[^\[\]]*\]|\{[^{}\[\]]*\}|[^{}\[\]]+|.")
_KINDS = {
    "text": (r".+?", "some text"),
    "letters": (r"[^\W\d_]+", "letters"),
    "digits": (r"[0-9]+", "digits"),
    "year": (r"[0-9]{4}|[0-9]{2}", "two or four digits"),
    "date": (r"[0-9]{4}[-_.]?[0-9]{2}[-_.]?[0-9]{2}", "year, month and day"),
}
_FLAGS = re.IGNORECASE | re.DOTALL


FILE_PARTS = ("filename", "stem", "extension")
_Words: TypeAlias = dict[str, tuple[str, ...]]  # what each part or folder level gives
_ANY_TEXT = NamePart()
_template_pieces = lru_cache(maxsize=256)(PLACEHOLDER.split)


class PathValues(Struct, frozen=True):
    """The values in a path, the file's place among its versions, and why it does not conform."""

    values: tuple[tuple[str, Value], ...] = ()
    role: Literal["", "master", "derivative"] = ""
    family: str = ""
    problem: str = ""


class _NonconformingError(Exception):
    """A label or a part is not what the dictionary allows."""


class NamingConvention:
    """A dictionary's folder levels and name patterns, ready to read paths."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._rules = dictionary
        self._patterns = [
            (rule, CompiledPattern(rule.pattern, dictionary.parts)) for rule in dictionary.names
        ]
        self._codes = {
            name: {label_key(code): (clean(code), *as_list(means)) for code, means in codes.items()}
            for name, codes in dictionary.codes.items()
        }
        self._own_folders, self._own_names = has_own_folders(dictionary), has_own_names(dictionary)
        self._folder = lru_cache(maxsize=1024)(self._read_folder)
        self._part = lru_cache(maxsize=4096)(self._read_part)

    def read(self, path: str, uses_built_in: bool = True) -> PathValues:
        """Return all that a path's folders and file name say.

        Unless its collection `uses_built_in`, it can break only the dictionary's own rules.
        """
        folder, words = self._folder(paths.parent(path))
        name = self.read_name(path, words)
        problems = (
            [folder.problem] if folder.problem and (uses_built_in or self._own_folders) else []
        )
        is_misnamed = name.problem and (uses_built_in or self._own_names)
        if is_misnamed and globs.matches(path, self._rules.naming.required_for):
            problems.append(name.problem)
        return PathValues(name.values + folder.values, name.role, name.family, " ".join(problems))

    def anchor_depth(self, folder_name: str) -> int | None:
        """Return how many folders lie above one of this name, if a closed level lists it."""
        for depth, tier in enumerate(self._rules.folders):
            if tier.closed and label_key(folder_name) in self._codes.get(tier.codes, {}):
                return depth
        return None

    def read_name(self, path: str, folder_words: _Words) -> PathValues:
        """Return what the file's own name says."""
        file_name = clean(paths.legible(paths.name(path)))
        stem, extension = paths.split_extension(file_name)
        stem = stem.strip()
        problem = ""
        for rule, pattern in self._patterns:
            if (found := pattern.match(stem)) is None:
                continue
            try:
                words = {part: self._part(part, text) for part, text in found.items()}
            except _NonconformingError as mismatch:
                problem = problem or f"In the name, {mismatch}."
                continue
            words |= {"filename": (file_name,), "stem": (stem,), "extension": (extension,)}
            return PathValues(
                _pattern_values(rule, folder_words | words),
                *self._role_and_family(path, rule, found),
            )
        return PathValues(problem=problem or self._why_no_pattern(stem))

    def _why_no_pattern(self, stem: str) -> str:
        if not self._patterns:
            return ""
        mismatches = [(*pattern.mismatch(stem), rule) for rule, pattern in self._patterns]
        _, why, rule = max(mismatches, key=lambda mismatch: mismatch[0])
        return f"The name is not like {rule.example or rule.pattern}: {why}."

    def _role_and_family(
        self, path: str, rule: NamePattern, found: dict[str, str]
    ) -> tuple[Literal["", "master", "derivative"], str]:
        naming = self._rules.naming
        version = found.get(naming.version_part)
        if not version or not naming.master:
            return "", ""
        rest = "|".join(text for part, text in found.items() if part != naming.version_part)
        family = f"{paths.collection(path)}/{rule.name}/{label_key(rest)}"
        return "master" if label_key(version) == label_key(naming.master) else "derivative", family

    def _read_folder(self, folder: str) -> tuple[PathValues, _Words]:
        tiers = self._rules.folders
        if not tiers:
            return PathValues(), {}
        labels = [clean(paths.legible(label)) for label in folder.split("/")] if folder else []
        shape = "".join(f"[{tier.name}/]" if tier.optional else f"{tier.name}/" for tier in tiers)
        missing = [tier for tier in tiers[len(labels) :] if not tier.optional]
        try:
            words = {
                tier.name: self._read_label(tier.name, label, tier)
                for tier, label in zip(tiers, labels, strict=False)
            }
        except _NonconformingError as mismatch:
            return PathValues(problem=f"The folders are not {shape}file: {mismatch}."), {}
        problem = ""
        if missing:
            problem = f"The folders are not {shape}file: there is no {missing[0].name} folder."
        elif len(labels) > len(tiers) and not tiers[-1].any_depth:
            problem = f'The folders are not {shape}file: "{labels[len(tiers)]}" is one too deep.'
        if any(tier.closed for tier in missing):
            return PathValues(problem=problem), {}
        values = tuple(
            (tier.term, Value(text, "folder", tier.name))
            for tier in tiers
            if tier.term
            for text in words.get(tier.name, ())
        )
        return PathValues(values, problem=problem), words

    def _read_part(self, name: str, text: str) -> tuple[str, ...]:
        part = self._rules.parts.get(name, _ANY_TEXT)
        if not text:
            return ()
        if part.kind == "year" and len(text) == 2 and text.isdecimal():
            start = self._rules.naming.century_starts
            text = str(start + (int(text) - start) % 100)
        elif part.kind == "date":
            try:
                text = datetime.date.fromisoformat(re.sub(r"\D", "", text)).isoformat()
            except ValueError:
                raise _NonconformingError(f'"{text}" is not a possible date') from None
        return self._read_label(name, text, part)

    def _read_label(self, name: str, text: str, rule: LabelRule) -> tuple[str, ...]:
        codes = self._codes.get(rule.codes, {})
        if listed := codes.get(label_key(text)) if codes else None:
            if rule.gives == "both":
                return listed
            return listed[:1] if rule.gives == "code" else listed[1:] or listed
        if rule.closed:
            choices = [listed[0] for listed in codes.values()]
            shown = ", ".join(choices[:8]) + (", …" if len(choices) > 8 else "")
            raise _NonconformingError(f'"{text}" is not a listed {name} ({shown})')
        text = " ".join(text.split())
        if rule.case == "upper" or (rule.case == "code" and len(text) <= 3):
            text = text.upper()
        elif rule.case == "lower":
            text = text.lower()
        return (text,) if text else ()


class _Piece(Struct, frozen=True):
    regex: str
    wanted: str


class CompiledPattern:
    """A name pattern such as `{site}{year}[_{find}]`. Raises ValueError for a faulty one."""

    def __init__(self, pattern: str, parts: Mapping[str, NamePart]) -> None:
        self.parts: list[str] = []
        self._rules = parts
        self._pieces = [self._piece(text) for text in _PIECE.findall(pattern)]
        self._regex = "".join(piece.regex for piece in self._pieces)
        try:
            re.compile(self._regex, _FLAGS)
        except re.error as error:
            raise ValueError(f"the regex of one of its parts is faulty ({error.msg})") from error

    def match(self, stem: str) -> dict[str, str] | None:
        """Return the text of each part, which is empty for one that is left out, or None."""
        match = match_pattern(self._regex, stem, _FLAGS)
        if match is None:
            return None
        return {part: match[f"part{index}"] or "" for index, part in enumerate(self.parts)}

    def mismatch(self, stem: str) -> tuple[int, str]:
        """Return how many characters of a name fit the pattern, and what went wrong there."""
        regex, reached = "", 0
        for piece in self._pieces:
            regex += piece.regex
            match = match_pattern(regex, stem, _FLAGS, whole=False)
            if match is None:
                where = f'after "{stem[:reached]}"' if reached else "at the start"
                found = f'"{stem[reached:]}"' if stem[reached:] else "nothing"
                return reached, f"{where} it needs {piece.wanted}, but has {found}"
            reached = match.end()
        return reached, f'it should end after "{stem[:reached]}"'

    def _piece(self, text: str) -> _Piece:
        if text in "{}[]":
            raise ValueError(f'a "{text}" has no partner, or brackets lie inside brackets')
        if text.startswith("["):
            inside = "".join(self._piece(piece).regex for piece in _PIECE.findall(text[1:-1]))
            return _Piece(f"(?:{inside})?", "")
        if not text.startswith("{"):
            return _Piece(re.escape(text), f'"{text}"')
        name = text[1:-1]
        if not name or name in self.parts:
            raise ValueError(f"each part needs a name of its own, and {text} has none")
        rule = self._rules.get(name, NamePart())
        regex, words = _KINDS[rule.kind]
        self.parts.append(name)
        wanted = f"the {name}" if rule.regex else f"the {name} ({words})"
        return _Piece(f"(?P<part{len(self.parts) - 1}>{rule.regex or regex})", wanted)


def as_list(written: str | tuple[str, ...]) -> tuple[str, ...]:
    """Return a setting that may be one text or several as a tuple of texts."""
    return tuple(filter(None, map(clean, (written,) if isinstance(written, str) else written)))


def _pattern_values(rule: NamePattern, words: _Words) -> tuple[tuple[str, Value], ...]:
    return tuple(
        (term, Value(text, "name", rule.name))
        for term, templates in rule.values.items()
        for template in ((templates,) if isinstance(templates, str) else templates)
        for text in _expand(template, words)
        if text
    )


def _expand(template: str, words: _Words) -> tuple[str, ...]:
    """Fill in a template.

    A part alone gives all its words, and within other text its first. If a part is absent, there is
    no result.
    """
    pieces = list(_template_pieces(template))
    if len(pieces) == 3 and not pieces[0] and not pieces[2]:
        return words.get(pieces[1], ())
    for place in range(1, len(pieces), 2):
        if not (given := words.get(pieces[place])):
            return ()
        pieces[place] = given[0]
    return (clean("".join(pieces)),)
