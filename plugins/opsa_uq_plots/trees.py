"""A fault tree in the usual symbols. A gate's events hang in a column under it, to save width."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle

from opsa_uq.plugin import format_number, format_range
from opsa_uq_plots.canvas import BLUE, GREY, INK, PALE, Panel, literal

Box = Mapping[str, Any]

# In inches, which are the axes' units too. y runs downward.
_WIDTH, _COLUMN, _LINE, _SYMBOL, _GAP = 1.5, 1.8, 0.135, 0.32, 0.12
_LETTERS = 24
_OUTLINE: dict[str, Any] = {"ec": INK, "fc": "white", "lw": 0.8, "zorder": 3}
_ACROSS = np.linspace(-1, 1, 25)


class _Placed(NamedTuple):
    box: Box
    #: The middle of its upper edge.
    x: float
    y: float
    inputs: list[_Placed]


def _texts(box: Box) -> list[tuple[str, dict[str, Any]]]:
    """Each line of a box, with its look."""
    name = "NOT " * box.get("negated", False) + box.get("name", "")
    lines = [(x, {"weight": "bold"}) for x in literal(name, 20, 2).splitlines()]
    lines += [(x, {"color": GREY}) for x in literal(box.get("label", ""), _LETTERS, 2).splitlines()]
    unit = " /yr" if box.get("quantity") == "frequency" else ""
    value = ""
    if "mean" in box:
        value = format_range(box["mean"]["lower"], box["mean"]["upper"]) + unit
    elif "point" in box:
        value = format_number(box["point"]) + unit
    elif "state" in box:
        value = str(box["state"]).lower()
    # The value of a negated input is that of the input itself.
    value = f"before NOT: {value}" if value and box.get("negated") else value
    return lines + [(x, {"color": BLUE}) for x in literal(value, _LETTERS, 2).splitlines()]


def _height(box: Box) -> float:
    return _LINE * len(_texts(box)) + 0.08 if _texts(box) else 0.0


def _inputs(box: Box) -> list[Box]:
    more = [{"type": "more", "label": f"and {box['more']:,} more"}] if "more" in box else []
    return [*box.get("inputs", ()), *more]


def _columns(box: Box) -> int:
    inputs = _inputs(box)
    return sum(_columns(x) for x in inputs if "inputs" in x) + any(
        "inputs" not in x for x in inputs
    )


def _placed(box: Box, left: float, y: float) -> _Placed:
    x, below = left + _COLUMN * max(_columns(box), 1) / 2, y + _height(box) + _SYMBOL + 2 * _GAP
    inputs, lowest = [], below
    for event in (item for item in _inputs(box) if "inputs" not in item):
        inputs.append(_Placed(event, left + _COLUMN / 2, lowest, []))
        lowest += _height(event) + (_SYMBOL / 2 + _GAP)
    left += _COLUMN if inputs else 0
    for gate in (item for item in _inputs(box) if "inputs" in item):
        inputs.append(_placed(gate, left, below))
        left += _COLUMN * _columns(gate)
    return _Placed(box, x, y, inputs)


def _bottom(placed: _Placed) -> float:
    return max([placed.y + _height(placed.box) + _SYMBOL, *map(_bottom, placed.inputs)])


def _draw(axes: Any, placed: _Placed) -> None:
    box, x, y, inputs = placed
    foot = y + _height(box)
    if foot > y:
        fill = PALE if "inputs" in box or box.get("folded") else "white"
        frame = Rectangle((x - _WIDTH / 2, y), _WIDTH, foot - y, **_OUTLINE)
        axes.add_patch(frame).set_facecolor(fill)
    for at, (text, look) in enumerate(_texts(box)):
        axes.text(x, y + 0.04 + _LINE * (at + 0.5), text, ha="center", va="center", size=7, **look)
    if not inputs:
        _event_symbol(axes, box, x, foot)
        return
    _gate_symbol(axes, box, x, foot + 0.04)
    rail = foot + _SYMBOL + _GAP
    for below in inputs:
        xs, ys = [x, x, below.x, below.x], [foot, rail, rail, below.y]
        if not below.inputs and sum(not other.inputs for other in inputs) > 1:
            side, middle = below.x - _WIDTH / 2 - 0.1, below.y + _height(below.box) / 2
            xs, ys = [x, x, side, side, below.x], [foot, rail, rail, middle, middle]
        axes.plot(xs, ys, color=INK, lw=0.8, zorder=1)
        _draw(axes, below)


def _gate_symbol(axes: Any, box: Box, x: float, y: float) -> None:
    kind, arch = box["type"], 1 - np.sqrt(1 - _ACROSS**2)
    if kind in ("and", "nand"):
        xs, ys = [-1, *_ACROSS, 1], [1, *(0.7 * arch), 1]
    elif kind in ("or", "nor", "xor", "atleast"):
        xs = [*_ACROSS, *_ACROSS[::-1]]
        ys = [*(0.35 * np.abs(_ACROSS) + 0.65 * arch), *(0.85 + 0.15 * _ACROSS**2)]
    else:
        xs, ys = [-1, 1, 1, -1], [0.15, 0.15, 0.9, 0.9]
    corners = np.column_stack([x + 0.2 * np.array(xs), y + (_SYMBOL - 0.04) * np.array(ys)])
    axes.add_patch(Polygon(corners, **_OUTLINE))
    word = kind.upper()
    if "min" in box:
        count = len(box["inputs"]) + box.get("more", 0)
        word = f"{box['min']}-{box['max']}" if "max" in box else f"{box['min']}/{count}"
    axes.text(x, y + 0.15, word, ha="center", va="center", size=6, zorder=4)


def _event_symbol(axes: Any, box: Box, x: float, y: float) -> None:
    radius = _SYMBOL / 4
    corners: list[tuple[float, float]]
    if box.get("folded"):
        corners = [(0, 0), (1, 2), (-1, 2)]
    elif box["type"] == "house-event":
        corners = [(0, 0), (1, 0.8), (1, 2), (-1, 2), (-1, 0.8)]
    else:
        if box["type"] in ("basic-event", "initiating-event"):
            axes.add_patch(Circle((x, y + radius), radius, **_OUTLINE))
        return
    axes.add_patch(Polygon(np.add((x, y), radius * np.array(corners)), **_OUTLINE))


def _every(box: Box) -> list[Box]:
    return [box, *(below for item in box.get("inputs", ()) for below in _every(item))]


def tree(top: Box) -> Panel:
    placed, boxes = _placed(top, 0.0, 0.05), _every(top)
    width, height = _COLUMN * max(_columns(top), 1), _bottom(placed)
    notes = []
    if any("mean" in box for box in boxes):
        notes.append("Figures are the mean, or its bounds from belief to plausibility.")
    if any(box.get("sampled") for box in boxes):
        notes[-1] += " They are estimated from samples."
    if any(box.get("folded") for box in boxes):
        notes.append(
            "A triangle marks a gate that is drawn elsewhere, or folded; --target opens it."
        )

    def draw(part: Any) -> None:
        axes = part.subplots()
        axes.set(xlim=(-0.05, width), ylim=(height, 0), aspect="equal")
        axes.set_axis_off()
        _draw(axes, placed)
        if notes:
            axes.annotate(
                "\n".join(notes), (0.5, 0), xycoords="axes fraction", ha="center", va="top", size=7
            )

    title = f"{top['name']}: fault tree"
    return Panel(title, height + 0.5 + 0.15 * len(notes), draw, width + 0.3)
