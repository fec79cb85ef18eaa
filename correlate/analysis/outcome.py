"""What the outcomes of all analyses have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.provenance import provenance
from correlate.core.findings import Finding, Location
from correlate.core.output import as_csv, as_json, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Of the analyses' JSON files. Keys may be added without raising it.
FORMAT = 1
#: The code of a finding that was saved without one.
UNKNOWN = "unknown"


def report_backend() -> ModuleType:
    """Return the module that draws records, which is found by name when first needed, as pandas finds its own.

    This is the only way from this layer up to `reporting/`. With it a record can have `save`, yet computing one
    never loads matplotlib.
    """
    return import_module("correlate.reporting.backend")


class Displayed:
    """A record that gives the figures of its report, and shows itself as a table in Jupyter."""

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one figure of the report. Nothing is shown or saved, and pyplot is not used.

        Parameters
        ----------
        name : str, optional
            The figure's name, such as residuals, agreement, histories, parameters or convergence for a fit. By
            default it is the report's first figure. The error for an unknown name lists those that there are.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which shows itself in Jupyter.
        """
        figure: Figure = report_backend().plot(self, name)
        return figure

    def _repr_html_(self) -> str:
        return str(report_backend().summary(self))


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Displayed, ABC):
    #: The stem of its JSON file and of its page, and its key in result.json.
    name: ClassVar[str]
    #: Its CSV files.
    table_files: ClassVar[tuple[str, ...]] = ()

    #: The campaign of the analysis.
    campaign: Campaign
    #: The settings of the analysis, by name.
    options: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline}>"

    @property
    def _headline(self) -> str:
        return self.findings[0]

    @property
    @abstractmethod
    def findings(self) -> list[str]:
        """What was found, in plain words."""

    @property
    def warnings(self) -> list[str]:
        """What looked wrong. Each warning is a `Finding`."""
        return list(self.campaign.warnings)

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """Return the keys of the JSON file that are this analysis's own."""

    def tables(self) -> list[pd.DataFrame]:
        """Return the tables of `table_files`, empty ones too, or an earlier run's file would pass for this one's."""
        return []

    @property
    def inputs(self) -> list[Path]:
        return list(self.campaign.hashes)

    def content(self) -> dict[str, Any]:
        """Return its part of result.json."""
        return {"options": self.options, **self._figures(), "findings": self.findings}

    def to_dict(self) -> dict[str, Any]:
        """Return the content of its JSON file."""
        campaign = self.campaign
        head = {"format": FORMAT, "title": campaign.title, "temperature_unit": campaign.unit}
        tail = {"warnings": self.warnings, "codes": codes_of(self.findings, self.warnings)}
        return head | self.content() | tail | {"provenance": provenance(campaign, self.options)}

    @classmethod
    def files(cls) -> tuple[str, ...]:
        return f"{cls.name}.json", f"{cls.name}.html", *cls.table_files

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the JSON file, the page and the tables, and return their paths. No input is ever overwritten."""
        return write_files(Path(folder), self._contents(), self.inputs)

    def _contents(self, **further: Any) -> dict[str, str | bytes]:
        """Return the JSON file with any `further` keys, the page and the tables, by their names."""
        names = f"{self.name}.json", f"{self.name}.html", *self.table_files
        contents = as_json(self.to_dict() | further), report_backend().page(self), *map(as_csv, self.tables())
        return dict(zip(names, contents, strict=True))


def codes_of(findings: Sequence[str], warnings: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    return {"findings": list(map(_code, findings)), "warnings": list(map(_code, warnings))}


def _code(finding: str) -> dict[str, Any]:
    """Return what result.json keeps of a finding besides its text. The file's folder is left out as private."""
    if not isinstance(finding, Finding):
        return {"code": UNKNOWN}
    place = {"file": Path(finding.place.file).name, "line": finding.place.line} if finding.place else {}
    return {"code": finding.code, **place, **({} if finding.case is None else {"case": finding.case})}


def with_codes(texts: list[str], codes: list[dict[str, Any]]) -> list[str]:
    """Make findings again of the texts and the codes that a JSON file keeps."""
    found: list[str] = []
    for text, code in zip(texts, codes if len(codes) == len(texts) else [{"code": UNKNOWN}] * len(texts), strict=True):
        where = Location(code["file"], code["line"]) if "file" in code else None, code.get("case")
        found.append(Finding(code["code"], text.removeprefix(Finding("", "", *where)), *where))
    return found


def with_interval(row: Mapping[str, Any]) -> dict[str, Any]:
    """Join a row's `low` and `high` into one `interval`, as JSON files have them."""
    rest = {key: value for key, value in row.items() if key not in ("low", "high")}
    return rest | {"interval": [row["low"], row["high"]]}


def by_name(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return the rows of a table that has intervals, for a JSON file."""
    return {name: with_interval(row) for name, row in table.to_dict("index").items()}


def beside_linear(fitted: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of a fit's parameters with which a table of better intervals begins."""
    table = fitted[["value", "low", "high", "scale", "unit"]]
    return table.rename(columns={"low": "linear_low", "high": "linear_high"})
