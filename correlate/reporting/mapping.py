"""The report of a mapping: how the parts are paired, and pictures of both sides on one scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from correlate.analysis.mapping.outcome import MappedCase, MappedResults
from correlate.core.units import conversion
from correlate.reporting.blocks import Block, Bullets, Paragraph, Picture, Section, Table, Verdict, formatted
from correlate.reporting.fields import COLOURS, paint, triad
from correlate.reporting.raster import View, outline
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import BAD, INK, SERIES, clock_of, drawing, new_figure, plain
from solver.arrays import Floats, Ints
from solver.expressions.tree import ONE
from solver.mapping.structure import Structure
from solver.mapping.transfer import PART
from solver.model.columns import texts
from solver.network.soundness import listed
from solver.physics.fem.mesh import Cells
from solver.physics.fem.part import Material, MeshPart, Region

#: The most cases that are drawn, rows of a table, and dots in a picture.
MAX_CASES, MAX_ROWS, MAX_DOTS = 4, 60, 3000
_NOTHING = np.empty((0, 3, 3)), np.empty((0, 3))


@dataclass(frozen=True)
class _Scene:
    """Triangles with a value at each corner, and dots with one value each."""

    corners: Floats
    values: Floats
    dots: Floats
    dot_values: Floats

    @property
    def points(self) -> Floats:
        return np.concatenate([self.corners.reshape(-1, 3), self.dots])


def mapping_lead(mapped: MappedResults) -> list[Block]:
    figures = [("grids", f"{mapped.ways.size:,}"), ("filled", f"{mapped.filled:,}")]
    figures += [("coverage", f"{mapped.coverage:.1%}"), ("subcases", f"{len(mapped.ranges):,}")]
    word, text = "Partly covered" if mapped.filled else "Covered", f"{mapped.options['onto']} has {mapped.verdict}."
    return [Verdict(word, text, "caution" if mapped.filled else "good", figures), Bullets(mapped.findings[1:])]


@drawing()
def mapping_sections(mapped: MappedResults) -> list[Section]:
    structure = mapped.structure
    skin = Cells([*structure.cells.of_dimension(3).facets().unshared(), *structure.cells.of_dimension(1, 2)])
    pictures: list[Block] = [_both_sides(mapped, name, skin) for name in list(mapped.mapped)[:MAX_CASES]]
    if len(mapped.mapped) > MAX_CASES:
        pictures.append(Paragraph(f"Drawn are the first {MAX_CASES} of {len(mapped.mapped)} cases.", "muted"))
    return [
        Section("Parts", [_parts(mapped), *([_filled(mapped, skin)] if mapped.filled else [])]),
        Section("The model and the mesh", pictures),
        Section("Subcases", [*_extremes(mapped), _subcases(mapped)]),
        Section("Values on faces", [_totals(mapped)] if mapped.face_values else []),
    ]


def _first(count: int) -> str:
    return f" These are the first {MAX_ROWS} of {count:,}, and mapping.json has all." * (count > MAX_ROWS)


def _parts(mapped: MappedResults) -> Table:
    rows = [
        [listed(row.groups, 4), str(row.first_grid), row.grids, row.filled, listed(row.sources, 6), 1e3 * row.distance]
        for row in mapped.parts[:MAX_ROWS].itertuples()
    ]
    headings = ["Groups", "First grid", "Grids", "Filled", "Mapped from", "Largest distance, mm"]
    caption = "A part is the shells and solids that share grids. It takes temperatures only from its own sources."
    return Table(headings, rows, caption + _first(len(mapped.parts)), title="The parts of the mesh")


def _subcases(mapped: MappedResults) -> Table:
    unit, rows = DEGREES[mapped.unit], []
    for row in mapped.subcases[:MAX_ROWS].itertuples():
        figures = (row.source_min, row.source_max, row.min, row.max, row.mean_error)
        time = "steady" if np.isnan(row.time) else formatted(row.time, ",.8g")
        rows.append([row.case, time, str(row.subcase), str(row.set), *(formatted(value, "z.2f") for value in figures)])
    ranges = [f"{side} {end}, {unit}" for side in ("Model", "Mesh") for end in ("from", "to")]
    caption = "The error of the mean is the most by which a lumped node differs from the mean over its region."
    headings = ["Case", "Time, s", "Subcase", "Set", *ranges, "Error of the mean, K"]
    return Table(headings, rows, caption + _first(len(mapped.ranges)), title="The subcases in temperatures.bdf")


def _totals(mapped: MappedResults) -> Table:
    totals = mapped.totals.groupby(["case", "quantity"], sort=False)[["source", "target"]].mean().reset_index()
    covered = f"The model covers {mapped.face_values[0].coverage:.1%} of the area of the mesh's faces."
    caption = f"The sum of value times area in m², as a mean over the times. {covered}"
    headings = ["Case", "Quantity", "On the model", "On the mesh"]
    return Table(headings, list(totals.itertuples(index=False)), caption, title="Totals")


def _extremes(mapped: MappedResults) -> Iterator[Picture]:
    transients = [(name, own) for name, own in mapped.ranges.groupby("case", sort=False) if len(own) > 1]
    clock, seconds = clock_of(mapped.ranges)
    for name, own in transients[:MAX_CASES]:
        figure, axes = new_figure(2.6)
        axes.plot(own["time"] / seconds, own[["min", "max"]], color=SERIES[0], label=["mesh", "_"])
        axes.plot(own["time"] / seconds, own[["source_min", "source_max"]], "--", color=INK, label=["model", "_"])
        axes.set(xlabel=f"time, {clock}", ylabel=f"temperature, {DEGREES[mapped.unit]}", title=plain(name))
        axes.grid()
        figure.legend(loc="outside right upper")
        yield Picture(figure, title=f"The coldest and the hottest in {name}", name=f"extremes-{name}")


def _triangles(points: Floats, cells: Cells, values: Floats) -> tuple[Floats, Floats]:
    part = MeshPart("", points, texts([]), (Region(cells, Material((ONE, ONE, ONE))),), {})
    return outline([part], values) if cells else _NOTHING


def _mesh(structure: Structure, skin: Cells, values: Floats) -> _Scene:
    lone = np.flatnonzero(structure.lone)
    return _Scene(*_triangles(structure.points, skin, values), structure.points[lone], values[lone])


def _model(case: MappedCase, values: Floats) -> _Scene:
    """Show the bodies that are used. A lumped node is a dot: where it is said to be, or amid its region."""
    coverage, found = case.transfer.coverage, [_NOTHING]
    source = coverage.source
    for body in (source.bodies[k] for k in np.unique(coverage.pairing.body) if k >= 0):
        found.append(_triangles(body.points, body.cells, values[body.nodes]))
    nodes: Ints = np.array([node for tie in source.ties for node in tie.nodes], np.intp)
    volumes = coverage.means.T.tocsr()[nodes] @ coverage.volumes
    sizes, used = volumes.sum(axis=1), np.isin(source.placed, coverage.means.indices)
    centres = (volumes @ coverage.structure.points)[sizes > 0] / sizes[sizes > 0, None]
    corners, shown = map(np.concatenate, zip(*found, strict=True))
    dots = np.concatenate([source.positions[used], centres])
    return _Scene(corners, shown, dots, values[np.r_[source.placed[used], nodes[sizes > 0]]])


def _both_sides(mapped: MappedResults, name: str, skin: Cells) -> Picture:
    own, (slope, offset) = mapped.ranges[mapped.ranges["case"] == name], conversion("K", mapped.unit)
    # The start of a transient shows only its initial condition.
    start = int(len(own) > 1 and own["time"].iloc[0] == 0)
    column = start + int(np.argmax((own["max"] - own["min"]).to_numpy()[start:]))
    row, case = own.iloc[column], mapped.mapped[name]
    model = _model(case, slope * case.history.kelvin[:, column] + offset)
    mesh = _mesh(mapped.structure, skin, next(mapped.fields(name, np.array([column]))))
    low, high = min(row["min"], row["source_min"]), max(row["max"], row["source_max"])
    colouring = ScalarMappable(Normalize(low - 1e-3, high + 1e-3), COLOURS)
    views = View.around(mapped.structure.points)
    figure, panels = new_figure(0.4 + 2.6 * len(views), len(views), 2, squeeze=False)
    for pair, view in zip(panels, views, strict=True):
        _draw(pair, view, [model, mesh], colouring)
    for axes, title in zip(panels[0], ("The thermal model", plain(mapped.options["onto"])), strict=True):
        axes.set_title(title, loc="center")
    figure.colorbar(colouring, ax=panels, label=DEGREES[mapped.unit], shrink=0.85, aspect=28)
    when = (
        ""
        if np.isnan(row["time"])
        else f", at {row['time']:,.8g} s, when they spread most" + " after the start" * start
    )
    caption = "Both are in the model's frame. A dot is a lumped node, or a grid without an element."
    return Picture(figure, caption, title=f"Temperatures in {name}{when}", name=f"fields-{name}")


def _filled(mapped: MappedResults, skin: Cells) -> Picture:
    scene, views = (
        _mesh(mapped.structure, skin, (mapped.ways >= PART).astype(float)),
        View.around(mapped.structure.points),
    )
    figure, panels = new_figure(3.0, 1, len(views), squeeze=False)
    for axes, view in zip(panels[0], views, strict=True):
        _draw([axes], view, [scene], ScalarMappable(Normalize(0, 1), ListedColormap(["#dddddd", BAD])))
    caption = "Red is where the model does not reach. filled.csv lists those grids, and any that are hidden inside."
    return Picture(figure, caption, title="The grids that are filled", name="filled")


def _draw(panels: Sequence[Any], view: View, scenes: Sequence[_Scene], colouring: ScalarMappable) -> None:
    """Draw each scene in its panel, all with the same limits."""
    seen = np.concatenate([view.axes[:2] @ scene.points.T for scene in scenes], axis=1)
    low, high = seen.min(axis=1), seen.max(axis=1)
    margin = 0.03 * (high - low).max() or 1.0
    for axes, scene in zip(panels, scenes, strict=True):
        if len(scene.corners):
            paint(axes, view.render(scene.corners, scene.values), colouring)
        dots = scene.dots[:: (step := 1 + len(scene.dots) // MAX_DOTS)] @ view.axes.T
        order, size = np.argsort(dots[:, 2]), 22 if len(dots) < 300 else 6
        colours = colouring.to_rgba(scene.dot_values[::step][order])
        axes.scatter(*dots[order, :2].T, s=size, c=colours, edgecolors=INK, linewidths=0.3)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal")
        triad(axes, view)
        axes.set_axis_off()
