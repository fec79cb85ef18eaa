"""The report of a sensitivity study."""

from correlate.analysis.sensitivity.outcome import Sensitivity
from correlate.report import sensitivity_pictures as pictures
from correlate.report.page import Block, Bullets, Cell, Paragraph, Section, Table, Tone, Verdict, number

_TONES: dict[str, Tone] = {"tune": "good", "not separable": "caution", "weak": "caution", "no influence": "muted"}


def sensitivity_lead(study: Sensitivity) -> list[Block]:
    count = f"{len(study.worth_tuning)} of {len(study.parameters)}"
    text = f"worth tuning: {', '.join(study.worth_tuning) or 'none'}"
    return [Verdict(count, text, "good" if study.worth_tuning else "caution")]


def sensitivity_sections(study: Sensitivity) -> list[Section]:
    return [
        Section("Parameters worth tuning", _verdicts(study)),
        Section("What moves which sensor", [pictures.tornado(study.parameters), pictures.effect_map(study)]),
        Section("Across the whole range", _indices(study)),
        Section("Test plan", _plan(study)),
    ]


def _verdicts(study: Sensitivity) -> list[Block]:
    rows = [
        (p.Index, Cell(p.verdict, _TONES[p.verdict]), p.acts_like, f"{number(p.swing)} {p.unit}", p.sensor, p.case)
        for p in study.parameters.itertuples()
    ]
    intervals = [f"{number(p.low)} to {number(p.high)}" for p in study.parameters.itertuples()]
    return [
        Bullets(study.findings[1:]),
        Table(
            ["Parameter", "Verdict", "Acts like", "Largest swing", "At", "In case", "95% interval to expect"],
            [(*row, interval) for row, interval in zip(rows, intervals, strict=True)],
            "The swing is from min to max. The intervals are for tuning all parameters at once, with "
            f"{study.options['sigma']:g} K for a sensor that has no sigma.",
        ),
    ]


def _indices(study: Sensitivity) -> list[Block]:
    if study.indices is None:
        return []
    table = study.parameters
    if "total" in table:
        bars, others = {"first": "First-order", "total": "Total"}, {"spread": "Standard deviation caused, K"}
        axis = "share of the variance of all readings"
        meaning = "The total index includes what a parameter does together with others."
    else:
        bars, others = {"mu_star": "mu*"}, {"sigma": "sigma, K"}
        axis = "mean size of the effect across the range, K"
        meaning = "A sigma as large as mu* means that the effect is curved, or depends on other parameters."
    rows = [
        (
            name,
            *(f"{number(row[key])} ± {number(row[f'{key}_margin'], 2)}" for key in bars),
            *(row[key] for key in others),
            Cell(row["noise"], "caution"),
        )
        for name, row in table.iterrows()
    ]
    return [
        pictures.index_bars(
            table, bars, axis, f"From {study.options['samples']:,} samples, with 95% bounds. {meaning}"
        ),
        Table(["Parameter", *bars.values(), *others.values(), "Within its noise"], rows),
    ]


def _plan(study: Sensitivity) -> list[Block]:
    if study.design is None:
        return []
    intervals = [(p.Index, p.value, p.low, p.high, f"{p.share:.1%}") for p in study.design.intervals.itertuples()]
    return [
        Paragraph("This choice leaves the least joint uncertainty in the parameters, if the nominal model is right."),
        Table(
            ["Choose", "Name", "Adds, bits", "Tells most about"],
            list(study.design.choices.itertuples(index=False)),
            "One bit halves the volume that is left to the parameters.",
        ),
        pictures.expected_intervals(study),
        Table(["Parameter", "Value", "Low", "High", "Share of its range"], intervals, "95% intervals to expect."),
    ]
