"""Writing a campaign's cases in another format."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import pandas as pd

from correlate.analysis.result import Result
from correlate.api.arguments import campaign_of
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.exported import exported_case, runnable_campaign
from correlate.campaign.selection import cases_matching
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding
from correlate.core.output import as_csv, write_files
from correlate.core.units import TemperatureUnit
from correlate.formats.esatan import writer as esatan
from correlate.formats.export import matrices, tables
from correlate.formats.export.case import ExportedCase
from correlate.formats.export.deck_writer import STATEMENTS
from correlate.formats.export.names import Renaming, file_names, in_range
from correlate.formats.sinda import writer as sinda
from correlate.problem.compile import solving
from correlate.problem.preparation import require_network

_DECKS = {"esatan": esatan, "sinda": sinda}
FORMATS = (*_DECKS, "tables", "matrices")
#: The largest node number that both kinds of deck can hold.
MAX_NUMBER = 99_999_999
#: The text of each file by its name, and the rows of names.csv.
_Files = tuple[dict[str, str], list[tuple[str, ...]]]


@dataclass(frozen=True)
class Export:
    """What `export` wrote, and where the exported model differs from the original."""

    #: The files that were written.
    files: list[Path]
    #: The names that had to change. The case is empty if the change holds for all cases.
    names: pd.DataFrame
    #: Where the exported model differs from the original.
    warnings: list[str]


def export(
    campaign: Campaign | Result,
    to: str,
    folder: str | os.PathLike[str],
    *,
    cases: Sequence[str] = (),
    numbers: tuple[int, int] | None = None,
) -> Export:
    """Write a campaign's model for another tool. No input is ever overwritten.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. For a result, it is the fitted campaign with the fitted values.
    to : str
        The format. esatan and sinda give a deck for each case. tables and matrices give CSV files and a campaign.
    folder : path
        The folder for the files.
    cases : str or sequence of str
        The names or patterns of the cases to write. The default is all cases.
    numbers : pair of int, optional
        The first and the last number that a deck's nodes may have.

    Returns
    -------
    Export
        The `files` written, the `names` that had to change, and the `warnings`.

    Examples
    --------
    >>> written = correlate.export(campaign, "esatan", "decks", cases=["hot"]).files
    """
    campaign = campaign_of("export", campaign)
    if (kind := to.lower()) not in FORMATS:
        raise InputError(f"there is no format '{to}'{suggestion(to, FORMATS)}")
    require_network(campaign, "an export")
    chosen = cases_matching(campaign, cases) or list(campaign.cases.values())
    _check_numbers(numbers, kind)
    prepared, decks, unit = [], {}, written_unit(campaign, kind)
    for case in chosen:
        with solving(campaign, case):
            exported = exported_case(campaign, case, STATEMENTS if kind in _DECKS else 0)
            if kind not in _DECKS:
                exported = tables.with_our_sigma(matrices.frozen(exported) if kind == "matrices" else exported)
        prepared.append(replace(exported, unit=unit))
    prescribed = in_range((exported.model.nodes.name for exported in prepared), *numbers) if numbers else None
    for case, exported in zip(chosen, prepared, strict=True) if kind in _DECKS else ():
        with solving(campaign, case):
            decks[case.name] = _DECKS[kind].write(exported, prescribed)
    files, renamed = _deck_files(decks, _DECKS[kind].SUFFIX) if decks else _table_files(campaign, prepared, kind)
    names = pd.DataFrame(renamed, columns=["case", "kind", "name", "exported"])
    extras = {"names.csv": as_csv(names)} if len(names) else {}
    written = write_files(Path(folder), files, campaign.hashes, extras=extras, command="export")
    return Export(written, names, _warnings(campaign, prepared))


def written_unit(campaign: Campaign, kind: str) -> TemperatureUnit:
    """Return the temperature unit of an export. A SINDA deck is in K if the campaign or the model's own deck is."""
    if kind != "sinda":
        return "degC" if kind in _DECKS else campaign.unit
    layouts = (origin.imported.layout for origin in campaign.origins.values())
    sources = {layout.units.temperature for layout in layouts if layout}
    return "K" if campaign.unit == "K" or sources == {"K"} else "degC"


def _check_numbers(numbers: tuple[int, int] | None, kind: str) -> None:
    if numbers is None:
        return
    if kind not in _DECKS:
        raise InputError(f"only the nodes of a deck are numbered, and not those of {kind}")
    is_pair = isinstance(numbers, Sequence) and len(numbers) == 2 and all(isinstance(n, Integral) for n in numbers)
    if not (is_pair and 1 <= numbers[0] <= numbers[1] <= MAX_NUMBER):
        raise InputError(f"the node numbers are a first and a last one between 1 and {MAX_NUMBER:,}, not {numbers!r}")


def _deck_files(decks: dict[str, tuple[str, list[Renaming]]], suffix: str) -> _Files:
    stems, renamed = file_names(decks), {case: rows for case, (_, rows) in decks.items()}
    shared = set.intersection(*map(set, renamed.values()))
    own = {case: [row for row in rows if row not in shared] for case, rows in renamed.items()}
    renamed = {"": [row for row in next(iter(renamed.values())) if row in shared]} | own
    files = {stems[case] + suffix: text for case, (text, _) in decks.items()}
    return files, [(case, *row) for case, rows in renamed.items() for row in rows]


def _table_files(campaign: Campaign, prepared: list[ExportedCase], kind: str) -> _Files:
    files, renamed = runnable_campaign(campaign, prepared, matrices.parts_of if kind == "matrices" else tables.parts_of)
    return files, [("", *row) for row in renamed]


def _warnings(campaign: Campaign, prepared: list[ExportedCase]) -> list[str]:
    """List each warning once, with the names of its cases unless it holds for all."""
    found: list[str] = [Finding("waived", f"the export lacks what was waived: {w}") for w in campaign.waivers]
    for warning in dict.fromkeys(warning for exported in prepared for warning in exported.warnings):
        names = [exported.name for exported in prepared if warning in exported.warnings]
        everywhere = len(names) == len(prepared)
        found.append(warning if everywhere else Finding(warning.code, f"in {', '.join(names)}: {warning}"))
    return found
