"""The top of the report, and the criteria on which it rests."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from correlate.analysis.result import Result
from correlate.core.wording import counted
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Details,
    Number,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
    number,
)
from solver.network.soundness import listed

#: Lines of one kind at the top of the page. The sections have them all.
MAX_LINES = 5
MAX_CRITERIA, MAX_FOLDED = 30, 1000
_CRITERIA = {"max": "largest deviation", "mean": "size of the mean deviation", "std": "standard deviation"}


def lead(basis: Basis) -> list[Block]:
    result, readings, ranked = basis.result, basis.readings, _ranked(basis.result.criteria)
    failed = ranked[~ranked["passed"]]
    missed = [f"{basis.label(row.case)}: {_miss(row, basis)}" for row in failed[:MAX_LINES].itertuples()]
    waivers = basis.campaign.waivers if basis.campaign else [w for w in result.warnings if _is_waiver(w)]
    description = basis.section.description.strip() if basis.section else ""
    return [
        _verdict(result, readings),
        Bullets(waivers, "Waivers: this result holds only with these", "caution"),
        Bullets(_first(missed, "Acceptance criteria", len(failed)), "Missed", "bad"),
        Bullets(_first(result.warnings, "Warnings"), "Warnings", "caution"),
        Bullets(_first([*_statuses(result), *result.findings], "What the data determine"), "Findings", "muted"),
        Bullets(basis.omissions, "This report is incomplete", "caution"),
        *[Paragraph(description)] * bool(description),
    ]


def _is_waiver(warning: str) -> bool:
    return getattr(warning, "code", "") == "waived"


def _first(lines: Sequence[str], section: str, count: int = 0) -> Sequence[str]:
    """Cut a list short, and point to the section that has all. `count` is its length if it is not given whole."""
    if (count := count or len(lines)) <= MAX_LINES:
        return lines
    return [*lines[: MAX_LINES - 1], f"and {count - MAX_LINES + 1:,} more, under “{section}”"]


def _verdict(result: Result, readings: pd.DataFrame) -> Verdict:
    met, count = int(result.criteria["passed"].sum()), len(result.criteria)
    text = f"{count - met} of {count} acceptance criteria {'is' if count - met == 1 else 'are'} missed."
    if count == 1:
        text = f"The acceptance criterion is {'met' if met else 'missed'}."
    elif result.passed:
        text = f"All {count} acceptance criteria are met."
    tone: Tone = "caution" if result.interrupted else "good" if result.passed else "bad"
    word = "Interrupted" if result.interrupted else "Passed" if result.passed else "Not passed"
    if result.interrupted:
        text = f"The search was stopped early, and these are its best values so far. {text}"
    scope = "" if (result.cases["use"] == "fit").all() else " of the fitted cases"
    figures = [(f"Fitness{scope or ', before → after'}", _change(result.initial_fitness, result.fitness))]
    if len(kelvin := readings[readings["unit"] == "K"]):
        solved = ", where solved" * bool(kelvin[["before", "after"]].isna().any(axis=None))
        figures += [
            (f"Largest deviation{solved}", _change(*(kelvin[stage].abs().max() for stage in ("before", "after"))))
        ]
    within = readings.assign(within=readings["use"] <= 1).groupby("sensor")["within"].all()
    determined = (result.parameters["status"] == "determined").sum()
    if len(readings) and readings["limit"].notna().all():
        figures += [("Sensors within limits", f"{within.sum()} of {len(within)}")]
    figures += [("Parameters determined", f"{determined} of {len(result.parameters)}")]
    return Verdict(word, text, tone, figures)


def _change(before: float, after: float) -> str:
    first, last = (number(value) if math.isfinite(value) else "no solution" for value in (before, after))
    return f"{first}{' K' * (math.isfinite(before) > math.isfinite(after))} → {last}{' K' * math.isfinite(after)}"


def _statuses(result: Result) -> list[str]:
    """Name the doubtful parameters, but for those that a finding explains."""
    words = {"undetermined": "not determined by the data", "at_bound": "at a bound", "weak": "only weakly determined"}
    status = result.parameters["status"]
    explained = [name for combination in result.uncertainty["combinations"] for name in combination["parameters"]]
    status = status[~status.index.isin(explained) | (status == "at_bound")]
    names = {said: status.index[status == key] for key, said in words.items()}
    lines = [f"{said}: {listed(list(found), 8)}" for said, found in names.items() if len(found)]
    return ["; ".join(lines)] if lines else []


def _ranked(criteria: pd.DataFrame) -> pd.DataFrame:
    """Sort the criteria worst first: those with no solution, then by their margin as a share of the limit."""
    return criteria.assign(margin=_margin(criteria) / criteria["limit"]).sort_values(
        "margin", na_position="first", kind="stable"
    )


def _margin(criteria: pd.DataFrame) -> pd.Series:
    return (criteria["limit"] - criteria["value"]) * criteria["criterion"].isin(_CRITERIA).map({True: 1, False: -1})


def _amount(row: Any, value: float, digits: int = 3) -> Number:
    return number(value if row.criterion in _CRITERIA else 100 * value, digits)


def _unit(row: Any) -> str:
    return "%" if row.criterion not in _CRITERIA else "" if row.unit == "1" else str(row.unit)


def _against_limit(row: Any) -> tuple[Number, Number]:
    """Write the value and its limit with the digits that tell them apart."""
    digits = next((n for n in range(3, 9) if _amount(row, row.value, n) != _amount(row, row.limit, n)), 3)
    return _amount(row, row.value, digits), _amount(row, row.limit, digits)


def _name(row: Any) -> str:
    return _CRITERIA.get(row.criterion) or str(row.criterion).removesuffix(" 1")


def _miss(row: Any, basis: Basis) -> str:
    """Describe a missed criterion from its row and its case's readings."""
    if math.isnan(basis.result.cases.at[row.case, "fitness"]) or math.isnan(row.value):
        return f"the model has no solution, so the {_name(row)} cannot be judged"
    own = basis.readings[basis.readings["case"] == row.case]
    value, limit = (f"{amount} {_unit(row)}".rstrip() for amount in _against_limit(row))
    if row.criterion != "max" or own.empty:
        group = "" if row.group == "all" else f" of {row.group}"
        return f"the {_name(row)}{group} is {value}, against a limit of {limit}"
    worst = own[own["sensor"] == row.sensor].iloc[0]
    side, when = "below" if worst["after"] < 0 else "above", ""
    if math.isfinite(worst["time"]):
        unit, seconds = basis.clock
        when = f" at {worst['time'] / seconds:.4g} {unit}"
    line = f"the model is {value} {side} {row.sensor}{when}, against a limit of {limit}"
    others = own[(own["use"] > 1) & (own["limit"] == row.limit) & (own["sensor"] != row.sensor)]
    names = list(others.sort_values("use", ascending=False)["sensor"])
    return line + (f"; also beyond it: {listed(names, 5)}" if names else "")


