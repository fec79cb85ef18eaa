"""The record of a fit, and its form in result.json and residuals.csv. `assessment.py` builds it."""

import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from correlate.analysis.outcome import Displayed, codes_of, report_backend, with_codes
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.external import SolverFunction
from correlate.campaign.editing.calibrated_deck import calibrated_copy
from correlate.campaign.estimates import calibrated, with_values
from correlate.campaign.provenance import CALIBRATED, identifier, saved_inputs
from correlate.campaign.restoring import content_digest, restored
from correlate.campaign.source.document import parse_document
from correlate.core.csv_writer import csv_bytes, unguarded
from correlate.core.errors import InputError
from correlate.core.output import as_json, as_plain, relative, write_files
from correlate.core.units import KELVIN
from correlate.formats.files import read_bytes
from correlate.formats.results import FILE, FORMAT, read_result, result_path

RESIDUALS = "residuals.csv"
FILES = (FILE, RESIDUALS, CALIBRATED, "report.html")
#: The key of result.json that ties it to the files around it. It depends on the folder, so only `save` writes it.
SAVED = "saved"


def _number(stored: float | None) -> float:
    return math.nan if stored is None else float(stored)


#: The keys of result.json that are single values, and how each is read.
_SCALARS: dict[str, Any] = {
    "method": str,
    **dict.fromkeys(("seed", "evaluations", "failed_evaluations", "budget"), int),
    **dict.fromkeys(("seconds", "initial_fitness", "fitness"), _number),
    **dict.fromkeys(("interrupted", "passed"), bool),
    **dict.fromkeys(("title", "temperature_unit"), str),
}


class Analysis(Protocol):
    """What can be attached to a result."""

    @property
    def name(self) -> str: ...

    @property
    def findings(self) -> Sequence[str]: ...

    def content(self) -> dict[str, Any]:
        """Return its part of result.json, which stands under its name."""


@dataclass(frozen=True)
class SavedAnalysis:
    """An attached analysis as result.json has it. A key from a later release is kept in the same way."""

    name: str
    stored: Any

    @property
    def findings(self) -> list[str]:
        return list(self.stored.get("findings", ())) if isinstance(self.stored, dict) else []

    def content(self) -> Any:
        return self.stored


