"""The calibrated model's temperature fields, drawn on its meshes."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from correlate.analysis.calibration import Calibration
from correlate.fields import Field
from correlate.problem.objective import Objective
from correlate.problem.runners import FAILURES
from correlate.report.page import Block, Paragraph, Picture, Section
from correlate.report.raster import View, outline
from correlate.report.readings import case_label
from correlate.report.style import INK, new_figure, plain
from correlate.units import conversion
from solver.arrays import Floats
from solver.fem.part import meshed_parts

MOST_CASES, MOST_LABELS = 8, 16
#: Without its darkest ends, on which the shading would not show.
_COLOURS = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.08, 0.94, 256)))
_LABEL = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.75, "lw": 0}


def fields_section(result: Calibration, objective: Objective) -> Section:
    campaign, blocks = result.campaign, list[Block]()
    slope, offset = conversion("K", campaign.unit)
    meshed = [case for case in objective.problem.comparisons if meshed_parts(campaign.cases[case.name].model)]
    for case in meshed[:MOST_CASES]:
        with suppress(*FAILURES):
            kelvin = case.runner.temperatures(np.array(list(result.values.values())))
            field = Field.of(case.runner.model, case.times[-1:], slope * kelvin[-1:] + offset)
            sensors = {n: np.array(s.position) for n, s in campaign.cases[case.name].sensors.items() if s.position}
            when = "" if np.isnan(case.times[-1]) else f", at its end, {case.times[-1]:,.6g} s"
            caption = f"{case_label(campaign, case.name)}{when}."
            caption += " A hollow mark is a sensor that is inside or behind." if sensors else ""
            blocks.append(Picture(field_figure(field, campaign.unit, sensors), caption))
    if len(meshed) > MOST_CASES:
        text = f"Solving calibrated.yaml writes the fields of all {len(meshed)} cases."
        blocks.append(Paragraph(text, "muted"))
    return Section("Temperature fields", blocks)


def field_figure(field: Field, unit: str, sensors: dict[str, Floats]) -> Figure:
    """The last time, from two opposite sides. What is flat is seen face on, once."""
    corners, values = outline(field.parts, field.values[-1])
    views = View.around(corners.reshape(-1, 3))
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values) / 2, 1e-3)
    scale = Normalize(middle - half, middle + half)
    figure, panels = new_figure(3.3, 1, len(views), width=9.0 if len(views) > 1 else 5.5, squeeze=False)
    for axes, view in zip(panels[0], views, strict=True):
        picture = view.render(corners, values)
        colours = ScalarMappable(scale, _COLOURS).to_rgba(picture.values)
        colours[..., :3] *= picture.light[..., None]
        axes.imshow(colours, origin="lower", extent=picture.extent, interpolation="antialiased")
        for name, position in sensors.items():
            x, y, depth = view.axes @ position
            axes.plot(x, y, "o", ms=4, color=INK, mfc=INK if picture.shows(x, y, depth) else "white", clip_on=False)
            if len(sensors) <= MOST_LABELS:
                axes.annotate(plain(name, 14), (x, y), (4, 4), textcoords="offset points", fontsize=7, bbox=_LABEL)
        _triad(axes, view)
        axes.set_axis_off()
    figure.colorbar(ScalarMappable(scale, _COLOURS), ax=panels[0], label=unit, shrink=0.85, aspect=28)
    return figure


def _triad(axes: Any, view: View) -> None:
    for name, (right, up, _) in zip("xyz", view.axes.T, strict=True):
        if np.hypot(right, up) > 0.1:
            arrow = {"arrowstyle": "<-", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
            where = {"xycoords": "axes points", "textcoords": "offset points", "annotation_clip": False}
            axes.annotate(name, (-14, -8), (26 * right, 26 * up), ha="center", va="center", arrowprops=arrow, **where)
