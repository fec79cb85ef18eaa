"""A schematic of each fluid circuit, with its states: junctions are rows, and components run between them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, FancyBboxPatch, Polygon, Rectangle

from correlate.core.units import TemperatureUnit, conversion, multiple
from correlate.reporting.blocks import Block, Paragraph, Picture
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import INK, WIDTH, plain, sheet
from solver import Model
from solver.physics.fluids.circuit import CircuitShape, Link

#: In inches: between rows, the room for the junctions' labels and for the colour bar, and the widest lane.
PITCH, LEFT, RIGHT, LANE = 0.8, 2.1, 0.9, 2.6
#: The most rows and lanes that fit a page.
MAX_ROWS, MAX_LANES = 30, 7
#: The units in which values read better, and their size in SI.
_SHOWN_IN = {"Pa": ("bar", 1e5), "kg/s": ("g/s", 1e-3), "m3": ("L", 1e-3), "m3/s": ("L/min", 1e-3 / 60)}
_TUBES = ("pipe", "heat_exchanger", "evaporator", "condenser")
_VESSELS = ("tank", "reservoir", "accumulator")


@dataclass(frozen=True)
class _Instant:
    """The temperatures of nodes in the campaign's unit, and the states with their units."""

    nodes: Mapping[str, float]
    states: Mapping[str, tuple[float, str]]
    unit: TemperatureUnit
    #: The unit in which the campaign's sensors read, by SI unit.
    written: Mapping[str, str]

    def temperatures(self, names: tuple[str, ...]) -> list[float]:
        slope, offset = conversion("K", self.unit)
        known = (name for name in names if name in self.nodes or self.states.get(name, (0, ""))[1] == "K")
        return [self.nodes[name] if name in self.nodes else slope * self.states[name][0] + offset for name in known]

    def _shown_in(self, unit: str, value: float) -> tuple[str, float]:
        if unit in self.written:
            return self.written[unit], multiple(self.written[unit], unit) or 1.0
        return _SHOWN_IN.get(unit, (unit, 1.0)) if unit != "Pa" or abs(value) >= 1e3 else (unit, 1.0)

    def lines(self, names: tuple[str, ...], owner: str) -> Iterator[str]:
        """Write each value after the last word of its name."""
        for name in names:
            last = name.rpartition(".")[2].removesuffix("_temperature")
            short = last.removeprefix("pressure_").removeprefix("volume_").replace("_", " ")
            word = "" if owner in (name, last) else plain(short, 18) + " "
            if name in self.nodes or name.endswith("_temperature"):
                yield from (f"{word}{value:z.2f} {DEGREES[self.unit]}" for value in self.temperatures((name,)))
            elif name in self.states:
                value, unit = self.states[name]
                unit, size = self._shown_in(unit, value)
                value = round(value / size, 12 if unit.startswith("m3") else 7)  # without the solver's round-off
                yield f"{word}{float(f'{value:.4g}'):zg} {'' if unit == '1' else plain(unit)}"


def circuit_blocks(
    case: str,
    model: Model,
    nodes: pd.Series,
    states: pd.DataFrame,
    unit: TemperatureUnit,
    written: Mapping[str, str] | None = None,
) -> list[Block]:
    """Draw a case's circuits from its nodes' last temperatures in `unit`, and its rows of states.csv."""
    last, time = states.drop_duplicates("state", keep="last"), states["time"].max()
    values = dict(zip(last["state"], zip(last["value"], last["unit"], strict=True), strict=True))
    instant, blocks = _Instant(nodes.to_dict(), values, unit, written or {}), list[Block]()
    for name, shape in model.shapes.items():
        if isinstance(shape, CircuitShape) and any(any(instant.lines(link.shown, "")) for link in shape.links):
            title = f"{name} in {case}" + (f", at {time:g} s" if np.isfinite(time) else "")
            blocks.append(_picture(shape, instant, title, f"circuit-{name}-{case}"))
    return blocks


def _rows(links: tuple[Link, ...]) -> dict[str | Link, int]:
    """Order the junctions so that the flow runs down the page. A vessel that hangs off one has the row above it."""
    targets = {link.target for link in links}
    starts = sorted((link.source for link in links), key=lambda junction: junction in targets)
    order, seen = list[str](), set[str]()
    for start in starts:
        finished, stack = list[str](), [(start, False)]
        while stack:
            junction, done = stack.pop()
            if done:
                finished.append(junction)
            elif junction not in seen:
                seen.add(junction)
                stack += [(junction, True), *((k.target, False) for k in links if k.source == junction and k.target)]
        order = finished[::-1] + order
    hanging = [link for link in links if link.target is None and link.name != link.source]
    rows: list[str | Link] = []
    for junction in order:
        rows += [link for link in hanging if link.source == junction]
        rows.append(junction)
    return {row: k for k, row in enumerate(rows)}


def _lanes(spans: dict[Link, tuple[int, int]]) -> dict[Link, int]:
    """Give each component the first lane that is free between its rows, the shortest first."""
    lanes, taken = dict[Link, int](), set[tuple[int, int]]()
    for link in sorted(spans, key=lambda link: (abs(spans[link][1] - spans[link][0]), spans[link][1] < spans[link][0])):
        gaps = range(*sorted(spans[link]))
        lanes[link] = next(lane for lane in range(len(spans)) if taken.isdisjoint((lane, gap) for gap in gaps))
        taken.update((lanes[link], gap) for gap in gaps)
    return lanes