class NotStored(InputError, AttributeError):
    """A loaded result was asked for something that its files do not hold."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Displayed, os.PathLike[str]):
    """The outcome of a fit, from `fit` or `load_result`. A loaded one stands for its path.

    Attributes
    ----------
    values : dict
        The fitted values by name, each in its parameter's unit.
    initial_fitness, fitness : float
        The weighted RMS of model minus measured before and after the fit, K.
    passed, interrupted : bool
        Whether every acceptance criterion is met, and whether the search was stopped early.
    findings, warnings : list of str
        How far the values can be trusted, and what looked wrong. Each also has a `code`.
    id, note, parent : str
        Its identifier, its note, and the identifier of the result that it started from or took priors from, or None.
    campaign, calibrated : Campaign
        What was fitted, and the same with the fitted values, from which a further fit can start.
    path : Path or None
        The result.json from which it was loaded.

    Examples
    --------
    >>> result.parameters[["value", "low", "high", "status"]].shape[1]
    4
    """

    #: The campaign's title.
    title: str
    #: The unit of every temperature in the tables.
    temperature_unit: str
    #: The search method.
    method: str
    #: The seed of the random numbers.
    seed: int
    #: The most parameter sets that the search was allowed to solve.
    budget: int
    #: The number of parameter sets that the search solved.
    evaluations: int
    #: The number of parameter sets that had no solution.
    failed_evaluations: int
    #: The duration of the search, s.
    seconds: float
    interrupted: bool
    initial_fitness: float
    fitness: float
    passed: bool
    #: A row for each tuned parameter. `low` and `high` are the ends of its 95% interval.
    parameters: pd.DataFrame
    #: A row for each case, with its fitness and the statistics of its residuals before and after the fit.
    cases: pd.DataFrame
    #: A row for each acceptance criterion of each case.
    criteria: pd.DataFrame
    #: The correlation coefficients of the parameters.
    correlations: pd.DataFrame
    #: Sensors by parameters: the largest change of any fitted reading, K, when the parameter rises by one step. The
    #: step is a tenth of the value or of the range, whichever is smaller.
    sensitivities: pd.DataFrame
    #: The distinct optima at which local searches ended, indexed by their fitness, with a column for each parameter.
    optima: pd.DataFrame
    #: The best fitness against the number of evaluations.
    history: pd.DataFrame
    #: The coefficients of the particle swarm in each iteration.
    coefficients: pd.DataFrame
    #: The offset of each channel that a robust loss treated as an outlier.
    outliers: dict[str, float]
    #: That key of result.json, without the correlations.
    uncertainty: dict[str, Any]
    findings: list[str]
    warnings: list[str]
    #: The versions, the options, and the SHA-256 hash of each input file.
    provenance: dict[str, Any]
    analyses: dict[str, Analysis] = field(default_factory=dict)
    #: The calibrated copy of an imported deck and its list of changes, by path within the results' folder.
    deck_files: dict[str, bytes] = field(default_factory=dict)
    path: Path | None = None
    _campaign: Campaign | None = None
    _residuals: pd.DataFrame | None = None
    #: For a loaded result, the content of `SAVED`, and the arguments with which its campaign is to be read.
    _saved: Mapping[str, Any] = field(default_factory=dict)
    _access: tuple[bool, SolverFunction | None] = (False, None)
    _folders: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        verdict = "interrupted" if self.interrupted else "passed" if self.passed else "not passed"
        return f"<Result {self.method}: {self.initial_fitness:.4g} K to {self.fitness:.4g} K, {verdict}>"

    def __fspath__(self) -> str:
        if self.path is None:
            raise TypeError("this result was not loaded from a file, so it has no path; save it first")
        return str(self.path)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.parameters.index, self.parameters["value"].tolist(), strict=True))

    @property
    def id(self) -> str:
        values = {name: {"value": value} for name, value in self.values.items()}
        return identifier({"provenance": self.provenance, "parameters": values})

    @property
    def note(self) -> str:
        return str(self.provenance.get("note", ""))

    @property
    def parent(self) -> str | None:
        return next((str(parent["id"]) for parent in self.provenance.get("parents", ())), None)

    @property
    def folder(self) -> Path | None:
        """The folder in which it was last saved, or from which it was loaded."""
        return self._folders[-1] if self._folders else self.path.parent if self.path else None

    @cached_property
    def campaign(self) -> Campaign:
        if self._campaign is not None:
            return self._campaign
        assert self.path
        try:
            return restored(self.to_dict(), self.path.parent, self._saved.get("calibrated"), *self._access)
        except InputError as error:
            raise NotStored(error.cause, error.file, error.line) from None
        except (LookupError, TypeError, AttributeError):
            raise NotStored("this result is damaged; run the fit again", self.path) from None

    @cached_property
    def calibrated(self) -> Campaign:
        return calibrated(replace(self.campaign, result_id=self.id), self.values)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each reading, with the model's value and model minus measured, before and after the fit."""
        if self._residuals is None:
            raise NotStored(f"the {RESIDUALS} beside this is missing, changed, or from another fit", self.path)
        return self._residuals

    def attach(self, analysis: Analysis) -> None:
        """Make the outcome of a further `analysis` part of report.html and of result.json."""
        self.analyses[analysis.name] = analysis

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json."""
        parameters = self.parameters.drop(columns=["low", "high"]).to_dict("index")
        for name, low, high in self.parameters[["low", "high"]].itertuples():
            parameters[name]["interval"] = [low, high]
        content = {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("title", "temperature_unit", *_SCALARS)},
            "cases": self.cases.to_dict("index"),
            "parameters": parameters,
            "criteria": self.criteria.to_dict("records"),
            "findings": self.findings,
            "warnings": self.warnings,
            "codes": codes_of(self.findings, self.warnings),
            "uncertainty": self.uncertainty | {"correlations": self.correlations.to_dict("index")},
            "sensitivities": dict(zip(self.sensitivities.index, self.sensitivities.to_numpy(), strict=True)),
            "optima": [{"fitness": fitness, "parameters": dict(row)} for fitness, row in self.optima.iterrows()],
            "outliers": self.outliers,
            "history": self.history.to_dict("list"),
            "coefficients": self.coefficients.to_dict("list"),
            **{name: analysis.content() for name, analysis in self.analyses.items()},
            "provenance": self.provenance,
        }
        return dict(as_plain(content))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the fit's files into `folder`, and return their paths. No input is ever overwritten.

        They are result.json, residuals.csv, calibrated.yaml, report.html, the calibrated copy of a deck, and in
        data/ the DataFrames and the model of a campaign that was made in Python.
        """
        target, campaign = Path(folder), self.campaign
        text = with_values(replace(campaign, result_id=self.id), self.values, target)
        content = self.to_dict() | {SAVED: self._ties(target, text)}
        contents = as_json(content), csv_bytes(self.residuals), text, report_backend().page(self)
        files = dict[str, str | bytes](zip(FILES, contents, strict=True))
        # A loaded result's calibrated.yaml is its own output, which it may write again.
        inputs = [path for path in campaign.hashes if not (self.path and path == campaign.path)]
        decks = calibrated_copy(campaign, self.values).outputs if self.path else self.deck_files
        written = write_files(target, {**files, **campaign.data_files}, inputs, extras=decks, command="fit")
        self._folders.append(target.absolute())
        return written

    def _ties(self, target: Path, calibrated_text: str) -> dict[str, Any]:
        """Return where the campaign and its inputs lie from the `target`, and the hash of what calibrated.yaml says."""
        campaign = self.campaign
        home, inputs = campaign.path.parent, saved_inputs(campaign, target)
        if self.path and self._saved:
            home = self.path.parent / self._saved["campaign_folder"]
            inputs = {relative(self.path.parent / name, target): then for name, then in self._saved["inputs"].items()}
        elif self.path:
            del inputs[relative(campaign.path, target)]
        digest = content_digest(parse_document(calibrated_text, campaign.path).content)
        return {"campaign_folder": relative(home.resolve(), target), "inputs": inputs, "calibrated": digest}


