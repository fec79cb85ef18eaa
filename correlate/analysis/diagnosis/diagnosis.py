"""The diagnosis of a fit: its suspects, its verdict, its findings and the amended campaign."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.assessment import objective_behind
from correlate.analysis.diagnosis.amendment import Amendment, amended_text, cases_reached
from correlate.analysis.diagnosis.applying import RECORD, as_record
from correlate.analysis.diagnosis.refit import Refitter, Trial
from correlate.analysis.diagnosis.significance import Evidence, LackOfFit
from correlate.analysis.diagnosis.stepwise import Ranking, Settings, StepwiseSelection
from correlate.analysis.diagnosis.suspects import describe
from correlate.analysis.execution import Execution
from correlate.analysis.outcome import Outcome, with_interval
from correlate.analysis.result import Result
from correlate.campaign.campaign import Campaign
from correlate.core.findings import Finding
from correlate.core.output import write_files
from correlate.core.wording import counted
from correlate.problem.compile import compile_problem
from correlate.problem.preparation import predictions
from correlate.search.workers import Workers

COLUMNS = ["kind", "name", "fault", "text", "size", "low", "high", "unit", "fitness"]
AMENDED = "amended.yaml"
#: The most suspects in one group, and the most of the rest that are shown.
MAX_RIVALS, MAX_OTHERS = 12, 4
#: While the misfit is unexplained, the truth is taken to be as likely off the list as on it.
ON_THE_LIST = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Outcome):
    """The outcome of a diagnosis. docs/reference/commands/diagnose.md has its columns. Fitness is in K."""

    name = "diagnosis"

    #: The fitness of the model as it is, K.
    fitness: float
    #: The fitness after the first suspect of every group is corrected, K.
    amended_fitness: float
    #: Model minus measured for each reading, before and after those corrections.
    residuals: pd.DataFrame
    #: The number of faults screened, by form, and of the refits that confirmed them.
    screened: dict[str, int]
    refits: int
    notes: list[str]
    #: What is wrong with the residuals that the first suspects leave, and those suspects with the refitted values.
    _lack_of_fit: LackOfFit
    _amendment: Amendment
    _suspects: list[dict[str, Any]]
    _others: list[dict[str, Any]]
    _fit_warnings: list[str]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.campaign.warnings, *self._fit_warnings]))

    @property
    def _headline(self) -> str:
        return self.verdict

    @property
    def suspects(self) -> pd.DataFrame:
        """The suspects, most likely first. Those of one `group` are rivals, and different groups are faults at once."""
        return _table(self._suspects, [*COLUMNS, "group", "probability", "p_value", "from", "to"])

    @property
    def others(self) -> pd.DataFrame:
        """The best of the faults that were refitted and are no suspects."""
        return _table(self._others, [*COLUMNS, "node", "case"]).drop(columns=["low", "high"])

    @property
    def status(self) -> str:
        """`unexplained` if what the suspects leave cannot be noise, else `explained`, or with no suspects
        `autocorrelated` or `sound`."""
        if self._lack_of_fit.unexplained:
            return "unexplained"
        return "explained" if self._suspects else "autocorrelated" if self._lack_of_fit.autocorrelated else "sound"

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        groups, lack = len(self._amendment.faults), self._lack_of_fit
        tried = f"among {sum(self.screened.values()):,} possible faults"
        gain = f"fitness {self.fitness:.3g} K -> {self.amended_fitness:.3g} K"
        if self.status == "unexplained":
            best = (
                f"with {counted(groups, 'suspect')} put right ({gain})," if groups else f"none stands out {tried}, and"
            )
            return f"the misfit is unexplained: {best} {lack.unexplained}"
        if groups:
            faults = "one fault explains" if groups == 1 else f"{groups} faults together explain"
            return f"{faults} more than noise would: {gain}"
        return (
            f"none stands out {tried}, but {lack.autocorrelated}"
            if lack.autocorrelated
            else f"nothing significant {tried}"
        )

    @property
    def findings(self) -> list[str]:
        """A sentence for each group, and then the notes."""
        found: list[str] = []
        for _, group in self.suspects.groupby("group"):
            first, *rivals = group["text"]
            more = f"; or {len(rivals) - 3} more" if len(rivals) > 3 else ""
            tied = f". The data cannot tell this from: {'; '.join(rivals[:3])}{more}" if rivals else ""
            found.append(Finding("suspect", "perhaps " * (self.status == "unexplained") + first + tied))
        return found + self.notes

    def _figures(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "status": self.status,
            "fitness": self.fitness,
            "amended_fitness": self.amended_fitness,
            "suspects": [with_interval(suspect) for suspect in self._suspects],
            "others": [{k: v for k, v in other.items() if k not in ("low", "high")} for other in self._others],
            "screened": self.screened,
            "refits": self.refits,
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the JSON file, the page and, after `apply=True`, amended.yaml. No input is ever overwritten."""
        extras = {AMENDED: self._amended(Path(folder))} if self.options.get("apply") else {}
        data = self.campaign.data_files if extras else {}
        return write_files(Path(folder), self._contents() | data, self.inputs, extras=extras, command=self.name)

    def _amended(self, folder: Path) -> str:
        leaders = [f"- {suspect['text']}" for suspect in self._suspects[: len(self._amendment.faults)]]
        lines = [f"From `correlate diagnose --apply`, with the values refitted. Verdict: {self.verdict}.", *leaders]
        lines += [note for note in self.notes if isinstance(note, Finding) and note.code == "partly_amended"]
        remarks = "".join(f"# {' '.join(line.split())}\n" for line in lines)
        return f"{amended_text(self.campaign, self._amendment, folder).rstrip()}\n\n{remarks}"


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    keys = (key for row in rows for key in row if key != RECORD)
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, *keys])))