def criteria_section(basis: Basis) -> Section:
    criteria = basis.result.criteria
    if len(criteria) <= MAX_CRITERIA:
        return Section("Acceptance criteria", [_criteria(basis, criteria)])
    blocks: list[Block] = [_criteria(basis, _ranked(criteria)[:MAX_CRITERIA])]
    if len(criteria) <= MAX_FOLDED:
        blocks = [_criteria(basis, _ranked(criteria)[:MAX_CRITERIA], "Tightest criteria")]
        blocks.append(Details(f"All {len(criteria):,} criteria", [_criteria(basis, criteria)]))
    return Section("Acceptance criteria", blocks)


def _criteria(basis: Basis, criteria: pd.DataFrame, title: str = "Acceptance criteria") -> Table:
    headings, rows = ["Case", "Sensors", "Criterion", "Unit", "Value", "Limit", "Margin", "Worst sensor", "Result"], []
    for row, margin in zip(criteria.itertuples(), _margin(criteria), strict=True):
        value, limit = _against_limit(row)
        rows.append(
            [
                basis.label(row.case),
                row.group,
                _name(row),
                _unit(row),
                Cell(value, "" if row.passed else "bad"),
                Number.of(limit.value, f"{'≤' if row.criterion in _CRITERIA else '≥'} {limit}"),
                _amount(row, margin),
                row.sensor if math.isfinite(row.value) else "",
                Cell("met", "good") if row.passed else Cell("missed", "bad"),
            ]
        )
    every = basis.result.criteria
    caption = "A deviation is model \u2212 measured. Differences of temperature are in K throughout."
    caption += f" These are the {len(rows)} of {len(every):,} with the least margin." * (len(rows) < len(every))
    whole = partial(_criteria, basis, every) if len(every) > MAX_FOLDED else None
    return Table(headings, rows, caption, title=title, whole=whole)


def warnings_section(result: Result) -> Section:
    """List the warnings, unless the top of the page has them all."""
    shown = result.warnings[:200]
    rest = [f"and {counted(len(result.warnings) - 200, 'other')}, in result.json"] if result.warnings[200:] else []
    return Section("Warnings", [Bullets([*shown, *rest])] if len(shown) > MAX_LINES else [])
