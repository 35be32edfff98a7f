"""Run a user's stylesheet in another process, since nothing can interrupt one in this."""

import contextlib
import sys
from collections.abc import Mapping
from functools import cache

from lxml import etree

from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.worker import time_limit
from preserve.exchange.crosswalks.stylesheet import Stylesheet, TransformFailed
from preserve.model.errors import InputError

SECONDS = 20.0

_MOST_MEMORY = 2 << 30
_MOST_DEATHS = 3


class Apart:
    """A stylesheet with a limit on its time and memory for each record. Close it after use."""

    def __init__(self, stylesheet: Stylesheet) -> None:
        self._stylesheet = stylesheet
        self._stack = contextlib.ExitStack()
        self._workers = self._stack.enter_context(Workers(1))
        self._deaths = 0

    def close(self) -> None:
        self._stack.close()

    def apply(self, record: etree._Element, parameters: Mapping[str, str]) -> etree._Element:
        """Raises TransformFailed, or InputError when record after record has to be stopped."""
        sheet = self._stylesheet
        task = (
            sheet.content,
            sheet.file,
            etree.tostring(record, with_tail=False),
            parameters,
            SECONDS,
        )
        try:
            result = self._workers.submit(_transform, task).result()
        except (WorkerDiedError, MemoryError):
            self._deaths += 1
            cause = f"it did not finish within {SECONDS:g} seconds and its share of memory"
            if self._deaths < _MOST_DEATHS:
                raise TransformFailed(cause) from None
            raise InputError(
                f"The stylesheet {sheet.software.name} was stopped on {_MOST_DEATHS} records in a "
                f"row: {cause}. Look for a template that calls itself without end."
            ) from None
        self._deaths = 0
        try:
            return etree.fromstring(result, etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError as error:
            raise TransformFailed(f"its result is not well-formed XML ({error.msg})") from None


@cache
def _compiled(content: bytes, file: str) -> Stylesheet:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    return Stylesheet(content, file)


def _transform(task: tuple[bytes, str, bytes, Mapping[str, str], float]) -> bytes:
    content, file, record, parameters, seconds = task
    with time_limit(seconds):
        root = etree.fromstring(record, etree.XMLParser(resolve_entities=False))
        return etree.tostring(_compiled(content, file).apply(root, parameters), with_tail=False)
