"""What the result was made from: the cases, the exclusions, the files, the options and the earlier fits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlate.analysis.result import Result
from correlate.campaign.cases.case import Case
from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.values import Moment
from correlate.core.wording import counted
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Block, Bullets, Cell, Details, Heading, Paragraph, Section, Table, formatted

#: More notes than this are folded away.
MAX_NOTES = 20


def setup_section(basis: Basis) -> Section:
    if (campaign := basis.campaign) is None:
        cases = basis.section.cases if basis.section else {}
        stated = [[name, case.use, _remarks(case)] for name, case in cases.items()]
        return Section("Cases and files", [Table(["Case", "Use", "Conditions"], stated, title="Cases")])
    rows = [
        [
            name,
            case.section.use,
            len(case.model.nodes),
            len(case.model.couplings),
            _source(basis, case),
            _remarks(case.section),
        ]
        for name, case in campaign.cases.items()
    ]
    headings = ["Case", "Use", "Nodes", "Couplings", "Measurements", "Conditions"]
    blocks: list[Block] = [Table(headings, rows, title="Cases")]
    if notes := list(dict.fromkeys(campaign.notes)):
        blocks += [Heading("How the files were read"), Bullets(notes[:MAX_NOTES])]
    if rest := notes[MAX_NOTES:]:
        blocks.append(Details(counted(len(rest), "more note"), [Bullets(rest)]))
    return Section("Cases and files", blocks)


def _source(basis: Basis, case: Case) -> str:
    if not case.measurements:
        return "none"
    text = counted(len(case.measurements), "sensor")
    if window := case.window:
        unit, seconds = basis.clock
        files = ", ".join(path.name for path in window.log.paths)
        text += f"; {files} from {window.start / seconds:.5g} to {window.end / seconds:.5g} {unit}"
    return text


def _remarks(section: CaseSection) -> str:
    inputs = [f"{name} = {value if isinstance(value, str) else f'{value:g}'}" for name, value in section.inputs.items()]
    listed = ", ".join(inputs[:12]) + f" and {len(inputs) - 12} more" * (len(inputs) > 12)
    without = f"without {', '.join(section.without)}" * bool(section.without)
    return "; ".join(filter(None, (section.description.strip().removesuffix("."), listed, without)))


def exclusions_section(basis: Basis) -> Section:
    """List every measurement that the campaign keeps out of the fit, with the reason that it gives."""
    if (section := basis.section) is None:
        return Section("Exclusions and masks", [])
    rows = [["all", name, "excluded", "", "", _reason(name.reason)] for name in section.exclude]
    for case, keys in section.cases.items():
        rows += [[case, name, "excluded", "", "", _reason(name.reason)] for name in keys.exclude]
        rows += _masks(basis, section, case)
    unweighted = [name for name, sensor in section.sensors.items() if not sensor.weight]
    rows += [["all", name, "weight 0", "", "", "compared, but not fitted"] for name in unweighted]
    headings = ["Case", "Sensors or columns", "Treatment", *(f"{end}, {basis.clock[0]}" for end in ("From", "To"))]
    caption = "A log's time runs from its first row." if rows else "No sensor is excluded, and no stretch is masked."
    table = Table([*headings, "Reason"], rows, caption, title="Exclusions and masks")
    return Section(
        "Exclusions and masks", [table] if rows else [Paragraph(caption), Table([], [], whole=lambda: table)]
    )


def _masks(basis: Basis, section: CampaignSection, case: str) -> Iterator[list[object]]:
    """Yield a row for each mask: cut to the case's window, or as it is written if the log cannot be read."""
    window, seconds = basis.campaign.cases[case].window if basis.campaign else None, basis.clock[1]

    def shown(moment: Moment | None, open_end: str) -> str:
        return formatted(moment / seconds, ".5g") if isinstance(moment, float) else str(moment or open_end)

    for k, mask in enumerate(mask for log in section.cases[case].log[:1] for mask in log.mask):
        start, end = mask.start, mask.end
        if window:
            if (found := window.masks[k]).end < window.start or found.start > window.end:
                continue
            start, end = np.clip([found.start, found.end], window.start, window.end)
        yield [
            case,
            ", ".join(mask.only) or "all",
            "masked",
            shown(start, "start"),
            shown(end, "end"),
            _reason(mask.reason),
        ]


def _reason(text: str) -> object:
    return text or Cell("not stated", "caution")


def provenance_section(result: Result) -> Section:
    provenance = result.provenance
    rows = [
        ["Result", result.id],
        ["Campaign", provenance["campaign"]],
        ["Created", provenance["created"]],
        ["Options", ", ".join(_options(provenance["options"]))],
        ["Versions", ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())],
    ]
    inputs = Table(
        ["Input file", "SHA-256"],
        [[name, Cell(digest, "muted")] for name, digest in provenance["inputs"].items()],
        title="Input files",
    )
    return Section("Provenance", [Table(["Item", "Value"], rows), inputs])


def _options(options: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _options(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name} = {value}"


_LINKS = {"start": "started from", "priors": "priors from"}


def change_log_section(result: Result) -> Section:
    rows = [_row(fit) for fit in _fits(result)]
    headings = ["Result", "Date", "Fitness, K", "Criteria", "Note", "Changes"]
    caption = (
        "The fits that led to this one, the oldest first. Fitnesses compare only where the measurements are the same."
    )
    return Section("Change log", [Table(headings, rows, caption * (len(rows) > 1))])


def _fits(result: Result) -> list[dict[str, Any]]:
    if result.path is None and result.parent is None:  # a first fit has no files to look through
        own = {key: getattr(result, key) for key in ("id", "note", "fitness", "passed")}
        return [own | {"created": result.provenance["created"]}]
    from correlate.analysis.history import ancestry

    return list(ancestry(result).to_dict("records"))


def _row(fit: Mapping[str, Any]) -> list[object]:
    if not fit["created"]:
        return [fit["id"], "", "", "", "", Cell(fit["problem"], "caution")]
    parent, priors = fit.get("parent"), fit.get("priors")
    lines = [f"{_LINKS.get(fit['link'], 'from')} {parent}" if parent else "first fit"]
    lines += [f"priors from {priors}"] * bool(priors and priors != parent)
    lines += [*fit.get("changes", ()), *filter(None, [fit.get("problem")])]
    if fit.get("inputs") == "changed":
        lines.append(f"changed since this fit: {', '.join(fit['changed_inputs'])}")
    verdict = Cell("met", "good") if fit["passed"] else Cell("missed", "bad")
    return [fit["id"], fit["created"][:10], fit["fitness"], verdict, fit["note"], "\n".join(lines)]
