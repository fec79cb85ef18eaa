"""The calibrated model's temperature fields, drawn on its meshes and its rocket modules."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from correlate.campaign.campaign import Campaign
from correlate.core.units import conversion
from correlate.formats.meshes.fields import Field
from correlate.problem.problem import Comparison
from correlate.problem.runners import FAILURES
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Block, Paragraph, Picture, Section
from correlate.reporting.raster import Raster, View, outline
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import INK, WIDTH, new_figure, plain
from solver import Model
from solver.arrays import Floats
from solver.physics.fem.part import meshed_parts
from solver.physics.hardware.rocket.module import AROUND, AXIAL, RADIAL, Cell, Cylinder, Face, Module

#: A circle is drawn in about this many straight pieces, with which no edge between two of them shows.
SEGMENTS = 96


def modules(model: Model) -> list[Module]:
    """Return the rocket modules whose nodes the model still has."""
    found = [shape for shape in model.shapes.values() if isinstance(shape, Module)]
    return [module for module in found if all(module.node(cell) in model.index for cell in module.solids)]


def wall_and_inside(module: Module) -> tuple[list[Cell], list[Cell]]:
    """Return the cells of the skin, cut open to show the insulation, and those of the components."""
    cylinder, skin = module.cylinder, module.cylinder.rings - 1

    def is_cut(cell: Cell) -> bool:
        return cell.sector >= cylinder.sectors / 2 and cell.level >= cylinder.levels // 2

    wall = [cell for ring in (skin - 1, skin) for cell in cylinder.ring(ring) if not is_cut(cell)]
    return wall, [cell for component in module.components for cell in component.cells]


def cell_faces(cylinder: Cylinder, cells: Sequence[Cell], values: Mapping[Cell, float]) -> tuple[Floats, Floats]:
    """Return the cells' visible triangles, by corners by xyz, and the value at each corner."""
    faces = list(_bare(cylinder, cells))
    triangles = [_triangles(cylinder, face) for face in faces]
    shown = np.repeat([values[face.cell] for face in faces], [len(own) for own in triangles])
    return np.concatenate(triangles), np.tile(shown[:, None], 3)


def places(module: Module) -> dict[str, Floats]:
    """Return the middles of each component's faces, where a label may point at it."""
    cylinder = module.cylinder
    return {
        component.name: np.array([_middle(cylinder, face) for face in _bare(cylinder, component.cells)])
        for component in module.components
    }


def _bare(cylinder: Cylinder, cells: Sequence[Cell]) -> Iterator[Face]:
    drawn = set(cells)
    return (face for cell in cells for face in cylinder.faces(cell) if cylinder.opposite(face).cell not in drawn)


def _points(cylinder: Cylinder, cell: Cell, shares: Floats) -> Floats:
    """Convert shares of the way across the cell, outward, around and upward, to xyz."""
    radius = np.interp(cell.ring + shares[..., RADIAL], range(cylinder.rings + 1), cylinder.radii)
    height = np.interp(cell.level + shares[..., AXIAL], range(cylinder.levels + 1), cylinder.heights)
    angle = (cell.sector + shares[..., AROUND]) * cylinder.angle
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


def _middle(cylinder: Cylinder, face: Face) -> Floats:
    return _points(cylinder, face.cell, np.where(np.arange(3) == face.axis, face.side, 0.5))


def _triangles(cylinder: Cylinder, face: Face) -> Floats:
    steps = [np.linspace(0, 1, 1 + (-(-SEGMENTS // cylinder.sectors) if axis == AROUND else 1)) for axis in range(3)]
    steps[face.axis] = np.array([float(face.side)])
    grid = _points(cylinder, face.cell, np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)).squeeze(face.axis)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-2).reshape(-1, 3, 3)


MAX_CASES, MAX_LABELS = 8, 16
#: Without its darkest ends, on which the shading would not show.
COLOURS = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.08, 0.94, 256)))
_LABEL = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.75, "lw": 0}


def fields_section(basis: Basis) -> Section:
    campaign, values, blocks = basis.campaign, np.array(list(basis.result.values.values())), list[Block]()
    if campaign is None:
        return Section("Temperature fields", [])
    slope, offset = conversion("K", campaign.unit)
    models = {name: case.model for name, case in campaign.cases.items()}
    shaped = [c for c in basis.comparisons.values() if meshed_parts(models[c.name]) or modules(models[c.name])]
    for case in shaped[:MAX_CASES]:
        with suppress(*FAILURES):
            kelvin, model = case.runner.temperatures(values), case.runner.model
            if meshed_parts(model):
                field = Field.of(model, case.times[-1:], slope * kelvin[-1:] + offset)
                blocks.append(mesh_picture(campaign, case.name, basis.label(case.name), field))
            for module in modules(model):
                blocks.append(
                    _rocket(campaign, case, basis.label(case.name), module, slope * kelvin.max(axis=0) + offset)
                )
    if len(shaped) > MAX_CASES:
        text = f"Drawn are the first {MAX_CASES} of {len(shaped)} cases. Solving calibrated.yaml gives them all."
        blocks.append(Paragraph(text, "muted"))
    return Section("Temperature fields", blocks)


