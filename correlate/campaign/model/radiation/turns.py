"""Reading how surfaces turn: by an angle, or to track the Sun or the planet."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from correlate.campaign.model.radiation.shapes import size, vector
from correlate.campaign.source.keys import Keys
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.tree import ZERO, names
from solver.model.states import ValidRange
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.grid import Axis
from solver.physics.radiation.shapes import unit
from solver.physics.radiation.turning import FULL_TURN, Turn, angles_around, tracking_angles, turned


@dataclass
class Turns:
    """Reads the turns of one case. `target` gives times, and at each the direction of what is tracked, in orbit.

    With `averaged` the case is the mean over an orbit.
    """

    target: Callable[[Keys], tuple[Floats, Floats]] | None
    averaged: bool
    ranges: list[ValidRange] = field(default_factory=list)
    _angles: list[Axis] = field(default_factory=list)

    def read(self, keys: Keys, name: str, facets: Facets) -> tuple[Facets, Turn | None]:
        """Return the facets and their turn. An angle that is fixed on loading is simply applied to them."""
        with (keys.place / "axis").blame():
            centre, axis = vector(keys / "centre"), unit(vector(keys / "axis"))
        angle, limits = (keys / "angle").pinned() if (keys / "angle").given else ZERO, _limits(keys / "limits")
        step = size(keys / "step")
        if not 0.5 <= step <= 45:
            raise (keys.place / "step").error(f"the step lies between 0.5 and 45 degrees, not at {step:g}")
        if self.averaged and {"t", "time"} & set(names([angle])) - keys.scope.nominal.keys():
            cause = "a steady case in orbit has one angle, and this one follows the time"
            raise (keys.place / "angle").error(f"{cause}; make it an input of each case, or the case transient")
        shift = self._tracking(keys, name, facets, axis)
        if shift and limits:
            if (offset := angle.value) is None:
                raise (keys.place / "limits").error("a part that tracks between limits needs a fixed `angle`, or none")
            angle, shift = ZERO, Curve(shift.x, _within(shift.y + offset, *limits))
        elif limits:
            if angle.value is not None and not limits[0] <= angle.value <= limits[1]:
                raise (keys.place / "angle").error(f"an angle of {angle.value:g} degrees lies outside the `limits`")
            self.ranges.append(ValidRange(f"the angle of '{name}'", angle, *limits, "degrees", refuse=True))
        if shift and np.ptp(shift.y) < 1e-9:
            angle, shift = angle + float(shift.y[0]), None
        if angle.value is not None and not shift:
            return turned(facets, centre, axis, angle.value), None
        if limits:
            points = np.linspace(*limits, int(np.ceil((limits[1] - limits[0]) / step - 1e-9)) + 1)
            return facets, self._shared(Turn(centre, axis, Axis(points, angle, shift=shift)))
        return facets, self._shared(Turn(centre, axis, angles_around(angle, step, shift)))

    def _tracking(self, keys: Keys, name: str, facets: Facets, axis: Floats) -> Curve | None:
        if not (keys / "track").given:
            return None
        if self.target is None:
            text = f"'{name}' has nothing to track in a case without an orbit, so it turns only by its `angle` there"
            keys.scope.findings.warn("nothing_to_track", text, keys.place / "track")
            return None
        normal = (
            vector(keys / "facing") if (keys / "facing").given else facets.areas @ facets.normals / facets.areas.sum()
        )
        if np.linalg.norm(np.cross(normal, axis)) < 1e-6:
            cause = f"turning about this axis does not change the way that '{name}' faces"
            raise keys.place.error(f"{cause}; give another `axis`, or the direction that tracks as `facing`")
        times, directions = self.target(keys / "track")
        return Curve(times, tracking_angles(unit(normal), axis, directions))

    def _shared(self, turn: Turn) -> Turn:
        """Let parts with the same angle, or its opposite, share one set of poses."""
        for known in self._angles:
            for sign in (1.0, -1.0):
                if _alike(known, turn.angle, sign):
                    return replace(turn, axis=sign * turn.axis, angle=known)
        self._angles.append(turn.angle)
        return turn


def _limits(keys: Keys) -> tuple[float, float] | None:
    if not keys.given:
        return None
    low, high = size(keys / 0), size(keys / 1)
    if not 0 < high - low <= FULL_TURN:
        raise keys.place.error("the limits are the lowest angle and then the highest, at most 360 degrees apart")
    return low, high


def _within(angles: Floats, low: float, high: float) -> Floats:
    """Return the nearest angles between the limits, whichever way round that is."""
    middle = (low + high) / 2
    return np.clip((angles - middle + FULL_TURN / 2) % FULL_TURN - FULL_TURN / 2 + middle, low, high)


def _alike(known: Axis, new: Axis, sign: float) -> bool:
    if known.position is not sign * new.position or (known.period, known.points.size) != (new.period, new.points.size):
        return False
    if not known.period and not np.allclose(known.points, np.sort(sign * new.points)):
        return False
    if known.shift is None or new.shift is None:
        return known.shift is new.shift
    return bool(np.allclose(np.cos(np.radians(known.shift.y - sign * new.shift.y)), 1, rtol=0, atol=1e-12))
