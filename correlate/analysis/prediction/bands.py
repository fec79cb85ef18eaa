"""The 95% bands of a case, linear or sampled, and their table in the campaign's units.

A linear band is 1.96 sqrt(j' C j) to each side, with j a reading's sensitivities and C the covariance of the parameters
and inputs, cut at the parameters' bounds. The model discrepancy adds to that in quadrature.

Where only a combination of parameters is identifiable, their likely values lie along a narrow curved valley, which
normal draws would leave along its tangent. So samples are drawn in Box-Cox coordinates that make the valley straight.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import lsq_linear

from correlate.analysis.execution import Execution
from correlate.analysis.prediction.distribution import ParameterDistribution
from correlate.analysis.prediction.scenario import Scenario
from correlate.analysis.uncertainty.intervals import Z95
from correlate.analysis.views import MAX_NUMBERS, solve_all
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.units import conversion
from solver.arrays import Bools, Floats

#: Box-Cox powers. These straighten a product or ratio, a sum or difference, and conductances in series.
POWERS = (0.0, 1.0, -1.0)
#: A reading depends on the determined combinations alone if the parameters' effects on it cancel to this share.
CANCELS = 0.02
#: The relative change with which a valley is followed, and the bend that is then pointed out.
STEP, BENT = 0.3, 0.01
#: A band is pointed out as curved if the model misses its edge by this share of the way there, and this many K.
CURVED, NEGLIGIBLE = 0.15, 0.1
PROBES = 3
#: With fewer, the 2.5% point would lie beyond the lowest sample.
MIN_SAMPLES = 40
#: For a case whose linear bands are off, where no method was chosen.
DEFAULT_SAMPLES = 200
#: How often each bound is visited in cutting a linear band.
SWEEPS = 4
#: The columns with each source's part of a band's half width, which add in quadrature.
PARTS = ["from_parameters", "from_inputs", "from_discrepancy"]
Edges = tuple[Floats, Floats]


def linear_band(scenario: Scenario) -> Edges:
    """Return the band to first order."""
    known, own = scenario.known, ~scenario.known.stems_from("discrepancy")
    jacobian, covariance = scenario.jacobian[..., own], known.covariance[np.ix_(own, own)]
    down, up = (room[own] for room in _to_bounds(known))
    middle = np.where(known.stems_from("bounds")[own], up / 2 + down / 2, 0)
    variance = np.sum((jacobian @ known.root[own]) ** 2, axis=-1)
    below, above = (
        np.maximum(signed @ middle + _reach(signed, variance, covariance, down - middle, up - middle), 0)
        for signed in (-jacobian, jacobian)
    )
    return widened(scenario.readings, (scenario.readings - below, scenario.readings + above), scenario.discrepancy)


def widened(centre: Floats, edges: Edges, deviation: Floats | float) -> Edges:
    """Add an independent normal error with this standard deviation to each side of a band, in quadrature."""
    return centre - np.hypot(centre - edges[0], Z95 * deviation), centre + np.hypot(edges[1] - centre, Z95 * deviation)


def _reach(jacobian: Floats, variance: Floats, covariance: Floats, down: Floats, up: Floats) -> Floats:
    """Return the largest j . d for steps d that lie both in the 95% ellipsoid and between `down` and `up`.

    That is the least of 1.96 sqrt((j - m)' C (j - m)) + sum(max(m down, m up)) over the bounds' multipliers m.
    They are found one at a time in closed form, and since any m gives an upper limit, stopping early errs wide.
    """
    box = np.maximum(jacobian, 0) @ up + np.minimum(jacobian, 0) @ down
    near = np.flatnonzero(np.minimum(-down, up) < Z95 * np.sqrt(np.diag(covariance)))
    rest, multipliers = jacobian.copy(), np.zeros((near.size, *variance.shape))
    for position, k in list(enumerate(near.tolist())) * (SWEEPS if near.size > 1 else 1):
        own = covariance[k, k]
        slope = rest @ covariance[k] / own
        others, best = np.maximum(variance - own * slope**2, 0), slope + multipliers[position]
        found = np.zeros(variance.shape)
        for room, side in ((up[k], np.maximum), (down[k], np.minimum)):
            if (spare := Z95**2 * own - room**2) > 0:
                found += side(best - room * np.sqrt(others / (own * spare)), 0)
        rest[..., k], multipliers[position] = jacobian[..., k] - found, found
        variance = others + own * (best - found) ** 2
    held = np.moveaxis(multipliers, 0, -1)
    cut = Z95 * np.sqrt(variance) + np.maximum(held, 0) @ up[near] + np.minimum(held, 0) @ down[near]
    return np.asarray(np.minimum(cut, box))


def _to_bounds(known: ParameterDistribution) -> tuple[Floats, Floats]:
    """Return the signed distance to each bound, which on a log scale is value * log(bound / value)."""
    values, log = known.column("value"), known.column("log") > 0
    with np.errstate(all="ignore"):
        bounds = known.column("low"), known.column("high")
        down, up = (np.where(log, values * np.log(bound / values), bound - values) for bound in bounds)
    return np.maximum(down, -1e100), np.minimum(up, 1e100)


def _curvature(scenario: Scenario) -> str:
    """Solve at the edges of the widest linear bands, and return the largest miss that matters with its unit, if any."""
    known, values = scenario.known, scenario.known.column("value")
    sensors, to_kelvin, white = scenario.view.sensors, scenario.view.to_kelvin, scenario.jacobian @ known.root
    widths = np.linalg.norm(white, axis=-1)
    (down, up), log, worst = _to_bounds(known), known.column("log") > 0, (0.0, "")
    order = np.argsort(-widths.max(axis=0) * to_kelvin, kind="stable")
    thermal = np.array([sensor.is_temperature for sensor in sensors])[order]
    for column in np.r_[order[thermal][:PROBES], order[~thermal][:PROBES]]:
        row, factor = widths[:, column].argmax(), to_kelvin[column]
        if Z95 * widths[row, column] * factor < NEGLIGIBLE:
            continue
        steps = np.outer([-Z95, Z95], known.root @ white[row, column] / widths[row, column])
        with np.errstate(all="ignore"):
            steps *= np.clip(np.where(steps > 0, up / steps, np.abs(down / steps)), 0, 1).min(axis=1, keepdims=True)
            moved = np.where(log, values * np.exp(steps / values), values + steps)
        expected = np.nan_to_num(steps) @ scenario.jacobian[row, column]
        found = scenario.view.population(np.where(np.isfinite(moved), moved, values))[:, row, column]
        miss = np.abs(np.nan_to_num(found - scenario.readings[row, column]) - expected)
        for one in miss[miss > CURVED * np.abs(expected) + NEGLIGIBLE / factor]:
            worst = max(worst, (one * factor, f"{one:.2g} {sensors[column].unit}".removesuffix(" 1").strip()))
    return worst[1]


def _saturates(scenario: Scenario) -> bool:
    """Tell whether the linear band of a heater's duty passes full power."""
    return bool(scenario.heaters and linear_band(scenario)[1][-1, -scenario.heaters :].max() > 1 + 1e-6)


def curved_cases(scenarios: Sequence[Scenario], may_sample: bool, notes: list[str]) -> list[Scenario]:
    """Return the cases to sample because their linear bands are off, and note every such case."""
    chosen = []
    for scenario in scenarios:
        if (miss := _curvature(scenario)) or _saturates(scenario):
            sampled = may_sample and _fits_in_memory(scenario, DEFAULT_SAMPLES)
            chosen += [scenario] if sampled else []
            outcome = f"Its bands are from {DEFAULT_SAMPLES} samples instead" if sampled else "Use samples"
            text = f"the model is not linear across its bands, and a linear band misses an edge by {miss}"
            text = text if miss else "a heater may reach full power, which a linear band of its node does not show"
            notes.append(Finding("nonlinear_band", f"{text}. {outcome}", case=scenario.case.name))
    return chosen


def _fits_in_memory(scenario: Scenario, samples: int) -> bool:
    return samples * max(scenario.readings.size, len(scenario.free)) <= MAX_NUMBERS / 2


def require_memory(scenarios: Sequence[Scenario], samples: int) -> None:
    if not all(_fits_in_memory(scenario, samples) for scenario in scenarios):
        raise InputError(f"{samples:,} samples would not fit in memory; choose nodes, or take fewer samples")


def sampled_bands(
    scenarios: Sequence[Scenario],
    draws: Floats,
    seed: int,
    execution: Execution,
    notes: list[str],
) -> list[Edges]:
    """Return each case's band from solves at the parameters' `draws`, with its inputs and discrepancy drawn too."""
    bands = []
    with execution.workers([scenario.view for scenario in scenarios]) as workers:
        for k, scenario in enumerate(scenarios):
            readings = solve_all(workers, k, _with_inputs(draws, scenario.known, seed), execution.report)
            found = _quantiles(readings, scenario.readings)
            if failed := int(np.isnan(readings[:, 0, 0]).sum()):
                outcome = "the bands leave them out, and may be too narrow" if found else "the bands are linear"
                text = f"{failed:,} of {len(draws):,} samples have no solution; {outcome}"
                notes.append(Finding("unsolved_samples", text, case=scenario.case.name))
            low, high = widened(scenario.readings, found, scenario.unsampled) if found else linear_band(scenario)
            if found and scenario.whole:
                # Errors that are added to first order overshoot a thermostat, and sampled ones fail to cancel.
                # Either band errs wide, so the nearer edge holds.
                readings = solve_all(workers, k, _with_inputs(draws, scenario.whole, seed), execution.report)
                if other := _quantiles(readings, scenario.readings):
                    low, high = np.maximum(low, other[0]), np.minimum(high, other[1])
            bands.append((low, high))
    return bands


def _quantiles(readings: Floats, centre: Floats) -> Edges | None:
    """Return the central 95% of the samples that were solved, or None if they are too few."""
    solved = readings[~np.isnan(readings[:, 0, 0])]
    if len(solved) < min(MIN_SAMPLES, 0.9 * len(readings)):
        return None
    # Weibull's positions hold a new draw 95% of the time at any number of samples.
    low, high = np.quantile(solved, [0.025, 0.975], axis=0, method="weibull")
    return np.minimum(low, centre), np.maximum(high, centre)


def box_cox_powers(known: ParameterDistribution, scenarios: Sequence[Scenario]) -> tuple[Floats, list[Finding]]:
    """Choose each parameter's Box-Cox power, and note the valleys that no power makes straight."""
    powers, values, notes = 1 - known.column("log"), known.column("value"), []
    for members, determined in known.groups:
        if determined and np.all(values[members] > 0):
            direction = known.unidentifiable_directions(members, determined).sum(axis=1)
            step = STEP * direction / np.abs(direction[members] / values[members]).max()
            bends = [max(_bend(scenario, step, power) for scenario in scenarios) for power in POWERS]
            powers[members] = POWERS[int(np.argmin(bends))]
            if min(bends) > BENT:
                names = ", ".join(known.names[k] for k in members)
                text = f"the samples stray from what is determined of {names}, so their bands may be too wide"
                notes.append(Finding("curved_valley", text))
    return powers, notes


def _bend(scenario: Scenario, step: Floats, power: float) -> float:
    """Measure how far a step along a valley moves the readings that should stay, relative to each part's effect."""
    values = scenario.known.column("value")
    step = np.r_[step, np.zeros(values.size - step.size)]
    size = np.abs(scenario.jacobian) @ np.abs(step)
    kelvin = size * scenario.view.to_kelvin
    still = (np.abs(scenario.jacobian @ step) < CANCELS * size) & (kelvin > 0.01 * kelvin.max())
    if not still.any():
        return 0.0
    moved = scenario.view.population(_values(np.array([step, -step]), values, np.where(step != 0, power, 1.0)))
    return float(np.nan_to_num(np.abs(moved.mean(axis=0) - scenario.readings)[still] / size[still], nan=1.0).max())


def _offsets(values: Floats, centre: Floats, powers: Floats) -> Floats:
    """Transform to Box-Cox coordinates with slope 1 at the centre, so that the covariance holds in them too."""
    with np.errstate(all="ignore"):
        ratio = np.maximum(values / centre, 1e-6)
        return np.select(
            [powers == 0, powers == -1], [centre * np.log(ratio), centre - centre / ratio], values - centre
        )


def _values(offsets: Floats, centre: Floats, powers: Floats) -> Floats:
    with np.errstate(all="ignore"):
        curved = [centre * np.exp(offsets / centre), centre**2 / (centre - offsets)]
        return np.select([powers == 0, powers == -1], curved, centre + offsets)


def draw(known: ParameterDistribution, powers: Floats, count: int, seed: int) -> Floats:
    """Draw a Latin hypercube sample, `count` by parameters.

    A draw beyond a bound goes to the most likely point within them, as a fit to such data would. Merely
    rejecting it would leave a band that never holds a true value on the bound.
    """
    centre, uniform = known.column("value"), known.stems_from("bounds")
    if not centre.size:
        return np.empty((count, 0))
    low, high = (_offsets(known.column(bound), centre, powers) for bound in ("low", "high"))
    shares = _hypercube(count, centre.size, seed)
    offsets, normal = np.empty_like(shares), ~uniform
    offsets[:, uniform] = low[uniform] + shares[:, uniform] * (high - low)[uniform]
    deviation, root = _standardised(known.covariance[np.ix_(normal, normal)])
    standard = special.ndtri(shares[:, normal]) @ root
    offsets[:, normal] = deviation * _within(standard, root, low[normal] / deviation, high[normal] / deviation)
    return np.clip(_values(offsets, centre, powers), known.column("low"), known.column("high"))


def _hypercube(count: int, dimension: int, seed: int | list[int]) -> Floats:
    from scipy.stats import qmc  # it takes a second, which every page of an analysis would wait for

    return np.asarray(qmc.LatinHypercube(dimension, rng=np.random.default_rng(seed)).random(count))


def _standardised(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the standard deviations, and the symmetric root of the correlations, which disturbs a hypercube least."""
    deviation = np.maximum(np.sqrt(np.diag(covariance)), 1e-150)
    strengths, axes = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    return deviation, (axes * np.sqrt(np.maximum(strengths, 1e-14))) @ axes.T


def _within(draws: Floats, root: Floats, low: Floats, high: Floats) -> Floats:
    whitening = np.linalg.inv(root)
    for k in np.flatnonzero(np.any((draws < low) | (draws > high), axis=1)):
        draws[k] = lsq_linear(whitening, whitening @ draws[k], (low, high), method="bvls").x
    return draws


def _with_inputs(draws: Floats, known: ParameterDistribution, seed: int) -> Floats:
    """Add to the draws a column for each of the case's uncertain inputs, and for each error of the discrepancy."""
    covariance = known.covariance[draws.shape[1] :, draws.shape[1] :]
    if not covariance.size:
        return draws
    shares = _hypercube(len(draws), len(covariance), [seed, 1])
    deviation, root = _standardised(covariance)
    return np.hstack([draws, special.ndtri(shares) @ root * deviation])


def _variances(scenario: Scenario) -> Floats:
    """Return each of the PARTS of each reading's variance, to first order."""
    known = scenario.known
    inputs = known.stems_from("input")
    groups = ~inputs & ~known.stems_from("discrepancy"), inputs
    linear = [np.sum((scenario.jacobian[..., own] @ known.root[own]) ** 2, axis=-1) for own in groups]
    return np.array([*linear, scenario.discrepancy**2])


def _sources(scenario: Scenario, variances: Floats) -> tuple[list[str], Bools]:
    """Name each reading's chief source where its band is widest, and say whether data, not bounds, set the band."""
    known, widest = scenario.known, (variances.sum(axis=0).argmax(axis=0), np.arange(variances.shape[2]))
    jacobian, whole = scenario.jacobian[widest] * ~known.stems_from("discrepancy"), variances.sum(axis=0)[widest]
    pulls, lacking = jacobian @ known.covariance, variances[-1][widest]
    shares = np.column_stack([np.full(whole.size, 1e-12), jacobian * pulls])
    # With C^-1 = data + 1 / span^2, the bounds' part of j' C j is |C j / span|^2.
    determined = np.sum((pulls / known.column("span")) ** 2, axis=-1) <= 0.25 * whole + 1e-12
    chief = np.where(lacking > whole / 2 + 1e-12, -1, shares.argmax(axis=1))
    return [["", *known.names, "model discrepancy"][k] for k in chief], determined


def _parts(scenario: Scenario, edges: Edges, variances: Floats) -> Floats:
    """Share out each band's half width, so that the parts add up to it in quadrature.

    What bounds take off is taken from the parameters. Beyond that, all parts are scaled alike.
    """
    square, (parameters, *others) = ((edges[1] - edges[0]) / 2) ** 2, Z95**2 * variances
    rest = np.sum(others, axis=0)
    parts = np.array([np.where(rest > square * (1 + 1e-9), parameters, np.clip(square - rest, 0, parameters)), *others])
    return np.asarray(np.sqrt(parts * square / np.maximum(parts.sum(axis=0), 1e-300)))


def band_table(scenario: Scenario, edges: Edges, unit: str) -> pd.DataFrame:
    """Tabulate case, time, kind, name, value, low, high, unit, the PARTS, mostly and determined.

    A heater has only its last row, which holds its worst duty.
    """
    view, (slope, offset), variances = scenario.view, conversion("K", unit), _variances(scenario)
    thermal, position = np.array([sensor.is_temperature for sensor in view.sensors]), np.arange(len(view.sensors))
    mostly, determined = _sources(scenario, variances)
    heater = position >= position.size - scenario.heaters
    shares = heater | [bool(sensor.section.duty) for sensor in view.sensors]
    each = {
        "kind": np.select([position < scenario.nodes, heater, thermal], ["node", "heater", "sensor"], "signal"),
        "name": [sensor.name for sensor in view.sensors],
        "unit": [unit if sensor.is_temperature else sensor.unit for sensor in view.sensors],
        "mostly": mostly,
        "determined": determined,
    }
    possible = np.where(thermal | shares, 0, -np.inf), np.where(shares, 1, np.inf)
    value, low, high = (np.clip(numbers, *possible) for numbers in (scenario.readings, *edges))
    scale, zero = np.where(thermal, slope, 1), np.where(thermal, offset, 0)
    shown = {name: scale * numbers + zero for name, numbers in {"value": value, "low": low, "high": high}.items()}
    shown |= dict(zip(PARTS, scale * _parts(scenario, (low, high), variances), strict=True))
    table = pd.DataFrame(each).iloc[np.tile(position, view.times.size)]
    table = table.assign(
        case=view.name, time=np.repeat(view.times, thermal.size), **{k: v.ravel() for k, v in shown.items()}
    )
    return table[(table["kind"] != "heater") | ~(table["time"] < view.times[-1])]