def mesh_picture(campaign: Campaign, case: str, label: str, field: Field) -> Picture:
    """Draw the meshes at the field's last time from two opposite sides, or once and face on if they are flat."""
    sensors = {name: np.array(s.position) for name, s in campaign.cases[case].sensors.items() if s.position}
    corners, values = outline(field.parts, field.values[-1])
    views = View.around(corners.reshape(-1, 3))
    figure, panels = new_figure(3.3, 1, len(views), width=WIDTH if len(views) > 1 else 5.5, squeeze=False)
    _draw(panels[0], views, (corners, values), sensors, campaign.unit)
    when = "" if np.isnan(field.times[-1]) else f", at its end, {field.times[-1]:,.6g} s"
    hollow = "A hollow mark is a sensor that is inside." if sensors else ""
    return Picture(figure, hollow, title=f"Temperatures in {label}{when}", name=f"fields-{case}")


def _rocket(campaign: Campaign, case: Comparison, label: str, module: Module, peaks: Floats) -> Picture:
    """Draw a module. The wall has a scale of its own, as the skin gets far hotter than what it holds."""
    index, (wall, inside) = case.runner.model.index, wall_and_inside(module)
    values = {cell: peaks[index[module.node(cell)]] for cell in module.solids}
    views = [View.towards(np.array([0, side, 0.3])) for side in (-1, 1)]
    figure, panels = new_figure(4.2, 1, 3 if inside else 1, width=WIDTH if inside else 4.0, squeeze=False)
    _draw(panels[0, :1], views[:1], cell_faces(module.cylinder, wall, values), {}, campaign.unit)
    if inside:
        _draw(panels[0, 1:], views, cell_faces(module.cylinder, inside, values), places(module), campaign.unit)
    for axes, title in zip(panels[0], ("The wall, cut open", "Inside", "From the other side"), strict=False):
        axes.set_title(title, loc="center")
    peak = "" if np.isnan(case.times[-1]) else "The highest temperature that each cell reaches."
    caption = (peak + " A hollow mark is a hidden component." * bool(inside)).strip()
    return Picture(figure, caption, title=f"The module {module.name} in {label}", name=f"fields-{case.name}")


def _draw(
    panels: Any, views: Sequence[View], surface: tuple[Floats, Floats], marks: Mapping[str, Floats], unit: str
) -> None:
    """Draw a surface's triangles and their values in each view, with named places and one colour bar."""
    corners, values = surface
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values) / 2, 1e-3)
    colouring = ScalarMappable(Normalize(middle - half, middle + half), COLOURS)
    pictures = [view.render(corners, values) for view in views]
    for axes, view, picture in zip(panels, views, pictures, strict=True):
        paint(axes, picture, colouring)
        triad(axes, view)
        axes.set_axis_off()
    for name, positions in marks.items():
        _mark(panels, views, pictures, positions, plain(name, 14) if len(marks) <= MAX_LABELS else "")
    panels[0].figure.colorbar(colouring, ax=panels, label=DEGREES[unit], shrink=0.85, aspect=28)


def paint(axes: Any, picture: Raster, colouring: ScalarMappable) -> None:
    """Show a rendered surface in its colours and its shading."""
    colours = colouring.to_rgba(picture.values)
    colours[..., :3] *= picture.light[..., None]
    axes.imshow(colours, origin="lower", extent=picture.extent, interpolation="antialiased")


def _mark(panels: Any, views: Sequence[View], pictures: Sequence[Raster], positions: Floats, label: str) -> None:
    """Mark the nearest of the positions in each view that shows one, or else mark it hollow in all."""
    seen = [list(np.atleast_2d(positions) @ view.axes.T) for view in views]
    shown = [[at for at in points if picture.shows(*at)] for points, picture in zip(seen, pictures, strict=True)]
    for axes, points in zip(panels, shown if any(shown) else seen, strict=True):
        if points:
            x, y, _ = max(points, key=lambda point: point[2])
            axes.plot(x, y, "o", ms=4, color=INK, mfc=INK if any(shown) else "white", clip_on=False)
            axes.annotate(label, (x, y), (4, 4), textcoords="offset points", fontsize=7, bbox=_LABEL)


def triad(axes: Any, view: View) -> None:
    for name, (right, up, _) in zip("xyz", view.axes.T, strict=True):
        if np.hypot(right, up) > 0.3:
            arrow = {"arrowstyle": "<-", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
            where = {"xycoords": "axes points", "textcoords": "offset points", "annotation_clip": False}
            axes.annotate(name, (-14, -8), (26 * right, 26 * up), ha="center", va="center", arrowprops=arrow, **where)