def find_faults(campaign: Campaign, result: Result | None, options: dict[str, Any], execution: Execution) -> Diagnosis:
    """Diagnose a fit, or with no `result` a campaign that tunes nothing. `options` are those of `diagnose`."""
    if result is None:
        _require_solvable(campaign)
    refitter = Refitter(campaign, dict(result.values) if result else {})
    with execution.workers(refitter) as workers:
        settings = Settings(options["level"], options["confirm"], options["seed"])
        selection = StepwiseSelection(workers, settings, execution.report)
        rankings = selection.run(options["faults"])
        found = rankings[-1].trials[0] if rankings else selection.sound
        evidence = rankings[-1].evidence if rankings else selection.test(found, found)
        fitness = result.fitness if result else refitter.calibrate(selection.sound.amendment, as_fit=True)[1]
        amendment, amended_fitness = (
            refitter.calibrate(found.amendment, as_fit=True) if rankings else (refitter.fitted, fitness)
        )
        suspects = _suspects(workers, selection, rankings, ON_THE_LIST if evidence.lack_of_fit.unexplained else 1.0)
        for leader in suspects[: len(rankings)]:
            leader["fitness"] = amended_fitness
        return Diagnosis(
            campaign,
            options,
            fitness,
            amended_fitness,
            _residuals(refitter, result, found),
            dict(selection.catalogue.counts),
            selection.refits,
            [*_doubts(evidence, found), *_notes(selection, rankings, found, options["faults"])],
            evidence.lack_of_fit,
            amendment,
            suspects,
            _others(workers, selection, rankings),
            list(result.warnings) if result else [],
        )


def _require_solvable(campaign: Campaign) -> None:
    """Make the checks that a fit would have made."""
    problem = compile_problem(campaign)
    if not problem.fitted or not problem.weights.any():
        raise (campaign.place / "cases").error("no case with `use: fit` has measurements, so nothing can be diagnosed")
    predictions(campaign, problem, problem.nominal)


