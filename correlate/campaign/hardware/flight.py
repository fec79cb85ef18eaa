"""Reading a module's flight, and the values that differ by phase."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from correlate.campaign.keys import Keys
from correlate.campaign.schema.rocket import SkySection
from correlate.units import seconds
from solver.expressions.tree import Expr, number
from solver.hardware.rocket.module import PHASES, Ambient, Flight, Sky

_SETTLED = "the views of the sun and the Earth are computed once; tune a flux or the absorptivity instead"


def by_phase(keys: Keys, read: Callable[[Keys], Expr], default: Expr | None = None) -> list[Expr]:
    other = Keys((keys / "other").written, keys.scope, keys.place / "other", keys.key)
    fallback, values = read(other) if other.given else default, []
    for phase in PHASES:
        if (value := read(keys / phase) if (keys / phase).given else fallback) is None:
            raise keys.place.error(f"{keys.key} has no value for '{phase}'; give it one, or one for `other` phases")
        values.append(value)
    return values


def read_flight(keys: Keys) -> Flight:
    lift_off, later = _time(keys / "lift_off"), {phase: _time(keys / phase) for phase in PHASES[2:]}
    known = [(phase, time) for phase, start in later.items() if (time := keys.nominal(start)) is not None]
    for (earlier, before), (phase, start) in pairwise([("lift_off", 0.0), *known]):
        if not start >= before:
            cause = f"{phase} starts {start:g} s after lift-off, before {earlier} at {before:g} s"
            raise (keys / phase).place.error(cause)
    pad, ground = (
        Ambient((keys / key / "temperature").temperature(), (keys / key / "h").amount()) for key in ("pad", "ground")
    )
    starts = [lift_off, *(lift_off + start for start in later.values())]
    return Flight(starts, pad, (keys / "skin_temperature").temperature(), _sky(keys / "sky"), ground)


def _time(keys: Keys) -> Expr:
    with suppress(ValueError):
        if math.isfinite(time := seconds(str(keys.written))):
            return number(time)
    return keys.expression()


def _sky(keys: Keys) -> Sky:
    assert isinstance(keys.written, SkySection)
    sun, earth = _direction(keys / "sun_direction"), keys / "earth_direction"
    if (altitude := (keys / "altitude").settled(_SETTLED)) < 1000:
        raise (keys / "altitude").place.error(f"the altitude is in m, and {altitude:g} is too low; 200 km is 200e3")
    return Sky(
        (keys / "solar_flux").amount(),
        (keys / "albedo").amount(most=1),
        (keys / "infrared").amount(),
        altitude,
        sun,
        _direction(earth) if earth.given else (math.pi - sun[0], sun[1] + math.pi),
        keys.written.spinning,
    )


def _direction(keys: Keys) -> tuple[float, float]:
    tilt, azimuth = (math.radians((keys / key).settled(_SETTLED)) for key in ("tilt", "azimuth"))
    return tilt, azimuth
