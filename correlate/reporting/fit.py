"""The report of a fit: its sections in order, for a page, a review pack, a plot or a notebook."""

from collections.abc import Callable, Iterator

import numpy as np

from correlate.analysis.result import Result, SavedAnalysis
from correlate.core.findings import Finding
from correlate.core.wording import counted
from correlate.reporting.agreement import agreement_section
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Block, Bullets, Picture, Section, Table, interval
from correlate.reporting.convergence import convergence_section
from correlate.reporting.deviations import deviations_section
from correlate.reporting.document import Document, compose
from correlate.reporting.heat_flows import heat_section
from correlate.reporting.histories import histories_section
from correlate.reporting.html import page_html
from correlate.reporting.parameters import determination_section, parameter_table, parameters_section
from correlate.reporting.provenance import change_log_section, exclusions_section, provenance_section, setup_section
from correlate.reporting.radiation import radiation_section
from correlate.reporting.states import states_section
from correlate.reporting.style import drawing
from correlate.reporting.verdict import criteria_section, lead, warnings_section


def _fields_section(basis: Basis) -> Section:
    if not (basis.campaign and any(case.model.shapes for case in basis.campaign.cases.values())):
        return Section("Temperature fields", [])
    from correlate.reporting.fields import fields_section  # with the meshes' formats, which most fits need not load

    return fields_section(basis)


#: The section that holds each figure, by the first word of the figure's name.
_DRAWN: dict[str, Callable[[Basis], Section]] = {
    "residuals": deviations_section,
    "agreement": agreement_section,
    "histories": histories_section,
    "parameters": parameters_section,
    **dict.fromkeys(("convergence", "coefficients"), lambda basis: convergence_section(basis.result)),
    "fields": _fields_section,
    "states": states_section,
}


def fit_report(result: Result) -> str:
    """Return the fit's report as one page of HTML that needs no other file."""
    return page_html(fit_document(Basis(result)))


@drawing()
def fit_document(basis: Basis) -> Document:
    result = basis.result
    sections = [
        criteria_section(basis),
        deviations_section(basis),
        agreement_section(basis),
        histories_section(basis),
        parameters_section(basis),
        determination_section(basis),
        *_attached_sections(basis),
        convergence_section(result),
        _fields_section(basis),
        heat_section(basis),
        states_section(basis),
        *([radiation_section(basis.campaign, result.values)] if basis.campaign else []),
        warnings_section(result),
        exclusions_section(basis),
        setup_section(basis),
        change_log_section(result),
        provenance_section(result),
    ]
    facts = [
        "Thermal correlation report",
        counted(len(basis.uses), "case"),
        *([counted(basis.readings["sensor"].nunique(), "sensor")] if len(basis.readings) else []),
        counted(len(result.parameters), "tuned parameter"),
        result.provenance["created"][:10],
    ]
    verdict, *remarks = lead(basis)
    first = [verdict, *_prediction_verdict(result), *remarks]
    return compose(result.title, sections, subtitle=" · ".join(facts), lead=first, identity=basis.identity)


def _prediction_verdict(result: Result) -> list[Block]:
    """Return the verdict of an attached prediction, since a model that passes may still exceed its limits."""
    if "prediction" not in result.analyses:
        return []
    from correlate.analysis.prediction.outcome import Prediction
    from correlate.reporting.prediction import prediction_lead

    prediction = result.analyses["prediction"]
    if not isinstance(prediction, Prediction):
        return []
    own = [warning for warning in prediction.warnings if warning not in result.warnings]
    return [*prediction_lead(prediction), Bullets(own, "Warnings of the prediction", "caution")]


def fit_summary(result: Result) -> list[Block]:
    """Return the verdict and the table of parameters. Nothing is solved or drawn."""
    basis = Basis(result, solve=False)
    basis.omissions.clear()  # they concern the rest of the report
    return [*lead(basis), parameter_table(basis)]


def fit_pictures(result: Result, name: str, omissions: list[str]) -> Iterator[Picture]:
    """Yield the figures of the section that a name points to, or else all, one section at a time."""
    kind = name.partition("-")[0]
    basis = Basis(result, solve=kind not in ("", "residuals", "agreement", "convergence", "coefficients"))
    omissions += basis.omissions
    if kind in _DRAWN and (own := compose("", [_DRAWN[kind](basis)]).pictures):
        yield from own
        if any(picture.name.startswith(name) for picture in own):
            return
    for build in dict.fromkeys(_DRAWN.values()):
        yield from compose("", [build(basis)]).pictures
    yield from compose("", _attached_sections(basis)).pictures


def _attached_sections(basis: Basis) -> list[Section]:
    if not basis.result.analyses:
        return []
    # It imports every analysis, which a plain fit need not wait for.
    from correlate.reporting.analyses import section_of, title_of

    sections = []
    for analysis in basis.result.analyses.values():
        if not isinstance(analysis, SavedAnalysis):
            sections.append(section_of(analysis))
        elif title := title_of(analysis.name):
            sections.append(Section(title, [Bullets(analysis.findings), _saved_intervals(analysis)]))
            text = f"left out: the details and figures of “{title}”. The cause: only report.html has them"
            basis.omissions.append(Finding("analysis_not_stored", text))
    return sections


def _saved_intervals(analysis: SavedAnalysis) -> Table:
    """Tabulate the intervals that a profile or a posterior left in result.json."""
    stored = analysis.stored.get("parameters") if analysis.name in ("profile", "posterior") else None
    rows = [
        (name, row["unit"], row["value"], interval(*np.array(row["interval"], float)))
        for name, row in (stored or {}).items()
    ]
    return Table(["Parameter", "Unit", "Fitted", "95% interval"], rows)
