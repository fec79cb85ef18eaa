"""One level of a rocket's module, from above."""

import numpy as np

from correlate.report.style import INK
from correlate.web.figures.style import Figure, colour, figure, text
from solver.hardware.rocket.module import Module


def level_figure(module: Module, level: int, chosen: str) -> Figure:
    """A bar for each cell, ring by ring. The `chosen` component is drawn in full colour."""
    cylinder, order = module.cylinder, [component.name for component in module.components]
    cells = [cell for ring in range(module.film) for cell in cylinder.ring(ring) if cell.level == level]
    names = [module.solids[cell].name if cell in module.solids else "air" for cell in cells]
    radii, angle = np.array(cylinder.radii), 360 / cylinder.sectors
    inner, outer = radii[[cell.ring for cell in cells]], radii[[cell.ring + 1 for cell in cells]]
    theta = [(cell.sector + 0.5) * angle for cell in cells]
    marker = {
        "color": [colour(order.index(name)) if name in order else "#f4f6f9" for name in names],
        "opacity": [0.85 if name in (chosen, "air") else 0.35 for name in names],
        "line": {"color": INK, "width": 0.6},
    }
    bars = {"type": "barpolar", "base": inner.tolist(), "r": (outer - inner).tolist(), "theta": theta, "width": angle}
    hover = {
        "hovertext": [text(f"{cell}: {name}") for cell, name in zip(cells, names, strict=True)],
        "hoverinfo": "text",
    }
    firsts = [names.index(name) for name in order if name in names]
    labels = {"type": "scatterpolar", "mode": "text", "text": [text(names[k]) for k in firsts], "hoverinfo": "skip"}
    places = {"r": [float(inner[k] + outer[k]) / 2 for k in firsts], "theta": [theta[k] for k in firsts]}
    sectors = range(0, cylinder.sectors, cylinder.sectors // 25 + 1)
    around = {"tickvals": [(k + 0.5) * angle for k in sectors], "ticktext": [k + 1 for k in sectors], "showgrid": False}
    return figure(
        [bars | hover | {"marker": marker}, labels | places | {"textfont": {"size": 11}}],
        380,
        polar={
            "radialaxis": {"visible": False, "range": [0, outer.max()]},
            "angularaxis": around,
            "barmode": "overlay",
        },
        margin=dict.fromkeys("lrtb", 28),
        showlegend=False,
    ) | {"config": {"displayModeBar": False, "doubleClick": False}}
