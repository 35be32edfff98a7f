"""Draw PROV's shapes, arrows and text as SVG, with no ids, styles or scripts to upset a page."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.model.paths import printable
from preserve.package.markup import xml
from preserve.package.namespaces import PRESERVE

_NARROW = frozenset(" !'(),-./:;I[\\]fijlrt|·")
_BROAD = frozenset("#%&+<=>@MW^mw~")
_BOLD = 1.16

Kind: TypeAlias = Literal["entity", "activity", "agent"]
Point: TypeAlias = tuple[float, float]

LINE_HEIGHT = 15
_FILLS = {"entity": "#FFFC87", "activity": "#9FB1FC", "agent": "#FED37F"}
_OUTLINES = {"entity": "#808080", "activity": "#0000FF", "agent": "#9A6700"}
_FAILED = "#B00020"
_EDGE = "#555555"
_EDGES = {"wasGeneratedBy": "#006400", "used": "#8B0000", "wasAssociatedWith": "#8A5A00"}
_TIP = 8  # the length of an arrowhead, and the height of an agent's roof


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Estimate a line's width in pixels, allowing for a font as wide as DejaVu Sans."""
    return sum(map(_ems, text)) * size * (_BOLD if bold else 1)


def fit_text(text: str, room: float, size: float, bold: bool = False) -> str:
    """Shorten text to a width by an ellipsis in its middle, since names differ at both ends."""
    ems = room / size / (_BOLD if bold else 1)
    if _fitting(text, ems) == len(text):
        return text
    tail = text[len(text) - _fitting(reversed(text), (ems - 1) * 0.4) :]
    return f"{text[: _fitting(text, ems - 1 - text_width(tail, 1))]}…{tail}"


def _fitting(characters: Iterable[str], ems: float) -> int:
    count = 0
    for character in characters:
        ems -= _ems(character)
        if ems < 0:
            break
        count += 1
    return count


def _ems(character: str) -> float:
    if character in _NARROW:
        return 0.42
    if character in _BROAD:
        return 1.0
    if character.isascii():
        return 0.79 if character.isupper() else 0.64
    if unicodedata.combining(character):
        return 0
    if (base := unicodedata.normalize("NFD", character)[0]).isascii():
        return _ems(base)
    return 0.9 if character.islower() else 1.1


class Box(Struct, frozen=True):
    """A shape's place and size. `middle` is the y coordinate of its centre."""

    kind: Kind
    left: float
    middle: float
    width: float
    height: float

    @property
    def top(self) -> float:
        return self.middle - self.height / 2

    @property
    def bottom(self) -> float:
        return self.middle + self.height / 2

    def side(self, which: Literal["left", "right"], offset: float = 0) -> Point:
        """Return the point of the outline that lies `offset` below the middle."""
        reach = self.width / 2
        if self.kind == "entity":
            reach *= (1 - (2 * offset / self.height) ** 2) ** 0.5
        centre = self.left + self.width / 2
        return centre - reach if which == "left" else centre + reach, self.middle + offset


class Canvas:
    """An SVG document under construction."""

    def __init__(self) -> None:
        self._parts: list[str] = []

    def shape(self, box: Box, lines: Sequence[str], failed: bool = False) -> None:
        """Draw a shape and its lines, shortened to fit. Its tooltip has them whole."""
        paint = f'fill="{_FILLS[box.kind]}" stroke="{_FAILED if failed else _OUTLINES[box.kind]}"'
        paint += ' stroke-width="3"' if failed else ""
        tooltip = xml("\n".join(map(printable, lines)))
        self._parts.append(
            f'<g class="{box.kind}"><title>{tooltip}</title><{_outline(box)} {paint}/>'
        )
        for number, line in enumerate(lines):
            offset = (number - (len(lines) - 1) / 2) * LINE_HEIGHT
            offset += _TIP / 2 - 1 if box.kind == "agent" else 0
            far = abs(offset) + LINE_HEIGHT / 2 - 2
            room = box.side("right", far)[0] - box.side("left", far)[0] - 8
            centre = (box.left + box.width / 2, box.middle + offset + 4)
            bold = number == 0 and box.kind != "agent"
            self.text(centre, line, room, size=12 if bold else 11, bold=bold, anchor="middle")
        self._parts.append("</g>")

    def arrow(self, relation: str, points: Sequence[Point], label: Point | None) -> None:
        """Draw an arrow of horizontal and vertical strokes. `label` is where its label starts."""
        colour = _EDGES.get(relation, _EDGE)
        *_, (from_x, from_y), (x, y) = points
        across, down = (x > from_x) - (x < from_x), (y > from_y) - (y < from_y)
        base_x, base_y = x - _TIP * across, y - _TIP * down
        head = [(x, y), *((base_x + s * down, base_y + s * across) for s in (3.5, -3.5))]
        self._parts.append(
            f'<g class="edge"><polyline points="{_points([*points[:-1], (base_x, base_y)])}" '
            f'fill="none" stroke="{colour}"/><polygon points="{_points(head)}" fill="{colour}"/>'
        )
        if label:
            self.text(label, relation, 200, size=10, colour=colour)
        self._parts.append("</g>")

    def text(
        self,
        at: Point,
        text: str,
        room: float,
        *,
        size: int = 12,
        bold: bool = False,
        anchor: Literal["start", "middle"] = "start",
        colour: str = "#111111",
    ) -> None:
        """Draw one line of text, with its baseline at the point `at`."""
        weight = ' font-weight="bold"' if bold else ""
        self._parts.append(
            f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" font-size="{size}" text-anchor="{anchor}" '
            f'fill="{colour}"{weight}>{xml(fit_text(printable(text), room, size, bold))}</text>'
        )

    def rule(self, y: float, left: float, right: float) -> None:
        """Draw a faint line between panels."""
        self._parts.append(f'<path d="M{left:.1f} {y:.1f}H{right:.1f}" stroke="#CCCCCC"/>')

    def svg(self, title: str, width: float, height: float) -> bytes:
        """Return the document, in UTF-8."""
        size = f'width="{width:.0f}" height="{height:.0f}"'
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} {height:.0f}"'
            f' xmlns:preserve="{PRESERVE}" font-family="Helvetica, Arial, sans-serif">'
            f'<title>{xml(printable(title))}</title><rect {size} fill="#FFFFFF"/>'
        )
        return "\n".join((head, *self._parts, "</svg>\n")).encode()


def _outline(box: Box) -> str:
    left, centre, right = box.left, box.left + box.width / 2, box.left + box.width
    if box.kind == "entity":
        radii = f'rx="{box.width / 2:.1f}" ry="{box.height / 2:.1f}"'
        return f'ellipse cx="{centre:.1f}" cy="{box.middle:.1f}" {radii}'
    if box.kind == "activity":
        size = f'width="{box.width:.1f}" height="{box.height:.1f}"'
        return f'rect x="{left:.1f}" y="{box.top:.1f}" {size}'
    eaves = box.top + _TIP
    roof = [(left, eaves), (centre, box.top), (right, eaves)]
    return f'polygon points="{_points([*roof, (right, box.bottom), (left, box.bottom)])}"'


def _points(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
