"""A diagnosis in a report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from correlate.analysis.diagnosis.diagnosis import Diagnosis
from correlate.analysis.diagnosis.faults import FORMS
from correlate.core.wording import counted, percent
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Details,
    Grid,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    number,
    sentence,
)
from correlate.reporting.style import (
    AFTER,
    BEFORE,
    INK,
    MUTED,
    SERIES,
    clock_of,
    decimate,
    drawing,
    gaps,
    legend,
    new_figure,
    plain,
)

#: The most bars in the picture, and the most sensors in the map of residuals.
MAX_BARS, MAX_SENSORS = 16, 30
#: The most logs whose residuals are drawn against time, and the stretches of time in each.
MAX_LOGS, BINS = 6, 500
_WORDS: dict[str, tuple[str, Tone]] = {
    "sound": ("Nothing significant", "good"),
    "autocorrelated": ("No fault found", "caution"),
    "unexplained": ("Unexplained", "bad"),
}


def diagnosis_sections(diagnosis: Diagnosis) -> list[Section]:
    return [
        Section("Suspects", _suspects(diagnosis)),
        Section("Residuals", _residuals(diagnosis)),
        Section("What was tried", _tried(diagnosis)),
    ]


def diagnosis_lead(diagnosis: Diagnosis) -> list[Block]:
    groups, text = diagnosis.suspects["group"].nunique(), diagnosis.verdict
    figures = [("Fitness", f"{number(diagnosis.fitness)} K")]
    figures += [("Put right", f"{number(diagnosis.amended_fitness)} K")] if groups else []
    figures += [("Faults screened", f"{sum(diagnosis.screened.values()):,}")]
    word, tone = _WORDS.get(diagnosis.status, (counted(groups, "fault"), "bad"))
    tone = "caution" if tone == "good" and diagnosis.notes else tone
    return [
        Verdict(word, sentence(text.replace(" -> ", " → ")), tone, figures),
        Bullets(diagnosis.findings, "Findings"),
    ]


def _suspects(diagnosis: Diagnosis) -> list[Block]:
    suspects, others = diagnosis.suspects, diagnosis.others
    blocks: list[Block] = []
    if len(suspects):
        rows = [
            (s.group, s.kind, s.text, _interval(s), s.fitness, percent(s.probability), _chance(s.p_value))
            for s in suspects.itertuples()
        ]
        caption = (
            "Suspects of one group are rivals that the data cannot tell apart, and their probabilities weigh fit and "
            "plausibility among these alone. Different groups are faults at once. p allows for all that was tried."
        )
        if diagnosis.status == "unexplained":
            caption += " As the misfit is unexplained, half of the probability is left for faults that were not tried."
        blocks.append(
            Table(["Group", "Kind", "Suspect", "95% interval", "Fitness, K", "Probability", "p"], rows, caption)
        )
    if len(suspects) or len(others):
        caption = "The fitness that a refit gives with each fault put right, and the other groups' first suspects too."
        blocks.append(Picture(_bars(diagnosis), caption, title="Suspects"))
    if len(others):
        summary = "Less likely explanations" if len(suspects) else "The best candidates, none of which is significant"
        rest = [(other.kind, other.text, other.fitness) for other in others.itertuples()]
        blocks.append(Details(summary, [Table(["Kind", "Fault", "Fitness, K"], rest, title=summary)]))
    return blocks


def _tried(diagnosis: Diagnosis) -> list[Block]:
    method = Paragraph(
        f"Each was screened by its sensitivities, with the tuned parameters free to readjust, and {diagnosis.refits} "
        f"were refitted. A sound model gets a suspect with a chance of about {100 * diagnosis.options['level']:g}%. "
        "A fault that the tuned parameters can absorb leaves no misfit, and cannot be found."
    )
    tried = Table(
        ["Possible fault", "Number"], [(FORMS[form].title, count) for form, count in diagnosis.screened.items()]
    )
    return [method, tried]


def _chance(p: float) -> str:
    return f"{p:.1g}" if p > 1e-6 else "< 1e-06"


def _interval(suspect: Any) -> str:
    unit = suspect.unit.replace("factor", "times")
    return f"{number(suspect.low)} to {number(suspect.high)} {unit}".rstrip() if np.isfinite(suspect.low) else ""


@drawing()
def _bars(diagnosis: Diagnosis) -> Figure:
    shown = [(s.text, s.fitness, SERIES[(s.group - 1) % len(SERIES)]) for s in diagnosis.suspects.itertuples()]
    shown = [*shown, *((other.text, other.fitness, BEFORE) for other in diagnosis.others.itertuples())][:MAX_BARS]
    texts, fitness, colours = zip(("as the model is", diagnosis.fitness, INK), *shown, strict=True)
    figure, axes = new_figure(0.7 + 0.24 * len(texts))
    bars = axes.barh(range(len(texts)), np.nan_to_num(fitness, posinf=0), 0.66, color=colours)
    axes.bar_label(bars, [number(value) for value in fitness], padding=3, color=MUTED, size=8)
    axes.set_yticks(range(len(texts)), [plain(text, 84) for text in texts])
    axes.set(xlabel="fitness, K", ylim=(len(texts) - 0.4, -0.6))
    axes.margins(x=0.12)
    axes.tick_params(axis="y", length=0)
    return figure


def _residuals(diagnosis: Diagnosis) -> list[Block]:
    table = diagnosis.residuals
    worst = (table["residual"] ** 2).groupby(table["sensor"], sort=False).mean()
    table = table[table["sensor"].isin(worst.nlargest(MAX_SENSORS).index)]
    means = table.groupby(["sensor", "case"], sort=False)[["residual", "amended"]].mean()
    before, after = (_by_case(means[column], table) for column in means)
    largest = max(float(np.nanmax(np.abs(before))), 0.01)
    caption = "Model \u2212 measured in K after the fit" + (
        ", as the mean of each log" if table["time"].notna().any() else ""
    )
    caption += f", for the {MAX_SENSORS} sensors that fit worst." if len(worst) > MAX_SENSORS else "."
    blocks: list[Block] = [
        Grid(before, before.to_numpy() / largest, caption, corner="Case", title="Residuals as fitted")
    ]
    if len(diagnosis.suspects):
        blocks.append(
            Grid(
                after,
                after.to_numpy() / largest,
                "The same with each group's first suspect put right.",
                corner="Case",
                title="Residuals put right",
            )
        )
    logs = table[table["time"].notna()].groupby(["case", "sensor"], sort=False).filter(lambda log: len(log) > 2)
    if len(logs):
        caption = "Model \u2212 measured in the logs that fit worst. A fault shows as a shape that follows the inputs."
        blocks.insert(0, Picture(_histories(logs, bool(len(diagnosis.suspects))), caption, title="Residuals"))
    return blocks


@drawing()
def _histories(table: pd.DataFrame, amended: bool) -> Figure:
    logs = sorted(table.groupby(["case", "sensor"], sort=False), key=lambda log: -(log[1]["residual"] ** 2).mean())
    count, (clock, seconds) = min(len(logs), MAX_LOGS), clock_of(table)
    figure, panels = new_figure(0.7 + 1.2 * count, count, squeeze=False)
    lines = [("residual", "as fitted", BEFORE), ("amended", "put right", AFTER)][: 1 + amended]
    for axes, ((case, sensor), log) in zip(panels[:, 0], logs, strict=False):
        time = log["time"].to_numpy()
        for column, label, colour in lines:
            x, y = decimate(time, log[column].to_numpy(), BINS, gaps(time, []))
            axes.plot(x / seconds, y, color=colour if amended else AFTER, linewidth=0.9, label=label)
        axes.axhline(0, color=INK, linewidth=0.5)
        axes.set(title=f"{plain(sensor, 40)} in {plain(case, 40)}", ylabel="K")
    panels[-1, 0].set_xlabel(f"time, {clock}")
    if amended:
        legend(figure, panels[0, 0])
    return figure


def _by_case(means: pd.Series, table: pd.DataFrame) -> pd.DataFrame:
    return means.unstack(0).reindex(index=table["case"].unique(), columns=table["sensor"].unique())