def load_result(
    path: str | os.PathLike[str], *, allow_command: bool = False, function: SolverFunction | None = None
) -> Result:
    """Open a saved fit, from this or any earlier release. No campaign is needed, and nothing is solved.

    Parameters
    ----------
    path : path
        A result.json, or the folder that holds it.
    allow_command, function
        As for `load`, if an analysis is to run the campaign's external solver.

    Returns
    -------
    Result
        With its `path`, and with `residuals` if the fit's residuals.csv lies beside it. It serves every analysis:
        its `campaign` is read when first needed from the calibrated.yaml there, unless that or an input has changed.

    Examples
    --------
    >>> calibrated = correlate.load("campaign.yaml", correlate.load_result("result").values)
    """
    content = read_result(file := result_path(path))
    try:
        return replace(_from_content(content, file), _access=(allow_command, function))
    except KeyError as error:
        raise InputError(f"this result lacks {error}; run the fit again", file) from None
    except (TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("this result is damaged; run the fit again", file) from None


def _from_content(content: Mapping[str, Any], file: Path) -> Result:
    rest = {key: value for key, value in content.items() if key != "format"}
    scalars = {name: read(rest.pop(name)) for name, read in _SCALARS.items()}
    rows = {name: _with_ends(row) for name, row in rest.pop("parameters").items()}
    names, uncertainty, codes = list(rows), dict(rest.pop("uncertainty")), rest.pop("codes", {})
    correlations, optima, seen = uncertainty.pop("correlations"), rest.pop("optima"), rest.pop("sensitivities", {})
    fitness = pd.Index([optimum["fitness"] for optimum in optima], name="fitness", dtype=float)
    cases = _frame(list(content["cases"].values()), pd.Index(list(rest.pop("cases")), name="case"))
    return Result(
        **scalars,
        parameters=pd.DataFrame.from_dict(rows, orient="index").rename_axis("name"),
        cases=cases,
        criteria=_frame(rest.pop("criteria")),
        correlations=pd.DataFrame([correlations[name] for name in names], names, names, dtype=float),
        sensitivities=pd.DataFrame(list(seen.values()), list(seen), names, dtype=float),
        optima=pd.DataFrame([optimum["parameters"] for optimum in optima], fitness, names),
        history=pd.DataFrame(rest.pop("history")),
        coefficients=pd.DataFrame(rest.pop("coefficients")),
        outliers=dict(rest.pop("outliers", {})),
        uncertainty=uncertainty,
        findings=with_codes(rest.pop("findings"), codes.get("findings", [])),
        warnings=with_codes(rest.pop("warnings"), codes.get("warnings", [])),
        provenance=dict(rest.pop("provenance")),
        _saved=dict(rest.pop(SAVED, {})),
        analyses={name: SavedAnalysis(name, stored) for name, stored in rest.items()},
        path=file,
        _residuals=_read_residuals(file.with_name(RESIDUALS), cases),
    )


def _frame(rows: list[dict[str, Any]], index: pd.Index | None = None) -> pd.DataFrame:
    return pd.DataFrame([{key: math.nan if v is None else v for key, v in row.items()} for row in rows], index)


def _with_ends(row: Mapping[str, Any]) -> dict[str, Any]:
    low, high = map(_number, row["interval"])
    first = {"initial": row["initial"], "value": float(row["value"]), "low": low, "high": high}
    return first | {key: value for key, value in row.items() if key not in ("interval", "value")}


def _read_residuals(file: Path, cases: pd.DataFrame) -> pd.DataFrame | None:
    """Return the table, or None unless it gives the counts and RMS deviations that result.json has for the cases."""
    texts = dict.fromkeys(("case", "sensor", "use", "unit"), str)
    numbers = ("time", "measured", "initial", "model", "initial_residual", "residual")
    try:
        table = pd.read_csv(
            io.BytesIO(read_bytes(file)),
            dtype=texts | dict.fromkeys(numbers, float),
            keep_default_na=False,
            na_values={name: [""] for name in numbers},
        )
        for column in ("case", "sensor"):
            table[column] = table[column].map({name: unguarded(name) for name in table[column].unique()})
        squares = (table["residual"] ** 2).where(table["unit"].isin(list(KELVIN))).groupby(table["case"], sort=False)
        found = pd.DataFrame({"readings": squares.size(), "rms": np.sqrt(squares.mean())})
        same = list(found.index) == list(cases.index)
        return table if same and np.allclose(found, cases[list(found)], 1e-9, 0, equal_nan=True) else None
    except (OSError, ValueError, KeyError):
        return None