def _picture(shape: CircuitShape, instant: _Instant, title: str, name: str) -> Block:
    rows = _rows(shape.links)
    spans = {link: (rows[link.source], rows[link.target]) for link in shape.links if link.target}
    spans |= {link: (row, rows[link.source]) for link, row in rows.items() if isinstance(link, Link)}
    lanes = _lanes(spans)
    count = max(lanes.values(), default=0) + 1
    if len(rows) > MAX_ROWS or count > MAX_LANES:
        return Paragraph(f"The circuit {title} is too large to draw.", "muted")
    pitch, height = min((WIDTH - LEFT - RIGHT) / count, LANE), PITCH * max(len(rows), 2) + 0.3
    figure, size = sheet(height), min(8.0, 5.5 * pitch)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-LEFT, WIDTH - LEFT), ylim=(height - 0.7, -0.7))
    axes.set_axis_off()
    axes.text(0.1 - LEFT, -0.5, plain(title, 90), fontweight="bold", fontsize=9)
    coloured = [link.profile for link in shape.links] + [*shape.junctions.values()]
    known = [value for names in coloured for value in instant.temperatures(names)]
    low, high = min(known, default=0.0), max(known, default=0.0)
    colours = ScalarMappable(Normalize(min(low, high - 0.1), high), "coolwarm")

    for link, (first, last) in spans.items():
        x, middle = lanes[link] * pitch, ((first + last - 1) // 2 + 0.5) * PITCH
        axes.plot([x, x], [first * PITCH if link.target else middle, last * PITCH], color=INK, linewidth=1, zorder=1)
        _symbol(
            axes,
            link,
            (x, middle),
            np.sign(last - first),
            colours.to_rgba(np.array(instant.temperatures(link.profile))),
        )
        _label(axes, (x + 0.24, middle), link.name, [*instant.lines(link.shown, link.name)], "left", size)
    vessels = {link.source: link for link in shape.links if link.target is None and link.name == link.source}
    for junction, row in ((junction, row) for junction, row in rows.items() if isinstance(junction, str)):
        ends = [0, *(lanes[link] * pitch for link in spans if junction in (link.source, link.target))]
        axes.plot([-0.3, max(ends)], [row * PITCH] * 2, color=INK, linewidth=1, zorder=1)
        axes.plot(ends[1:], [row * PITCH] * len(ends[1:]), "o", color=INK, markersize=3)
        shown = shape.junctions.get(junction, ()) + (vessels[junction].shown if junction in vessels else ())
        fill = colours.to_rgba(np.array(instant.temperatures(shown[:1])))
        _symbol(axes, vessels.get(junction), (-0.3, row * PITCH), 0, fill)
        _label(axes, (-0.54, row * PITCH), junction, [*instant.lines(shown, junction)], "right", 8)
    if known:
        bar = figure.add_axes((1 - 0.8 / WIDTH, 1 - 1.75 / height, 0.1 / WIDTH, 1.3 / height))
        figure.colorbar(colours, bar, label=DEGREES[instant.unit]).formatter.set_useOffset(False)  # type: ignore[attr-defined]
    caption = "Arrows show the direction in which a flow counts as positive, and colours the temperatures."
    return Picture(figure, caption, title=f"Circuit {title}", name=name)


def _label(axes: Any, at: tuple[float, float], name: str, lines: list[str], side: str, size: float) -> None:
    size = min(size, 0.9 * PITCH * 72 / 1.2 / (len(lines) + 1))
    for k, line in enumerate([plain(name, 22), *lines]):
        y = at[1] + (k - len(lines) / 2) * 1.2 * size / 72
        axes.text(at[0], y, line, ha=side, va="center", fontsize=size, fontweight="normal" if k else "bold")


def _symbol(axes: Any, link: Link | None, at: tuple[float, float], down: int, fills: Any) -> None:
    """Draw a component, or with no link a junction. `down` is 1 if it points down the page, and -1 if up."""
    (x, y), kind = at, link.kind if link else "junction"
    style: dict[str, Any] = {
        "edgecolor": INK,
        "facecolor": fills[-1] if len(fills) else "white",
        "linewidth": 1,
        "zorder": 3,
    }

    def polygon(*corners: tuple[float, float], **changed: str) -> None:
        axes.add_patch(Polygon([(x + across, y + down * along) for across, along in corners], **{**style, **changed}))

    if kind == "junction" or kind == "pump":
        axes.add_patch(Circle(at, 0.16 if link else 0.07, **style))
    elif kind in _VESSELS:
        axes.add_patch(FancyBboxPatch((x - 0.04, y - 0.1), 0.08, 0.2, "round,pad=0.12", **style))
    elif kind in _TUBES:
        half = 0.06 if kind == "pipe" else 0.13
        axes.add_patch(Rectangle((x - half, y - 0.22), 2 * half, 0.44, **style))
        edges = y + down * np.linspace(-0.22, 0.22, len(fills) + 1)
        cells = [[(x, a), (x, b)] for a, b in pairwise(edges)]
        axes.add_collection(LineCollection(cells, colors=fills, linewidths=144 * half - 1, zorder=4, antialiased=False))
    elif kind in ("valve", "regulator"):
        polygon((-0.1, -0.16), (0.1, -0.16), (-0.1, 0.16), (0.1, 0.16))
    elif kind == "orifice":
        for side in (-1, 1):
            polygon((side * 0.13, -0.07), (side * 0.03, 0), (side * 0.13, 0.07))
    else:
        polygon((0, -0.13), (0.1, 0), (0, 0.13), (-0.1, 0))
    if kind == "pump":
        polygon((-0.13, -0.08), (0.13, -0.08), (0, 0.16))
    if kind == "regulator":
        polygon((0, 0), (-0.16, -0.08), (-0.16, 0.08))
    if link and link.target:
        polygon((-0.03, 0.26), (0.03, 0.26), (0, 0.34), facecolor=INK)
