"""A fit's independent checks in a report: each case left out, and the original solver."""

import numpy as np
from matplotlib.figure import Figure

from correlate.analysis.uncertainty.cross_validation import CrossValidation
from correlate.problem.verification import Verification
from correlate.reporting.blocks import Block, Bullets, Details, Paragraph, Picture, Section, Table, formatted, number
from correlate.reporting.style import AFTER, CAUTION, MUTED, drawing, new_figure, plain

MAX_ROWS = 40


def verification_sections(check: Verification) -> list[Section]:
    text = f"The fitted values were put into {check.command}. A difference is solver minus model."
    blocks: list[Block] = [Paragraph(text, "muted"), Bullets(check.findings), Bullets(check.warnings, tone="caution")]
    if len(check.cases):
        headings = ["Case", "Model's fitness, K", "Solver's fitness, K", "RMS difference, K", "Largest, K"]
        largest = check.sensors.sort_values("difference", key=abs, ascending=False)
        columns = ["Case", "Sensor", "Time, s", f"Model, {check.unit}", f"Solver, {check.unit}", "Difference, K"]
        rows = [
            (c, s, "" if np.isnan(t) else t, formatted(a, ".2f"), formatted(b, ".2f"), d)
            for c, s, t, a, b, d in largest.values
        ]
        blocks.append(Table(headings, list(check.cases.itertuples())))
        table = Table(columns, rows, title="The sensors that differ most").cut(range(MAX_ROWS), "that differ most")
        blocks.append(Details(table.title, [table]))
    return [Section("Check in the original solver", blocks)]


def cross_validation_sections(validation: CrossValidation) -> list[Section]:
    values = validation.values.T
    rows = [(name, validation.fitted.at[name, "value"], *row) for name, row in values.iterrows()]
    caption = "The fitness of each case when it is fitted with the others, and when it is predicted from them alone."
    blocks = (
        Bullets(validation.findings, tone="caution" if validation.overfitted else ""),
        Table(
            ["Case", "Fitted, K", "Left out, K"], list(validation.cases[["fitted", "predicted"]].itertuples()), caption
        ),
        Picture(_bars(validation), title="Fitness of each case, fitted and left out", name="fitness"),
        Details(
            "The values without each case",
            [Table(["Parameter", "All cases", *values.columns], rows, title="The values without each case")],
        ),
    )
    return [Section("Each case left out", blocks)]


@drawing()
def _bars(validation: CrossValidation) -> Figure:
    cases = validation.cases
    figure, axes = new_figure(0.9 + 0.36 * len(cases))
    for shift, column, label, colour in ((-0.19, "fitted", "fitted", AFTER), (0.19, "predicted", "left out", CAUTION)):
        bars = axes.barh(np.arange(len(cases)) + shift, cases[column].fillna(0), 0.36, color=colour, label=label)
        axes.bar_label(bars, [number(value) for value in cases[column]], padding=3, color=MUTED, size=8)
    axes.set_yticks(range(len(cases)), [plain(name) for name in cases.index])
    axes.set(xlabel="fitness, K", ylim=(len(cases) - 0.5, -0.5))
    axes.margins(x=0.08)
    figure.legend(loc="outside upper center", ncols=2)
    return figure