def _suspects(
    workers: Workers, selection: StepwiseSelection, rankings: list[Ranking], on_the_list: float
) -> list[dict[str, Any]]:
    """Describe the first suspect of every group, and then the rest by their probability."""
    leaders, rivals = [], []
    for group, ranking in enumerate(sorted(rankings, key=lambda ranking: -ranking.base.left), 1):
        odds = np.exp(-np.array(ranking.scores)[ranking.tied] / 2)
        trials = ranking.trials[: min(odds.size, MAX_RIVALS)]
        rows = list(workers.map(describe, [trial.amendment for trial in trials]))
        for row, trial, share in zip(rows, trials, on_the_list * odds / odds.sum(), strict=False):
            chance = selection.chance(selection.test(ranking.base, trial).chance, trial.amendment.faults[-1])
            row |= {"group": group, "probability": float(share), "p_value": chance}
            row[RECORD] = as_record(trial.amendment)
        leaders += rows[:1]
        rivals += rows[1:]
    return leaders + sorted(rivals, key=lambda row: -round(row["probability"], 3))


def _others(workers: Workers, selection: StepwiseSelection, rankings: list[Ranking]) -> list[dict[str, Any]]:
    if rankings:
        trials = [t for ranking in rankings for t, tied in zip(ranking.trials, ranking.tied, strict=True) if not tied]
    else:
        trials = selection.first.trials if selection.first else []
    trials = sorted(trials, key=lambda trial: trial.left) if len(rankings) > 1 else trials
    return list(workers.map(partial(describe, interval=False), [trial.amendment for trial in trials[:MAX_OTHERS]]))


def _residuals(refitter: Refitter, result: Result | None, found: Trial) -> pd.DataFrame:
    """Tabulate each reading's residual in K, as fitted and as amended. A dead sensor has no amended one."""
    problem = (objective_behind(result) if result else refitter.sound.plain).problem
    before = problem.residuals(np.array([*refitter.fitted.values.values()], float))
    time = np.concatenate([case.points.time for case in problem.fitted])
    tables = [
        {"case": series.case, "time": time[rows], "sensor": series.sensor, "residual": before[rows]}
        | {"amended": found.residuals.get(series, np.nan)}
        for series, rows in refitter.sound.rows.items()
    ]
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def _doubts(evidence: Evidence, found: Trial) -> Iterator[str]:
    lack, has_suspects = evidence.lack_of_fit, bool(found.amendment.faults)
    if lack.unexplained:
        cause = "the noise is larger than it seems, or the model is wrong in many places or in a way that is not tried"
        mimics = ". Each suspect may only mimic the true fault" * has_suspects
        yield Finding("unexplained", f"{lack.unexplained}: {cause}{mimics}")
    elif lack.autocorrelated:
        text = f"{lack.autocorrelated}. That may be a sensor's drift, or a small fault that is not tried"
        yield Finding("autocorrelated_residuals", text)
    if not has_suspects and evidence.freedom < 5:
        text = "too few readings are left over to tell a fault from noise; state each sensor's sigma, or add cases"
        yield Finding("too_few_readings", text)


def _notes(selection: StepwiseSelection, rankings: list[Ranking], found: Trial, most: int) -> Iterator[str]:
    campaign = selection.refitter.campaign
    for fault in found.amendment.faults:
        if lacking := [name for name in campaign.cases if name not in cases_reached(campaign, fault)]:
            text = f"the load on {fault.names[0]} follows something that is not known in {', '.join(lacking)}"
            yield Finding("partly_amended", f"{text}, so it is left out there; add it by hand if it applies")
    if len(rankings) >= most:
        yield Finding("fault_limit", f"the search stopped at {counted(most, 'fault')}; apply them and diagnose again")
    if any(sum(ranking.tied) > MAX_RIVALS for ranking in rankings):
        text = f"more than {MAX_RIVALS} faults fit equally well: the sensors are too few to place the fault"
        yield Finding("too_few_sensors", text)
    if selection.failures:
        yield Finding("no_solution", f"{selection.failures} amended models had no solution, and were passed over")
