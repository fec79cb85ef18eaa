"""The record of a reduction."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from correlate.analysis.outcome import FORMAT, Outcome, with_codes
from correlate.analysis.reduction import recovery
from correlate.analysis.reduction.groups import GroupTable, group_frame
from correlate.analysis.reduction.judging import QUANTITIES, RECOVERED, TEMPERATURE
from correlate.analysis.solution import Solution
from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import with_values
from correlate.campaign.loading import load
from correlate.core.errors import InputError, refuse_newer
from correlate.core.output import as_plain, write_files
from correlate.core.paths import permitted
from correlate.core.wording import counted
from correlate.formats.tables import decode
from solver.arrays import Floats

REDUCED = "reduced.yaml"
#: What a case was used for. The first two are runs of the reduced campaign, and decide whether it passes.
CORRELATED, HELD_OUT, LEFT_OUT, MADE_UP = "correlated", "held out", "left out", "made up"
FACTOR_COLUMNS = ["from", "to", "kind", "factor"]


class Histories(NamedTuple):
    """The groups that deviate most in a transient, as times by `nodes`, in the campaign's unit."""

    times: Floats
    nodes: list[str]
    detailed: Floats
    reduced: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Outcome):
    """A reduced model, and how it compares with the detailed `campaign`."""

    name: ClassVar[str] = "reduction"
    table_files: ClassVar[tuple[str, ...]] = ("groups.csv", recovery.FILE)

    #: The campaign of the reduced model.
    reduced: Campaign
    #: The group of every free node of the detailed model.
    groups: pd.DataFrame
    #: The largest deviation of each quantity between the reduced and the detailed model.
    deviations: pd.DataFrame
    #: The factors that the correlation applied to the couplings.
    factors: pd.DataFrame
    #: For each node that could not be merged, why not.
    staying: Mapping[str, str]
    #: Of the detailed and the reduced model: the numbers of nodes, boundaries and couplings.
    size: Mapping[str, Mapping[str, int]]
    weights: recovery.Recovery
    histories: Mapping[str, Histories]
    notes: list[str]
    cautions: list[str]
    #: The files that it was made from besides the campaign's.
    sources: list[Path]
    #: Of one that was read back: what its JSON file says of the detailed campaign.
    _origin: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Tabulate, for each case and criterion, the deviation that comes nearest to its limit."""
        judged = self.deviations[self.deviations["quantity"].isin(QUANTITIES) & np.isfinite(self.deviations["limit"])]
        share = (judged["deviation"].abs() / judged["limit"]).fillna(np.inf)
        worst = share.groupby([judged[key] for key in ("case", "use", "quantity")], sort=False).idxmax()
        columns = ["case", "use", "quantity", "where", "deviation", "limit", "unit"]
        return judged.loc[worst, columns].assign(passed=share[worst] <= 1).reset_index(drop=True)

    @property
    def _deciding(self) -> pd.DataFrame:
        return self.checks[self.checks["use"].isin([CORRELATED, HELD_OUT])]

    @property
    def passed(self) -> bool:
        """Say whether the reduced campaign meets every criterion in every case."""
        return bool(self._deciding["passed"].all())

    def largest(self, quantity: str, *uses: str) -> float:
        """Return the size of a quantity's largest deviation in the cases of these uses, or NaN if there is none."""
        table = self.deviations[(self.deviations["quantity"] == quantity) & self.deviations["use"].isin(uses)]
        return float(table["deviation"][np.isfinite(table["limit"]) | (quantity == RECOVERED)].abs().max())

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        sizes = f"{counted(len(self.groups), 'node')} reduced to {self.groups['group'].nunique():,}"
        if self.passed:
            largest = self.largest(TEMPERATURE, CORRELATED, HELD_OUT)
            within = f", with the groups' temperatures within {largest:.2g} K" if np.isfinite(largest) else ""
            return f"{sizes} meet the criteria in every case{within}"
        missed = self._deciding[~self._deciding["passed"]]
        return f"{sizes} miss the criteria: {describe(missed)}"

    @property
    def _headline(self) -> str:
        return self.verdict

    @property
    def findings(self) -> list[str]:
        return self.notes

    @property
    def warnings(self) -> list[str]:
        return self.cautions

    @property
    def inputs(self) -> list[Path]:
        return [*self.campaign.hashes, *self.sources]

    def recover(self, temperatures: Solution | pd.DataFrame) -> pd.DataFrame:
        """Recover the temperatures of the detailed nodes from those of the reduced ones.

        Parameters
        ----------
        temperatures : Solution or DataFrame
            A solution of the reduced campaign, in any cases, or its table of case, time, node and temperature.

        Returns
        -------
        DataFrame
            The same columns, for every node of the detailed model.
        """
        return self.weights.recover(temperatures.temperatures if isinstance(temperatures, Solution) else temperatures)

    def tables(self) -> list[pd.DataFrame]:
        return [self.groups, self.weights.table()]

    def _figures(self) -> dict[str, Any]:
        tables = {"checks": self.checks, "deviations": self.deviations, "factors": self.factors}
        head = {"passed": self.passed, "verdict": self.verdict, "size": self.size, "staying": dict(self.staying)}
        histories = {case: own._asdict() for case, own in self.histories.items()}
        tail: dict[str, Any] = as_plain({"histories": histories})
        return head | {key: table.to_dict("records") for key, table in tables.items()} | tail

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | dict(self._origin)

    @classmethod
    def files(cls) -> tuple[str, ...]:
        return REDUCED, *super().files()

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write reduced.yaml with its tables, groups.csv, recovery.csv, the JSON file and the page."""
        contents = {REDUCED: with_values(self.reduced, {}, Path(folder)), **self._contents()}
        extras: dict[str, str | bytes] = {**self.reduced.data_files}
        return write_files(Path(folder), contents, self.inputs, extras=extras, command="reduce")


def folder_of(path: str | os.PathLike[str]) -> Path:
    """Return the folder of a saved reduction, for which any of its files may stand."""
    folder = path if (path := permitted(Path(path))).is_dir() else path.parent
    if not (path == folder or path.name in Reduction.files()) or not (folder / recovery.FILE).is_file():
        raise InputError(f"this is no saved reduction: give the folder that has {REDUCED} and {recovery.FILE}", path)
    return folder


def recovery_notes(folder: Path) -> list[str]:
    """Return what a saved reduction says of its recovered temperatures. A recipient may have only the weights."""
    try:
        content = json.loads(decode(folder / f"{Reduction.name}.json")[0])
        notes = zip(content["findings"], content["codes"]["findings"], strict=True)
        return [text for text, about in notes if about["code"] == "recovery"]
    except (InputError, OSError, KeyError, TypeError, ValueError):
        return []


def load_reduction(path: str | os.PathLike[str]) -> Reduction:
    """Open a saved reduction. The detailed model is not needed, and nothing is solved.

    Parameters
    ----------
    path : path
        The folder that `reduce` wrote, or one of its files.

    Returns
    -------
    Reduction
        As `reduce` gave it, except that its `campaign` is the reduced one too.

    Examples
    --------
    >>> folder = correlate.reduce(campaign, nodes=2).save("small")[0].parent
    >>> reduction = correlate.load_reduction(folder)
    >>> detailed = reduction.recover(correlate.solve(reduction.reduced))
    """
    folder = folder_of(path)
    file, reduced = folder / f"{Reduction.name}.json", load(folder / REDUCED)
    groups = group_frame({node: group for node, group, _ in GroupTable.read(folder / "groups.csv").rows})
    weights = recovery.Recovery.read(folder / recovery.FILE)
    try:
        content = json.loads(decode(file)[0])
        refuse_newer(content["format"], FORMAT, file)
        return _from_content(content, reduced, groups, weights)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("this file is damaged; reduce again", file) from None


def _from_content(
    content: Mapping[str, Any], reduced: Campaign, groups: pd.DataFrame, weights: recovery.Recovery
) -> Reduction:
    numbers = dict.fromkeys(("time", "detailed", "reduced", "deviation", "limit"), float)
    histories = {
        case: Histories(np.array(own["times"]), own["nodes"], np.array(own["detailed"]), np.array(own["reduced"]))
        for case, own in content["histories"].items()
    }
    return Reduction(
        reduced,
        content["options"],
        reduced,
        groups,
        pd.DataFrame(content["deviations"]).astype(numbers).fillna({"limit": np.inf}),
        pd.DataFrame(content["factors"], columns=FACTOR_COLUMNS),
        content["staying"],
        content["size"],
        weights,
        histories,
        with_codes(content["findings"], content["codes"]["findings"]),
        with_codes(content["warnings"], content["codes"]["warnings"]),
        [],
        {key: content[key] for key in ("title", "provenance")},
    )


def describe(rows: pd.DataFrame) -> str:
    """Say which of these deviations passes its limit furthest."""
    row = rows.loc[(rows["deviation"].abs() / rows["limit"]).fillna(np.inf).idxmax()]
    size, unit = f"{abs(row['deviation']):.3g}", f" {row['unit']}" * (row["unit"] != "1")
    what = f"{row['quantity']} {'of ' * (row['quantity'] != 'sensor')}{row['where']}"
    return f"in the case '{row['case']}', the {what} is off by {size}{unit}, where {row['limit']:.3g}{unit} is allowed"
