"""The sources that light a cavity in one case: an orbit, and beams."""

import numpy as np

from correlate.campaign.geometry.attitudes import read_attitude
from correlate.campaign.geometry.orbits import OrbitKeys
from correlate.campaign.geometry.outlines import size, vector
from correlate.campaign.keys import Keys
from correlate.campaign.schema.cases import CaseSection
from correlate.errors import require_extra
from solver.orbit.environment import Flight
from solver.orbit.sun import DAY
from solver.orbit.tle import TleOrbit
from solver.radiation.absorption import Source
from solver.radiation.exposure import Exposure
from solver.radiation.shapes import unit

#: Two-line elements drift by some kilometres a day, and by much more after weeks.
OLDEST_ELEMENTS = 14 * DAY


def orbit_sources(keys: OrbitKeys, exposure: Exposure, name: str, case: CaseSection) -> list[Source]:
    """Tables over a transient. In a steady case, the means over its log's window or over one orbit."""
    orbit, window, last = keys.orbit, keys.window, keys.layers[-1]
    start, end = (window.start, window.end) if window else (0.0, case.duration or orbit.period)
    flight = Flight(orbit, read_attitude(keys / "attitude"), keys.fluxes, exposure)
    if isinstance(orbit, TleOrbit) and (age := orbit.age(np.linspace(start, end, 100))) > OLDEST_ELEMENTS:
        last.scope.warn(f"case '{name}': the two-line elements are used {age / DAY:,.0f} days from their epoch")
    if (turns := flight.attitude.turns) and (turns.times[0] > start + 1 or turns.times[-1] < end - 1):
        last.scope.warn(f"case '{name}': the attitude's table does not span {start:g} to {end:g} s; its ends are held")
    orbits = (end - start) / orbit.period
    if case.initial == "periodic" and abs(orbits - max(round(orbits), 1)) > 0.01:
        last.scope.warn(f"case '{name}' is periodic, but lasts {orbits:.3g} orbits of {orbit.period:.0f} s")
    with last.place.blame(f"in the case '{name}', "):
        return flight.mean_sources(start, end) if case.kind == "steady" else flight.sources(start, end)


def beam_source(keys: Keys, exposure: Exposure) -> Source:
    with (keys.place / "direction").blame():
        towards = -unit(vector(keys / "direction"))
    if (keys / "centre").given:
        require_extra("embreex", "radiation")
        if (radius := size(keys / "radius")) <= 0:
            raise (keys.place / "radius").error("the beam's radius should be above 0")
        areas = exposure.within_beam(towards, vector(keys / "centre"), radius)[None]
    else:
        areas = exposure.projected(towards[None])
    if not areas.any():
        keys.scope.warn("a beam meets no active side: its direction is the one in which the light travels")
    return Source("solar", (keys / "flux").amount(), areas)
