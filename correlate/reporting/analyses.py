"""Each analysis as a report of its own, as a section of a fit's report, or as a table in a notebook."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from correlate.analysis.result import Analysis
from correlate.reporting.blocks import Block, Bullets, Heading, Section, Table
from correlate.reporting.design import design_lead, design_sections
from correlate.reporting.diagnosis import diagnosis_lead, diagnosis_sections
from correlate.reporting.document import Document, compose, unfolded
from correlate.reporting.identification import identification_lead, identification_sections
from correlate.reporting.likelihood import posterior_sections, profile_sections
from correlate.reporting.mapping import mapping_lead, mapping_sections
from correlate.reporting.prediction import prediction_lead, prediction_sections
from correlate.reporting.reduction import reduction_lead, reduction_sections
from correlate.reporting.sensitivity import sensitivity_lead, sensitivity_sections
from correlate.reporting.solution import comparison_sections, solution_sections
from correlate.reporting.validation import cross_validation_sections, verification_sections


class _Layout(NamedTuple):
    title: str
    sections: Callable[[Any], list[Section]]
    lead: Callable[[Any], Sequence[Block]] = lambda _: ()
    #: The first section in which to look for the table that a notebook shows.
    main: int = 0


_LAYOUTS = {
    "sensitivity": _Layout("Sensitivity", sensitivity_sections, sensitivity_lead),
    "diagnosis": _Layout("Diagnosis", diagnosis_sections, diagnosis_lead),
    "identification": _Layout("Identification", identification_sections, identification_lead),
    "prediction": _Layout("Prediction", prediction_sections, prediction_lead, 1),
    "design": _Layout("Design", design_sections, design_lead),
    "mapping": _Layout("Mapping", mapping_sections, mapping_lead),
    "profile": _Layout("Profile likelihood", profile_sections),
    "posterior": _Layout("Posterior", posterior_sections),
    "cross_validation": _Layout("Each case left out", cross_validation_sections),
    "verification": _Layout("Check in the original solver", verification_sections),
    "reduction": _Layout("Reduced model", reduction_sections, reduction_lead),
    "solution": _Layout("Solution", solution_sections),
    "comparison": _Layout("Search methods compared", comparison_sections),
}


def analysis_document(outcome: Any) -> Document:
    layout, campaign = _LAYOUTS[outcome.name], outcome.campaign
    lead, sections = _lead(outcome), layout.sections(outcome)
    if len(sections) == 1:
        lead, sections = [*lead, *sections[0].blocks], []
    identity = campaign.section.document if campaign else None
    return compose(_title(outcome), sections, subtitle=layout.title, lead=lead, identity=identity)


def _title(outcome: Any) -> str:
    """Return the campaign's title. A mapping of another tool's results has no campaign, and a title of its own."""
    return str((outcome.campaign or outcome).title)


def _lead(outcome: Any) -> list[Block]:
    return [
        *_LAYOUTS[outcome.name].lead(outcome),
        Bullets(
            outcome.campaign.waivers if outcome.campaign else (),
            "Waivers: this result holds only with these",
            "caution",
        ),
        Bullets(outcome.warnings, "Warnings", "caution"),
    ]


def analysis_summary(outcome: Any) -> tuple[str, list[Block]]:
    """Return the title, and the verdict and findings with the main table."""
    layout = _LAYOUTS[outcome.name]
    sections = layout.sections(outcome)
    findings = [block for block in sections[0].blocks if isinstance(block, Bullets)]
    blocks = unfolded(block for section in sections[layout.main :] for block in section.blocks)
    tables = [block for block in blocks if isinstance(block, Table) and block.rows]
    return f"{_title(outcome)}: {layout.title}", [*_lead(outcome), *findings, *tables[:1]]


def title_of(name: str) -> str | None:
    """Return the title of the analysis that result.json keeps under this key, if it is one."""
    return _LAYOUTS[name].title if name in _LAYOUTS else None


def section_of(analysis: Analysis) -> Section:
    """Make one section of a fit's report, whose parts are the analysis's own sections."""
    layout = _LAYOUTS[analysis.name]
    blocks, parts = list(layout.lead(analysis)), [part for part in layout.sections(analysis) if part.blocks]
    for part in parts:
        if len(parts) > 1 and isinstance(part.blocks[0], Heading):  # or the part's own heading would stand empty
            blocks += [Heading(f"{part.title}: {b.text}") if isinstance(b, Heading) else b for b in part.blocks]
        else:
            blocks += [Heading(part.title), *part.blocks] if len(parts) > 1 else part.blocks
    return Section(layout.title, blocks)
