"""Writing a chosen network as a campaign, and judging it. Only here are held-out readings compared with anything."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.diagnosis.amendment import Amendment, amended, amended_text
from correlate.analysis.diagnosis.faults import Fault
from correlate.analysis.diagnosis.refit import UNUSABLE
from correlate.analysis.identification import terms
from correlate.analysis.identification.identification import Identification
from correlate.analysis.identification.network import NetworkTables, advice
from correlate.analysis.identification.search import MAX_REFITS, Found
from correlate.analysis.identification.selection import TIED
from correlate.analysis.identification.subject import Subject, residuals_of, with_text
from correlate.analysis.result import Result
from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import calibrated
from correlate.campaign.model.parameters import Parameter
from correlate.core.findings import Finding
from correlate.problem.compile import compile_problem
from correlate.problem.criteria import judge
from correlate.problem.preparation import predictions
from correlate.problem.residuals import residual_table
from solver.expressions.tree import names
from solver.network.soundness import listed

#: The factor by which a size may move in the campaign that is written.
REACH = 10.0
#: A prediction is poor if its error is this many times that of the fit, and more than the second figure, K.
POOR, TOLERABLE = 2.0, 0.1
#: A sensor is not explained if its RMS residual is this share of its readings' standard deviation. A held-out part is
#: quiet if the readings vary by less than the second share of what they do in the fit.
UNEXPLAINED, QUIET = 0.5, 0.05
#: The fit's warnings that reading the inputs has dealt with.
_SAID = ("prefixed_unit",)


def written(subject: Subject, found: Found) -> tuple[Campaign, dict[str, str]]:
    """Return the campaign of the chosen network, ready for an ordinary fit, and the key of each new parameter."""
    network = found.choice.trial.amendment
    base = subject.whole(found.treatment, network)
    order = list(terms.COSTS)
    faults = sorted(network.faults, key=lambda fault: (order.index(fault.form), fault.names))
    final = Amendment(tuple(_with_bounds(fault, network, subject) for fault in faults), network.values)
    return with_text(base, amended_text(base, final, None)), amended(base, final)[1]


def _with_bounds(fault: Fault, network: Amendment, subject: Subject) -> Fault:
    """Give a term's unknowns their words, and bounds that are a factor from their values."""

    def bounded(key: str, parameter: Parameter, words: str) -> Parameter:
        value = network.values[key]
        if fault.form == "offset" or value <= 0:
            return replace(parameter, description=words)
        least, most = terms.limits(fault, network, subject.rules) if key == fault.key else (0.0, np.inf)
        low, high = (float(f"{bound:.2g}") for bound in (max(value / REACH, least), min(value * REACH, most)))
        return replace(parameter, min=min(low, value), max=max(high, value), log=True, description=words)

    words = (terms.term_text(fault), "the time constant with which that mass follows")
    sizes = [bounded(*pair, text) for pair, text in zip(fault.unknowns.items(), words, strict=False)]
    return replace(fault, size=sizes[0], shape=tuple(sizes[1:])) if sizes else fault


def assess(
    subject: Subject, found: Found, fit: Callable[[Campaign], Result], options: dict[str, Any]
) -> Identification:
    """Calibrate the chosen network on every fitted row, and then judge it on the held-out ones."""
    unfitted, keys = written(subject, found)
    result, chosen = fit(unfitted), found.choice.trial.amendment
    campaign = calibrated(replace(result.campaign, result_id=None), result.values)
    parameters = result.parameters[["value", "low", "high", "unit", "status"]]
    doubts = [one for one in result.warnings if getattr(one, "code", "") not in _SAID]
    network = Amendment(chosen.faults, {keys.get(name, name): value for name, value in parameters["value"].items()})
    problem = compile_problem(campaign)
    predicted, failures = predictions(campaign, problem, problem.nominal)
    every_residual = residual_table(campaign, problem, predicted, predicted)
    residuals = _counted(every_residual, subject)
    heat = _heat(network, subject)
    tables = NetworkTables.of(campaign, problem.fitted[0], problem.nominal, heat)
    (fitness, held_out), sensors = _errors(residuals), _sensors(residuals, campaign)
    duration = max(float(np.nan_to_num(np.ptp(case.times))) for case in problem.fitted)
    found_terms = _terms(subject, found, network, {key: name for name, key in keys.items()}, parameters)
    return Identification(
        campaign,
        options,
        fitness,
        held_out,
        bool(judge(campaign, every_residual)["passed"].all()),
        found.interrupted or result.interrupted,
        found.refits,
        tables.nodes,
        _with_status(tables.couplings, found_terms),
        found_terms,
        parameters,
        sensors,
        _path(subject, found, len(parameters), (fitness, held_out)),
        _alternatives(found),
        residuals,
        list(advice(subject, found.choice, tables, duration)),
        [
            *_of_errors(fitness, held_out, sensors),
            *_of_network(subject, found, network),
            *_undetermined(result),
            *_input_names(campaign, subject, network),
        ],
        list(dict.fromkeys([*subject.notes, *doubts, *failures])),
    )


