"""The report of a prediction."""

import pandas as pd

from correlate.analysis.prediction.outcome import Prediction
from correlate.report import prediction_pictures as pictures
from correlate.report.page import (
    Block,
    Bullets,
    Cell,
    Details,
    Heading,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from correlate.report.readings import DEGREES

MOST_ROWS = 60
_TONES: dict[str, Tone] = {"within": "good", "at risk": "caution", "exceeded": "bad"}


def prediction_sections(prediction: Prediction) -> list[Section]:
    return [
        Section("Basis of the prediction", _basis(prediction)),
        Section("Margins", _margins(prediction)),
        Section("Predicted temperatures", _temperatures(prediction)),
        Section("Bands against validation cases", _validation(prediction)),
        Section("Nodes without a sensor", _estimates(prediction)),
    ]


def prediction_lead(prediction: Prediction) -> list[Block]:
    if prediction.unsolved:
        return [Verdict("Incomplete", f"There is no solution for {', '.join(prediction.unsolved)}.", "bad")]
    if prediction.margins.empty:
        return []
    worst, statuses = prediction.margins.iloc[0], set(prediction.margins["status"])
    status = next(status for status in reversed(_TONES) if status in statuses)
    word = {"within": "Within limits", "at risk": "At risk", "exceeded": "Limit exceeded"}[status]
    text = f"The least margin is that of {worst['name']} to its {worst['side']}, in {worst['case']}."
    figures = [("Margin", f"{worst['margin']:.1f} K"), ("With the 95% band", f"{worst['band_margin']:.1f} K")]
    return [Verdict(word, text, _TONES[status], figures)]


def _basis(prediction: Prediction) -> list[Block]:
    samples = prediction.options["samples"]
    how = f"from {samples:,} samples" if samples else "linear"
    if prediction.method == "mixed":
        how = f"linear, or {how} where that is off"
    inputs = [
        (case.name, name, size)
        for case in prediction.campaign.cases.values()
        for name, size in case.section.uncertain.items()
    ]
    tables = [
        Table(["Parameter", "Value", "Standard deviation", "From"], list(prediction.parameters.itertuples())),
        Table(["Case", "Uncertain input", "Standard deviation"], inputs),
    ]
    filled = [table for table in tables if table.rows]
    return [
        Paragraph(f"The 95% bands are {how}. They cover uncertain parameters and inputs, not what the model lacks."),
        Bullets(prediction.findings),
        *([Details("Parameters and uncertain inputs", filled)] if filled else []),
    ]


def _caption(table: pd.DataFrame, which: str, file: str) -> str:
    return f"The {MOST_ROWS} {which} of {len(table):,}; {file} has all." if len(table) > MOST_ROWS else ""


def _fixed(*values: float) -> list[str]:
    return [f"{value:.2f}" for value in values]


def _margins(prediction: Prediction) -> list[Block]:
    margins, unit = prediction.margins, DEGREES[prediction.campaign.unit]
    if margins.empty:
        return []
    rows = [
        (
            m.case,
            m.name,
            m.side,
            *_fixed(m.limit, m.temperature, m.margin, m.band_margin),
            Cell(m.status, _TONES[m.status]),
        )
        for m in margins.head(MOST_ROWS).itertuples()
    ]
    headings = ["Case", "Name", "Side", f"Limit, {unit}", f"Predicted, {unit}", "Margin, K", "With band, K", "Status"]
    return [pictures.margins(margins), Table(headings, rows, _caption(margins, "smallest", "margins.csv"))]


def _temperatures(prediction: Prediction) -> list[Block]:
    blocks: list[Block] = []
    unit = DEGREES[prediction.campaign.unit]
    for case, extremes in prediction.extremes.groupby("case", sort=False):
        limits = prediction.margins[(prediction.margins["case"] == case) & (prediction.margins["kind"] == "node")]
        boundaries = prediction.campaign.cases[case].model.nodes
        widest = extremes[~extremes["node"].isin(boundaries.name[boundaries.boundary.given])]
        order = list(dict.fromkeys([*limits["name"], *widest.sort_values("width", ascending=False)["node"]]))
        order = order or list(extremes["node"])
        own = prediction.temperatures[prediction.temperatures["case"] == case]
        central = ["min", "max"] if own["time"].notna().any() else ["max"]
        listed = extremes.set_index("node").loc[order[:MOST_ROWS]]
        rows = [(name, *_fixed(*row[["low", *central, "high"]]), row["mostly"]) for name, row in listed.iterrows()]
        headings = ["Node", "Low", *(["Coldest", "Hottest"] if central[1:] else ["Predicted"]), "High", "Mostly from"]
        table = Table(
            headings, rows, f"In {unit}. {_caption(widest, 'most critical or least certain', 'prediction.csv')}"
        )
        blocks += [Heading(case), pictures.bands(own, order, limits, unit), Details("As a table", [table])]
    return blocks


def _validation(prediction: Prediction) -> list[Block]:
    checks = prediction.checks.query("check == 'validation'")
    if checks.empty:
        return []
    rows = [(c.case, c.readings, c.model_rms, f"{c.within:.0%}") for c in checks.itertuples()]
    caption = "These cases were not fitted. The bands here include each sensor's own sigma."
    blocks: list[Block] = [Table(["Case", "Readings", "RMS miss, K", "Within the band"], rows, caption)]
    for case, own in prediction.validation.groupby("case", sort=False):
        blocks += [Heading(case), pictures.validation(own, DEGREES[prediction.campaign.unit])]
    return blocks


def _estimates(prediction: Prediction) -> list[Block]:
    checks = prediction.checks.query("check == 'left out'")
    if checks.empty:
        return []
    rows = [(c.case, c.readings, c.model_rms, c.estimate_rms, f"{c.within:.0%}") for c in checks.itertuples()]
    blocks: list[Block] = [
        Paragraph("In measured cases, what the sensors show of the model's error is carried to the other nodes."),
        Table(
            ["Case", "Readings", "Model's RMS miss, K", "Estimate's RMS miss, K", "Within the band"],
            rows,
            "As a check, each sensor is left out in turn and estimated from the others.",
        ),
    ]
    for case, own in prediction.estimates.groupby("case", sort=False):
        nodes = prediction.campaign.cases[case].model.nodes
        hidden = own[~own["node"].isin([*nodes.name[nodes.boundary.given], *own["node"][own["sensed"]]])]
        if len(hidden):
            blocks += [Heading(case), pictures.estimates(hidden, DEGREES[prediction.campaign.unit])]
    return blocks
