"""A sensitivity study and its outcome, from the local effects to each parameter's verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from correlate.analysis.execution import Execution
from correlate.analysis.outcome import Outcome, by_name
from correlate.analysis.sensitivity.indices import METHODS, screen
from correlate.analysis.sensitivity.local import (
    Response,
    Study,
    effect_table,
    expected_intervals,
    information_of,
    one_at_a_time,
    verdicts,
)
from correlate.analysis.sensitivity.planning import CHOICES, Plan, design
from correlate.analysis.views import solve_all
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import cases_matching
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.problem.space import Space


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Outcome):
    """The effect of each parameter on each sensor. docs/reference/commands/sensitivity.md explains the columns."""

    name = "sensitivity"
    table_files = ("sensitivity.csv", "effects.csv", "indices.csv", "design.csv")

    #: A row for each parameter, with its verdict, its expected 95% interval and its largest effect.
    parameters: pd.DataFrame
    #: The local effect of each parameter on each sensor in each case.
    effects: pd.DataFrame
    #: The Morris or Sobol indices. The local method has none.
    indices: pd.DataFrame | None
    #: The chosen sensors and phases, if a test plan was requested.
    design: Plan | None
    notes: list[str]

    @property
    def worth_tuning(self) -> list[str]:
        """The parameters that are influential, and separable from each other."""
        return self._with("tune")

    def _with(self, verdict: str) -> list[str]:
        return list(self.parameters.index[self.parameters["verdict"] == verdict])

    @property
    def findings(self) -> list[str]:
        table = self.parameters
        found: list[str] = [Finding("worth_tuning", f"worth tuning: {', '.join(self.worth_tuning) or 'none'}")]
        for name in self._with("not separable"):
            text = f"{name} acts like {table['acts_like'][name]}: fix it, give it a prior, or add a sensor or a phase"
            found.append(Finding("unidentifiable", text))
        if weak := self._with("weak"):
            text = f"felt, but near the nominal values too faintly to be determined: {', '.join(weak)}"
            found.append(Finding("weak_influence", text))
        if idle := self._with("no influence"):
            text = f"no sensor moves by its sigma between the bounds of: {', '.join(idle)}"
            found.append(Finding("no_influence", text))
        for index, words in (("first", "first-order index"), ("total", "total index"), ("mu_star", "mu*")):
            if "noise" in table and (noisy := ", ".join(table.index[table["noise"].str.contains(index)])):
                text = f"the {words} cannot be told from zero with this many samples for: {noisy}"
                found.append(Finding("noisy_index", text))
        return found + self.notes

    def _figures(self) -> dict[str, Any]:
        """Return the keys of the JSON file. The long tables are in the CSV files alone."""
        design = self.design and {
            "sensors": list(self.design.choices.query("kind == 'sensor'")["name"]),
            "phases": list(self.design.choices.query("kind == 'phase'")["name"]),
            "choices": self.design.choices.to_dict("records"),
            "intervals": by_name(self.design.intervals),
        }
        method, parameters = self.options["method"], by_name(self.parameters)
        return {"method": method, "worth_tuning": self.worth_tuning, "parameters": parameters, "design": design}

    def tables(self) -> list[pd.DataFrame]:
        no_indices = pd.DataFrame(columns=["case", "sensor", "unit", "parameter"])
        choices = self.design.choices if self.design else pd.DataFrame(columns=CHOICES)
        return [
            self.parameters.reset_index(),
            self.effects,
            no_indices if self.indices is None else self.indices,
            choices,
        ]


def study_sensitivity(campaign: Campaign, options: dict[str, Any], execution: Execution) -> Sensitivity:
    """Run a sensitivity study with the `options` of `correlate.sensitivity`."""
    study, method = _study(campaign, options["cases"], options["sigma"]), METHODS.get(options["method"])
    sampler = method(len(campaign.parameters), options["samples"], options["seed"]) if method else None
    wanted = [options[key] for key in ("sensors", "phases", "candidates", "keep")]
    with threadpool_limits(1):
        plan = design(study, *wanted) if options["sensors"] or options["phases"] else None
        watched = study.watched()
        if not (responses := study.responses(watched)):
            raise (campaign.place / "model").error("every node is a boundary, so no parameter has anything to move")
        effects = _effects(study, responses, execution)
        indices, overall = (sampler and screen(study, watched, sampler, execution)) or (None, None)
        parameters = _parameters(study, responses, effects, indices)
    if sampler and overall is not None:
        parameters = parameters.join(overall).sort_values(sampler.ranking, ascending=False, kind="stable")
    options = options | {"samples": len(sampler.points) if sampler else None}
    return Sensitivity(campaign, options, parameters, effects, indices, plan, list(dict.fromkeys(study.notes)))


def _study(campaign: Campaign, patterns: Sequence[str], sigma: float) -> Study:
    if not campaign.parameters:
        raise (campaign.place / "parameters").error("no parameter is tuned; give at least one a min and a max")
    for name, given in campaign.parameters.items():
        if not given.min <= given.value <= given.max:
            raise InputError(f"{name}={given.value:g} is outside its bounds, {given.min:g} to {given.max:g}")
    every = list(campaign.cases.values())
    cases = cases_matching(campaign, patterns) or [case for case in every if case.fitted] or every
    return Study(campaign, cases, Space.of(campaign.parameters.values()), sigma)


def _effects(study: Study, responses: list[Response], execution: Execution) -> pd.DataFrame:
    names, values = list(study.campaign.parameters), one_at_a_time(study.space)
    with execution.workers([response.view for response in responses]) as workers:
        tables = [effect_table(r, solve_all(workers, k, values), study.space, names) for k, r in enumerate(responses)]
    effects = pd.concat(tables, ignore_index=True)
    for bound in ("min", "max"):
        if unsolved := ", ".join(effects["parameter"][effects[f"at_{bound}"].isna()].unique()):
            study.note("unsolved_at_bound", f"there is no solution at the {bound} of {unsolved}")
    return effects


def _parameters(
    study: Study, responses: list[Response], effects: pd.DataFrame, indices: pd.DataFrame | None
) -> pd.DataFrame:
    """Tabulate the verdicts. A parameter is influential if within its bounds it moves a sensor by over its sigma."""
    names, ends = list(study.campaign.parameters), effects[["at_min", "at_max"]]
    swing = ends.max(axis=1).clip(lower=0) - ends.min(axis=1).clip(upper=0)
    swing = np.fmax(swing, effects["effect"].abs().where(ends.isna().any(axis=1)))
    ranked = effects.assign(swing=swing, influence=swing / effects["sigma"])
    most = ranked.loc[ranked.groupby("parameter")["influence"].idxmax()].set_index("parameter").loc[names]
    # A change across the range has sqrt(12) times the standard deviation of a uniform one.
    reach = effects["effect"].abs()
    if indices is not None:
        reach = np.fmax(reach, indices["mu_star"] if "mu_star" in indices else np.sqrt(12) * indices["spread"])
    influential = (np.fmax(reach, swing) > effects["sigma"]).groupby(effects["parameter"]).any()[names].to_numpy()
    information = information_of(responses, len(names))
    table = verdicts(information, influential, names).join(expected_intervals(study, information))
    table = table.join(most[["influence", "swing", "unit", "sensor", "case", "at_min", "at_max"]])
    return table.sort_values("influence", ascending=False, kind="stable")
