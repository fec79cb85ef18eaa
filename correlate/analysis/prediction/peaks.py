"""The times at which a prediction is reported: those of its case, and those of the peaks that lie between them.

A limit holds at every instant. A short pulse in a long case, or a profile with few rows, peaks between the case's own
times. The peaks are found at the central values, in solves without sensitivities.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from correlate.analysis.views import View, compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.timeline import DEFAULT_INTERVALS
from correlate.campaign.model.sensors import Sensor
from correlate.problem.compile import solving
from correlate.problem.runners import TransientRunner
from solver.arrays import Bools, Floats, Ints
from solver.expressions.tree import Expr
from solver.transient.transient import ACCURACY

#: The search has about so many times. A large model gets fewer, so that nodes by times stay within TEMPERATURES.
MOST_TIMES, FEWEST_TIMES, TEMPERATURES = 4_000, 400, 400_000
#: The two intervals beside a peak are then each divided into so many parts.
ZOOM = 16
#: At most so many peaks are added to the times of a case.
MAX_PEAKS = 100
#: Without a limit, a peak is added only if the case's times miss it by this many K. So most tables keep their rows.
NOTABLE = 0.5


def with_peak_times(
    campaign: Campaign,
    case: Case,
    sensors: Sequence[Sensor],
    limits: Mapping[tuple[str, str], float],
    free: Mapping[str, float],
    values: Mapping[str, Expr],
) -> Case:
    """Return the case with the times at which these temperatures go beyond their extremes at its own times.

    `limits` are in K, by name and side. The peaks that are nearest to their limits come first.
    """
    thermal = [sensor for sensor in sensors if sensor.is_temperature]
    if case.times is None or campaign.is_external or not thermal or (case.measurements and not limits):
        return case
    own, central = case.times, np.array(list(free.values()), float)
    if case.window and not (case.measurements or case.section.interval):  # the rows of a profile may be few
        own = _divided(own, np.ceil(np.diff(own) * DEFAULT_INTERVALS / np.ptp(own) - 1e-6))

    def view_at(times: Floats) -> View:
        return compile_view(campaign, replace(case, times=times, is_solved_once=True), thermal, free, values)

    def heights_at(times: Floats) -> Floats:
        """Return each temperature and then its negative, so that every extreme is a maximum."""
        with solving(campaign, case):
            solved = view_at(times).runner.outputs(central).reshape(times.size, -1)
        return np.hstack([solved, -solved])

    sides = ("max", 1), ("min", -1)
    ceilings = np.array([sign * limits.get((s.name, side), sign * np.inf) for side, sign in sides for s in thermal])
    times = _search_times(view_at(own), central, len(case.model.nodes))
    if times.size == own.size:
        return replace(case, times=own)
    heights = heights_at(times)
    # A peak may also hide beside one of the case's own times, so the neighbours of every limited one are searched.
    limited = [k for k in np.argsort(ceilings - heights.max(axis=0))[:MAX_PEAKS] if np.isfinite(ceilings[k])]
    rows = np.union1d(_missed(heights, np.isin(times, own), ceilings), heights.argmax(axis=0)[limited])
    if not rows.size:
        return replace(case, times=own)
    times = _divided(times, np.where(np.isin(np.arange(times.size - 1), np.r_[rows - 1, rows]), ZOOM, 1))
    return replace(case, times=np.union1d(own, times[_missed(heights_at(times), np.isin(times, own), ceilings)]))


def _search_times(view: View, central: Floats, nodes: int) -> Floats:
    """Return the view's times and every jump, corner and turning point of the inputs, with times between them."""
    assert isinstance(view.runner, TransientRunner)
    stops = view.runner.transient.schedule.stops(central).times
    parts = int(np.clip(TEMPERATURES // nodes, FEWEST_TIMES, MOST_TIMES)) / (stops.size - 1)
    # A long interval gets parts for its length, and a short one as many as the average interval.
    lengths = np.diff(stops)
    return _divided(stops, np.maximum(np.round(parts * np.maximum(lengths / lengths.mean(), 1)), 1))


def _divided(times: Floats, parts: Floats) -> Floats:
    """Divide each interval into its number of equal parts. The given times stay exactly as they are."""
    positions = np.r_[0, np.cumsum(np.maximum(parts, 1))]
    return np.union1d(times, np.interp(np.arange(positions[-1]), positions, times))


def _missed(heights: Floats, is_shown: Bools, ceilings: Floats) -> Ints:
    """Return rows that bring the largest shown value of each column near to its peak, and nearer if it has a limit."""
    peaks, shown, rows = heights.max(axis=0), heights[is_shown].max(axis=0), list[int]()
    for column in np.lexsort((shown - peaks, ceilings - peaks)):
        allowed = ACCURACY if np.isfinite(ceilings[column]) else NOTABLE
        if peaks[column] - shown[column] > allowed and len(rows) < MAX_PEAKS:
            rows.append(int(heights[:, column].argmax()))
            shown = np.maximum(shown, heights[rows[-1]])
    return np.array(rows, np.intp)
