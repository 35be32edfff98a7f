"""Comparisons of a result with its source that several converters share."""

from collections.abc import Iterable

from preserve.actions.migrate.converter import ConversionError
from preserve.model.files import Technical

_NAMES_SHOWN = 8
_SECONDS_OF_PADDING = 0.25  # encoders fill their last frame
_SHARE_OF_DRIFT = 0.002


def check_duration(source: float, result: float) -> None:
    """Raises ConversionError unless two recordings are as long as each other."""
    if abs(source - result) > _SECONDS_OF_PADDING + _SHARE_OF_DRIFT * source:
        raise ConversionError(f"The result lasts {result:.2f} s, but its source {source:.2f} s.")


def check_pages(source: int, result: int) -> None:
    """Raises ConversionError unless the numbers of pages agree."""
    if source != result:
        raise ConversionError(f"The source has {source:,} pages, but the result {result:,}.")


def check_size(source: tuple[int, int], result: tuple[int, int]) -> None:
    """Raises ConversionError unless the sizes in pixels agree."""
    if source != result:
        sizes = [f"{width} × {height}" for width, height in (result, source)]
        raise ConversionError("The result is {} pixels, but its source {}.".format(*sizes))


def resolution_lost(source: Technical, result: Technical) -> tuple[str, ...]:
    """The loss of the resolution, if the result states none or another."""
    old, new = ([one.x_resolution or 0, one.y_resolution or 0] for one in (source, result))
    # JPEG holds whole numbers, and a converter may turn a picture upright.
    if not all(old) or all(abs(a - b) <= 1 for a, b in zip(sorted(old), sorted(new), strict=True)):
        return ()
    return (f"The resolution of {old[0]:g} pixels an inch is not carried over.",)


def fields_lost(names: Iterable[str]) -> tuple[str, ...]:
    """The loss of these embedded fields, if there are any."""
    listed = sorted(set(names))
    more = f" and {len(listed) - _NAMES_SHOWN} more" if len(listed) > _NAMES_SHOWN else ""
    shown = ", ".join(listed[:_NAMES_SHOWN])
    return (f"Embedded fields are not carried over: {shown}{more}.",) if listed else ()
