"""The network as a graph."""

from typing import Any

import numpy as np
import pandas as pd

from correlate.report.style import INK
from correlate.web.figures.style import SIGNED, TEMPERATURE, Figure, Trace, colour_bar, figure, numbers, text
from correlate.web.graph import MOST_ARROWS

KINDS = {"conductive": "#5d6877", "radiative": "#e69f00", "convective": "#56b4e9", "advective": "#009e73"}
MOST_NAMES, MOST_FIGURES = 60, 14


def network_figure(nodes: pd.DataFrame, flows: pd.DataFrame, unit: str, limits: tuple[float, float] | None) -> Figure:
    """Coloured by temperature between the `limits`, or without them by residual. Boundaries are squares."""
    flows = flows[flows["heat"] > 1e-4 * flows["heat"].max()]
    own = (flows.groupby("to").cumcount() < 2) | (flows.groupby("from").cumcount() < 1)  # so that no node is left out
    flows = flows[own | (np.arange(len(flows)) < min(MOST_ARROWS, 1.5 * len(nodes)))]
    largest = float(np.nan_to_num(nodes["residual"].abs().max())) or 1.0
    scale: dict[str, Any] = {
        "colorscale": TEMPERATURE if limits else SIGNED,
        "colorbar": colour_bar(unit if limits else "model - measured, K"),
    }
    scale |= dict(zip(("cmin", "cmax"), limits or (-largest, largest), strict=True))
    values = nodes["temperature" if limits else "residual"]
    plain = _nodes(nodes[values.isna()], unit, {"color": "#e3e7ec"}, len(nodes))
    coloured = _nodes(nodes[values.notna()], unit, {"color": numbers(values.dropna()), **scale}, len(nodes))
    key = [{"x": [None], "y": [None], "mode": "lines", "name": kind, "line": {"color": KINDS[kind]}} for kind in KINDS]
    start, end = (nodes.loc[flows[side], ["x", "y"]].to_numpy() for side in ("from", "to"))
    arrows = [_arrow(a, b, row, flows["heat"].max()) for a, b, row in zip(start, end, flows.itertuples(), strict=True)]
    return figure(
        [*(trace for trace in key if trace["name"] in set(flows["kind"])), _heats(flows, start, end), plain, coloured],
        540,
        xaxis={"visible": False},
        yaxis={"visible": False},
        annotations=arrows,
        legend={"orientation": "h", "y": 0},
        showlegend=True,
        dragmode="pan",
    )


def _nodes(nodes: pd.DataFrame, unit: str, colours: dict[str, Any], total: int) -> Trace:
    def described(node: Any) -> str:
        spread = f" ({node.count:,} nodes, {node.low:.1f} to {node.high:.1f})" * (node.count > 1)
        residual = f"<br>model - measured: {node.residual:+.2f} K" * bool(np.isfinite(node.residual))
        return f"{text(node.Index)}<br>{node.temperature:.2f} {unit}{spread}{residual}"

    shape = {"symbol": np.where(nodes["held"], "square", "circle").tolist(), "line": {"color": INK, "width": 1}}
    return {
        "x": numbers(nodes["x"]),
        "y": numbers(nodes["y"]),
        "mode": "markers+text" if total <= MOST_NAMES else "markers",
        "text": [text(name) for name in nodes.index],
        "textposition": "top center",
        "textfont": {"size": 11, "shadow": "auto"},
        "hovertext": [described(node) for node in nodes.itertuples()],
        "hoverinfo": "text",
        "marker": {"size": 20 if total <= MOST_NAMES else 12, **shape, **colours},
        "showlegend": False,
        "cliponaxis": False,
    }


def _arrow(start: Any, end: Any, flow: Any, largest: float) -> dict[str, Any]:
    width = 0.6 + 3.4 * float(np.sqrt(flow.heat / largest))
    ends = {"ax": start[0], "ay": start[1], "x": end[0], "y": end[1], "axref": "x", "ayref": "y", "text": ""}
    look = {"arrowcolor": KINDS[flow.kind], "arrowwidth": width, "arrowhead": 2, "arrowsize": 0.55 + 0.8 / width}
    return {**ends, **look, "standoff": 11, "startstandoff": 11, "opacity": 0.6}


def _heats(flows: pd.DataFrame, start: Any, end: Any) -> Trace:
    """Along each arrow, at another place for each kind, as two may join the same nodes."""
    along = np.where(flows["kind"] == "conductive", 0.5, 0.35)[:, None]
    x, y = (start + along * (end - start)).T
    return {
        "x": numbers(x),
        "y": numbers(y),
        "mode": "text",
        "text": [f"{heat:.3g} W" if k < MOST_FIGURES else " " for k, heat in enumerate(flows["heat"])],
        "textposition": "top right",
        "textfont": {"size": 10, "color": "#5d6877"},
        "hovertext": [text(f"{a} to {b}: {heat:.4g} W, {kind}") for a, b, kind, heat in flows.itertuples(index=False)],
        "hoverinfo": "text",
        "showlegend": False,
    }
