"""The report of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from correlate.report.agreement import agreement_section
from correlate.report.convergence import convergence_section
from correlate.report.determination import determination_section
from correlate.report.deviations import deviations_section
from correlate.report.fields import fields_section
from correlate.report.heat import heat_section
from correlate.report.histories import histories_section
from correlate.report.origin import provenance_section, setup_section
from correlate.report.page import render_page
from correlate.report.parameters import parameters_section
from correlate.report.radiation import radiation_section
from correlate.report.readings import counted, summarise
from correlate.report.style import drawing
from correlate.report.verdict import criteria_section, lead, warnings_section

if TYPE_CHECKING:
    from correlate.result import Result


@drawing()
def fit_report(result: Result) -> str:
    """One page of HTML that needs no other file."""
    campaign, readings = result.campaign, summarise(result)
    sections = [
        criteria_section(result),
        deviations_section(result, readings),
        agreement_section(result, readings),
        histories_section(result, readings),
        parameters_section(result),
        determination_section(result, readings),
        *(section for analysis in result._analyses.values() for section in analysis.sections()),
        convergence_section(result),
        fields_section(result),
        heat_section(result),
        radiation_section(result),
        warnings_section(result),
        setup_section(campaign),
        provenance_section(result.provenance),
    ]
    facts = [
        "Thermal correlation report",
        counted(len(campaign.cases), "case"),
        counted(readings["sensor"].nunique(), "sensor"),
        counted(len(result.parameters), "tuned parameter"),
        result.provenance["created"][:10],
    ]
    return render_page(campaign.title, sections, subtitle=" · ".join(facts), lead=lead(result, readings))
