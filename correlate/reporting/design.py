"""The report of a design: its values, what they achieve, and their course in time."""

import numpy as np

from correlate.analysis.design.outcome import Design
from correlate.analysis.design.requirements import Requirement, section_of
from correlate.core.units import report_time_unit
from correlate.reporting.blocks import Block, Bullets, Picture, Section, Table, Verdict, number, sentence
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import AFTER, BAD, INK, decimate, drawing, new_figure, plain

MAX_ROWS, MAX_PANELS, BINS = 60, 5, 500


def design_lead(design: Design) -> list[Block]:
    first = design.findings[0]
    figures = [(name, f"{value:.5g}") for name, value in design.values.items()][:4]
    if design.objective is not None:
        figures.append((objective_name(design), f"{design.objective:.5g}"))
    word, text = "Passed" if design.passed else "Not passed", sentence(first)
    return [Verdict(word, text, "good" if design.passed else "bad", figures)]


def objective_name(design: Design) -> str:
    """Name the objective. It is the least or the most only in a design that is met."""
    section = section_of(design.campaign)
    word, written = ("Least", section.minimise) if section.maximise is None else ("Most", section.maximise)
    return f"{word} {written}" if design.passed else str(written)


def values_table(design: Design) -> Table:
    rows = []
    for variable in design.variables:
        bounds, own = variable.parameter, design.unknowns[variable.unknowns]
        value = number(own[0], 6) if variable.times is None else f"{own.min():.5g} to {own.max():.5g}"
        given = map(number, (bounds.value, bounds.min, bounds.max))
        rows.append([variable.name, variable.case or "all", value, *given, bounds.unit])
    return Table(["Name", "Case", "Value", "Nominal", "Min", "Max", "Unit"], rows, title="Values")


def requirements_table(design: Design) -> Table:
    table = design.requirements.copy()
    is_temperature = table["unit"] == design.campaign.unit
    table.loc[is_temperature, ["value", "edge"]] = table[["value", "edge"]].round(4)  # so that 0 degC is not 1e-9
    columns = {"Case": "case", "Name": "name", "Kind": "side", "Asked": "required"}
    columns |= {"Margin": "margin"} if table["margin"].any() else {}
    columns |= {"Found": "value"}
    columns |= {"With the band": "edge"} if design.result else {}
    columns |= {"At, s": "time"} if table["time"].notna().any() else {}
    columns |= {"Unit": "unit", "Status": "status"}
    shown = table[list(columns.values())].itertuples(index=False)
    rows = [[number(cell, 5) if isinstance(cell, float) else cell for cell in row] for row in shown]
    caption = "Each at its worst time. A limit that is binding decides the design."
    return Table(list(columns), rows, caption, title="Targets and limits").cut(
        range(MAX_ROWS), "that come first in design.json"
    )


@drawing()
def design_sections(design: Design) -> list[Section]:
    spans = {asked.case: float(np.ptp(times)) for asked, (times, *_) in design.histories.items() if times.size > 1}
    clock = report_time_unit(list(spans.values()))
    pictures = filter(None, (_picture(design, case, *clock) for case in spans))
    blocks: list[Block] = [
        Bullets(design.findings[1:], "Findings"),
        values_table(design),
        requirements_table(design),
        *pictures,
    ]
    return [Section("Design", blocks)]


def _picture(design: Design, case: str, clock: str, seconds: float) -> Picture | None:
    """Draw what is asked of a transient, the most decisive first, and beneath that its laws."""
    laws = list(design.laws[design.laws["case"] == case].groupby("name", sort=False))
    by_name: dict[str, list[Requirement]] = {}
    for asked in (asked for asked in design.histories if asked.case == case and asked.kind != "heater"):
        by_name.setdefault(asked.name, []).append(asked)
    names = [n for n in dict.fromkeys(design.requirements.query("case == @case")["name"]) if n in by_name][:MAX_PANELS]
    if not (count := len(names) + len(laws)):
        return None
    figure, every = new_figure(0.6 + 1.6 * count, count, sharex=True, squeeze=False)
    for axes, name in zip(every[:, 0], names, strict=False):
        for asked in by_name[name]:
            times, read, reach = design.histories[asked]
            if reach.any():
                axes.fill_between(times / seconds, read, read + asked.sign * reach, color=AFTER, alpha=0.2, linewidth=0)
            colour, style = (INK, ":") if asked.is_target else (BAD, "--")
            axes.axhline(asked.value, color=colour, linestyle=style, linewidth=1, label=asked.side)
            if asked.margin:
                inner = asked.value - asked.sign * asked.margin / asked.weight
                axes.axhline(inner, color=colour, linestyle=":", linewidth=1, label=f"{asked.side} with margin")
        axes.plot(*decimate(times / seconds, read, BINS), color=AFTER)
        axes.set_ylabel(f"{plain(name, 18)}, {DEGREES.get(asked.unit, asked.unit)}")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes, (name, law) in zip(every[len(names) :, 0], laws, strict=True):
        axes.plot(law["time"] / seconds, law["value"], color=INK)
        axes.set_ylabel(plain(name, 18))
    for axes in every[:, 0]:
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid()
    every[0, 0].set_title(plain(case))
    every[-1, 0].set_xlabel(f"time, {clock}")
    caption = "The shade reaches to the edge of the 95% band." * bool(design.result)
    return Picture(figure, caption, title=f"The design in {case}", name=f"design-{case}")
