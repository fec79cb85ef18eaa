"""An identification in a report."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from correlate.analysis.identification.identification import Identification
from correlate.core.units import time_unit
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Details,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    formatted,
    interval,
    number,
    sentence,
)
from correlate.reporting.network import drawn_nodes, network_figure
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import (
    AFTER,
    BEFORE,
    INK,
    MEASURED,
    SERIES,
    decimate,
    drawing,
    gaps,
    logarithmic,
    new_figure,
    plain,
)

#: The most sensors whose histories are drawn, and the stretches of time in each.
MAX_HISTORIES, BINS = 8, 400
#: The findings that put the network in doubt, with the words for each.
_DOUBTS = {
    "unfinished": "Unfinished",
    "poor_prediction": "Predicts poorly",
    "unexplained_sensor": "Partly explained",
    "not_validated": "Not validated",
}
_TONES: dict[str, Tone] = {"certain": "good", "uncertain": "caution"}


def identification_lead(found: Identification) -> list[Block]:
    codes, text = {getattr(note, "code", "") for note in found.notes}, found.verdict
    doubt = next((word for code, word in _DOUBTS.items() if code in codes), None)
    figures = [("Fitted", f"{number(found.fitness)} K")]
    figures += [] if found.held_out is None else [("Held out", f"{number(found.held_out)} K")]
    figures += [("Parameters", str(len(found.parameters)))]
    figures += [("Certain terms", f"{(found.terms['status'] == 'certain').sum()} of {len(found.terms)}")]
    is_clean = found.passed and not (doubt or found.advice or "autocorrelated_residuals" in codes)
    tone: Tone = "good" if is_clean else "caution"
    return [
        Verdict(doubt or "Network found", sentence(text), tone, figures),
        Bullets(found.notes, "Findings"),
        Bullets(found.advice, "What a further test could show"),
    ]


def identification_sections(found: Identification) -> list[Section]:
    return [
        Section("The network", _network(found)),
        Section("How well it predicts", _errors(found)),
        Section("Other networks that fit as well", _alternatives(found)),
    ]


def _network(found: Identification) -> list[Block]:
    nodes = drawn_nodes(found.nodes, {*found.terms["from"], *found.terms["to"]})
    caption = "A line's width follows its conductance at the start. An arrow names the heat that a node gets."
    if len(nodes) < len(found.nodes):
        caption += f" Only {len(nodes)} of the {len(found.nodes):,} nodes are drawn."
    rows = [
        (
            t.text,
            t.parameter,
            *_size(t.value, t.low, t.high),
            t.unit,
            _margin(t.margin),
            Cell(t.status, _TONES.get(t.status, "")),
        )
        for t in found.terms.itertuples()
    ]
    meaning = (
        "The margin is how much worse the best network without the term scores, in the price of one parameter. A term "
        "with a margin of 1 or more is certain among the networks that were tried, unless it is an input that moves "
        "together with another input. The intervals assume that the network is right."
    )
    values = [(name, *_size(p.value, p.low, p.high), p.unit, p.status) for name, p in found.parameters.iterrows()]
    every = Table(["Parameter", "Value", "95% interval", "Unit", "Status"], values, title="Parameters")
    headings = ["Term", "Parameter", "Value", "95% interval", "Unit", "Margin", "Status"]
    return [
        Picture(network_figure(nodes, found.couplings), caption, title="Network"),
        Table(headings, rows, meaning, title="Terms") if rows else Paragraph("The data call for no further term."),
        Details("All parameters", [every]),
    ]


def _size(value: float, low: float, high: float) -> tuple[str, str]:
    return number(value) if np.isfinite(value) else "", interval(low, high) if np.isfinite(low + high) else ""


def _margin(margin: float) -> str:
    return "" if not np.isfinite(margin) else "> 100" if margin > 100 else formatted(margin, ".1f")


def _errors(found: Identification) -> list[Block]:
    caption = (
        "The RMS error of the best network of each size. The choice was made on the fitted part alone, and the "
        "held-out errors were worked out after it. Only the chosen network has had a last fit to every row."
    )
    rows = [(name, s.fitness, s.held_out, s.largest, s.spread) for name, s in found.sensors.iterrows()]
    headings = ["Sensor", "RMS fitted, K", "RMS held out, K", "Largest held out, K", "Spread of readings, K"]
    blocks: list[Block] = [Picture(_path(found.by_size), caption, title="Error against size", name="error")]
    if len(logs := found.residuals[found.residuals["time"].notna()]):
        worst = found.sensors["held_out"].fillna(found.sensors["fitness"]).nlargest(MAX_HISTORIES).index
        caption = "The model runs freely from the first readings of each case, and is never corrected by later ones."
        caption += f" These are the {MAX_HISTORIES} sensors that it predicts worst." * (len(found.sensors) > len(worst))
        blocks.append(
            Picture(_histories(logs[logs["sensor"].isin(worst)], found.campaign.unit), caption, title="Histories")
        )
    return [*blocks, Table(headings, rows, title="Sensors")]


def _alternatives(found: Identification) -> list[Block]:
    method = f"{found.refits} networks were fitted, and many more were ranked by their sensitivities."
    if not len(found.alternatives):
        return [Paragraph(f"{method} None that lacks a term of the chosen one fits as well.")]
    rows = [
        (a, b or "nothing", formatted(ratio, ".3f"), _margin(margin))
        for a, b, ratio, margin in found.alternatives.to_numpy()
    ]
    caption = f"{method} These score within the price of one parameter of the chosen one."
    return [Table(["Without", "In its place", "RMS over the chosen one's", "Margin"], rows, caption)]


@drawing()
def _path(path: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2.8)
    axes.plot(path["parameters"], path["fitness"], "o-", color=BEFORE, label="fitted")
    if path["held_out"].notna().any():
        axes.plot(path["parameters"], path["held_out"], "o-", color=AFTER, label="held out")
    axes.axvline(path["parameters"][path["chosen"]].iloc[0], color=INK, linewidth=0.8, linestyle=":", label="chosen")
    errors = path[["fitness", "held_out"]].to_numpy(float)
    if (decades := float(np.log10(np.nanmax(errors) / max(np.nanmin(errors), 1e-9)))) > 0.8:
        axes.set_yscale("log")
        logarithmic(axes.yaxis, decades)
    else:
        axes.set_ylim(0, 1.1 * np.nanmax(errors) or 1)
    axes.set(xlabel="parameters", ylabel="RMS error, K")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(True)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@drawing()
def _histories(logs: pd.DataFrame, unit: str) -> Figure:
    sensors, (name, seconds) = logs["sensor"].unique(), time_unit(float(np.ptp(logs["time"])))
    figure, panels = new_figure(0.8 + 1.15 * len(sensors), len(sensors), 2, sharex=True, squeeze=False)
    styles = {"fit": ("model, fitted", AFTER), "validate": ("model, held out", SERIES[1])}
    for (left, right), sensor in zip(panels, sensors, strict=True):
        for (_, use), log in logs[logs["sensor"] == sensor].groupby(["case", "use"], sort=False, observed=True):
            time, (label, colour) = log["time"].to_numpy(), styles[use]
            lines = [(left, "measured", "measured", MEASURED, 1.6), (left, "model", label, colour, 0.9)]
            for axes, column, text, ink, width in [*lines, (right, "residual", label, colour, 0.7)]:
                x, y = decimate(time, log[column].to_numpy(), BINS, gaps(time, []))
                is_new = text not in axes.get_legend_handles_labels()[1]
                axes.plot(x / seconds, y, color=ink, linewidth=width, label=text if is_new else None)
        right.axhline(0, color=INK, linewidth=0.5)
        left.set(title=plain(sensor, 40), ylabel=DEGREES[unit])
        right.set(title="model \u2212 measured", ylabel="K")
    for axes in panels[-1]:
        axes.set_xlabel(f"time, {name}")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
