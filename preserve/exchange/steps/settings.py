"""One step of a source's chain, as it is configured and as it is typed."""

import os
import re
import shlex

from preserve.config.sections import Section
from preserve.model.errors import UsageError
from preserve.model.paths import printable

_OPTION = re.compile(r"([A-Za-z_][\w.:-]*)=(.*)", re.DOTALL)


class StepSettings(Section, frozen=True, omit_defaults=True):
    """A step by its name. The `argument` is its stylesheet, schema or table."""

    step: str
    argument: str = ""
    options: dict[str, str] = {}

    def __str__(self) -> str:
        options = (f"{name}={shlex.quote(value)}" for name, value in self.options.items())
        argument = [shlex.quote(self.argument)] if self.argument else []
        return " ".join([self.step, *argument, *options])


def parse_step(text: str) -> StepSettings:
    """Read `NAME [ARGUMENT] [OPTION=VALUE ...]`. A file that exists gets its full path."""
    splitter = shlex.shlex(text, posix=True)
    splitter.whitespace_split, splitter.commenters, splitter.escape = True, "", ""
    try:
        name, *words = splitter
    except ValueError:
        raise _unreadable(text, "it is empty, or a quotation mark is not closed") from None
    if not words and (joined := re.fullmatch(r"([\w-]+)[=:](.+)", name)):
        name, words = joined[1], [joined[2]]
    argument, options = "", {}
    for word in words:
        if option := _OPTION.fullmatch(word):
            if option[1] in options:
                raise _unreadable(text, f'"{option[1]}" is given twice')
            options[option[1]] = (
                _absolute_if_file(option[2]) if option[1] == "catalog" else option[2]
            )
        elif argument or options:
            raise _unreadable(text, "a path or a value with spaces needs quotation marks")
        else:
            argument = _absolute_if_file(word)
    return StepSettings(name, argument, options)


def _absolute_if_file(word: str) -> str:
    path = os.path.expanduser(word)
    return os.path.abspath(path) if os.path.isfile(path) else word


def _unreadable(text: str, cause: str) -> UsageError:
    return UsageError(
        f'The step "{printable(text)}" cannot be read: {cause}. '
        "Write it like \"transform lido-to-edm provider='Our name'\"."
    )