def _counted(residuals: pd.DataFrame, subject: Subject) -> pd.DataFrame:
    """Keep the temperatures, without the first readings from which a held-out case starts."""
    early = residuals["time"] <= residuals["case"].map(subject.splits).astype(float)
    kept = residuals[residuals["unit"].isin(["degC", "K", "degF"]) & ~early]
    return kept[["case", "time", "sensor", "use", "measured", "model", "residual"]].reset_index(drop=True)


def _rms(values: pd.Series) -> float:
    return float(np.sqrt(np.mean(values.to_numpy() ** 2))) if len(values) else np.nan


def _errors(residuals: pd.DataFrame) -> tuple[float, float | None]:
    fitted, held = (residuals["residual"][residuals["use"] == use] for use in ("fit", "validate"))
    return _rms(fitted), _rms(held) if len(held) else None


def _sensors(residuals: pd.DataFrame, campaign: Campaign) -> pd.DataFrame:
    """Tabulate each sensor's RMS error, and the standard deviation of its readings, in both parts."""
    rows, kelvin = {}, 1 / 1.8 if campaign.unit == "degF" else 1.0
    for sensor, own in residuals.groupby("sensor", sort=False, observed=True):
        fitted, held = (own[own["use"] == use] for use in ("fit", "validate"))
        rows[sensor] = {
            "fitness": _rms(fitted["residual"]),
            "held_out": _rms(held["residual"]),
            "largest": float(held["residual"].abs().max()),
            "spread": kelvin * float(fitted["measured"].std()),
            "held_out_spread": kelvin * float(held["measured"].std()),
        }
    columns = ["fitness", "held_out", "largest", "spread", "held_out_spread"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("sensor")


def _heat(network: Amendment, subject: Subject) -> dict[str, str]:
    """Say what heats each node that the search has given a load."""
    parts: dict[str, list[str]] = {}
    for name in subject.rules.powers:
        for node, gain in terms.gains(network, name).items():
            parts.setdefault(node, []).append(name if gain == 1 else f"{gain:.3g} {name}")
    for fault in (fault for fault in network.faults if fault.form == "missing_load"):
        parts.setdefault(fault.names[0], []).append(f"{network.values[fault.key]:.3g} W")
    return {node: " + ".join(own) for node, own in parts.items()}


def _terms(
    subject: Subject, found: Found, network: Amendment, names: dict[str, str], parameters: pd.DataFrame
) -> pd.DataFrame:
    """Tabulate the terms. One is certain if every network that was tried without it is clearly worse."""
    rows = []
    for fault in sorted(network.faults, key=lambda fault: (list(terms.COSTS).index(fault.form), fault.names)):
        margin, is_coupling = found.choice.margins[fault], fault.form in terms.COUPLINGS
        is_open = fault.form == "input" and any(fault.detail in group for group in subject.rules.together)
        row: dict[str, Any] = {
            "term": terms.KINDS[fault.form],
            "text": terms.term_text(fault),
            "from": fault.detail if fault.form in terms.LOADS else fault.names[0],
            "to": fault.names[-1] if is_coupling or fault.form in terms.LOADS else "",
            "kind": fault.detail if is_coupling else "",
            "parameter": names.get(fault.key, ""),
            "margin": margin,
            "status": "untested" if np.isnan(margin) else "uncertain" if margin < TIED or is_open else "certain",
        }
        rows.append(row)
    table = pd.DataFrame(rows, columns=["term", "text", "from", "to", "kind", "parameter", "margin", "status"])
    return table.join(parameters[["value", "low", "high", "unit"]], on="parameter").fillna({"unit": ""})


def _with_status(couplings: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Mark each coupling with the status of its term. Those that the campaign had are `given`."""
    status = {(*row[:3],): row[3] for row in found[["from", "to", "kind", "status"]].to_numpy()}
    masses = {row[0]: row[1] for row in found[found["term"] == "mass"][["from", "status"]].to_numpy()}
    rows = couplings[["from", "to", "kind"]].to_numpy()
    own = [status.get((a, b, kind)) or (b.startswith("mass_") and masses.get(a)) or "given" for a, b, kind in rows]
    return couplings.assign(status=own)


def _path(subject: Subject, found: Found, size: int, errors: tuple[float, float | None]) -> pd.DataFrame:
    """Tabulate the errors of the best network of each size. The choice among them was made before this."""
    base, chosen, rows = subject.whole(found.treatment), found.choice.trial, []
    for trial in found.choice.path:
        count = size + terms.unknowns(trial.amendment) - terms.unknowns(chosen.amendment)
        with suppress(*UNUSABLE):
            own = errors
            if trial is not chosen:
                own = _errors(_counted(residuals_of(base, trial.amendment, every_case=True), subject))
            rows.append((count, own[0], np.nan if own[1] is None else own[1], trial is chosen))
    return pd.DataFrame(rows, columns=["parameters", "fitness", "held_out", "chosen"])


def _alternatives(found: Found) -> pd.DataFrame:
    """Tabulate the networks that fit as well, by how they differ from the chosen one."""
    chosen, criterion, rows = found.choice.trial, found.choice.criterion, []
    for rival in found.choice.rivals:
        lacking, more = (
            "; ".join(terms.term_text(fault) for fault in one.faults if terms.lacks(other, fault))
            for one, other in ((chosen.amendment, rival.amendment), (rival.amendment, chosen.amendment))
        )
        margin = (criterion.score(rival) - criterion.score(chosen)) / criterion.price
        rows.append((lacking, more, float(np.sqrt(rival.left / chosen.left)), margin))
    return pd.DataFrame(rows, columns=["without", "with", "misfit_ratio", "margin"])


def _of_errors(fitness: float, held_out: float | None, sensors: pd.DataFrame) -> Iterator[Finding]:
    if held_out is None:
        yield Finding("not_validated", "nothing was held out, so the network's predictions have not been tested")
    elif not held_out <= max(POOR * fitness, TOLERABLE):
        text = f"the error in the held-out part is {held_out / fitness:.2g} times that of the fit"
        causes = "the test changes there, an input is missing, or the network does not hold beyond what it has seen"
        yield Finding(
            "poor_prediction", f"{text}, most of all in {sensors['held_out'].fillna(np.inf).idxmax()}: {causes}"
        )
    elif (sensors["held_out_spread"] < QUIET * sensors["spread"]).all():
        yield Finding(
            "quiet_hold_out", "little happens in the held-out part, so it tests no more than one steady state"
        )
    for sensor, row in sensors[sensors["fitness"] > UNEXPLAINED * sensors["spread"]].iterrows():
        text = (
            f"the network explains little of '{sensor}': {row.fitness:.2g} K is left of a spread of {row.spread:.2g} K"
        )
        yield Finding("unexplained_sensor", f"{text}. It may be a boundary, lack an input, or be mostly noise")


def _input_names(campaign: Campaign, subject: Subject, network: Amendment) -> Iterator[Finding]:
    """Name the inputs to which a new case has to give values, with the unit in which each was taken."""
    case = next(case for case in campaign.cases.values() if case.fitted)
    units = {name: " in W" for name in subject.rules.powers if terms.is_whole(network, name)}
    units |= dict.fromkeys(names(case.model.nodes.boundary.terms), f" in {campaign.unit}")
    if inputs := [f"{name}{units.get(name, '')} (here {text})" for name, text in case.section.inputs.items()]:
        yield Finding("input_names", f"a new case needs these inputs: {'; '.join(inputs)}")


def _undetermined(result: Result) -> Iterator[Finding]:
    if names := list(result.parameters.index[result.parameters["status"] == "undetermined"]):
        text = f"the log does not determine {listed(names, 8)}: other values fit as well, so the hardware's may differ"
        yield Finding("unidentifiable", text)


def _of_network(subject: Subject, found: Found, network: Amendment) -> Iterator[Finding]:
    if found.interrupted or found.cut_short:
        cause = "was stopped" if found.interrupted else f"reached its limit of {MAX_REFITS} refits"
        yield Finding("unfinished", f"the search {cause}, so this is the best network so far, and no term is tested")
    if not found.choice.criterion.is_white:
        text = "the residuals are more than noise, so this is an effective network, and the hardware has more to it"
        yield Finding("autocorrelated_residuals", f"{text}. Networks that were not tried may fit as well")
    for name in subject.rules.powers:
        if not (gains := terms.gains(network, name)):
            yield Finding("unfelt_input", f"no sensor feels {name}, so it heats nothing")
        elif not terms.is_whole(network, name):
            text = f"{name} gives the network {sum(gains.values()):.3g} W for each of its units"
            first = [one for one in subject.rules.powers if terms.is_whole(network, one)][:1]
            yield Finding(
                "input_gain", text + "".join(f", if {one} is in W" for one in first if subject.rules.capacities)
            )
    named = {name for fault in network.faults for name in fault.names}
    for node in (node for node in subject.boundaries if node not in named and subject.rules.capacities):
        yield Finding("unfelt_boundary", f"no node needs a coupling to the boundary {node}, so it is left out")
    for sensor, node in found.treatment.placed:
        yield Finding("sensor_placed", f"'{sensor}' follows {node}, which had no sensor, so it reads that node")
    if found.treatment.hold:
        columns = ", ".join(found.treatment.hold)
        yield Finding("held_inputs", f"the fit is better with each value of {columns} held until the next row")
    for sensor, weight in found.treatment.weights.items():
        yield Finding("sensor_weight", f"'{sensor}' fits worse than most, so it has a weight of {weight:g}")
