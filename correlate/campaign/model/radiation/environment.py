"""The sources that light a cavity in one case, from their keys: an orbit with its attitude, and beams."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from dateutil.parser import isoparse

from correlate.campaign.cases.window import Window
from correlate.campaign.model.radiation.shapes import size, vector
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.orbit import PATHS, AttitudeSection, AttitudeTable
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.tables import in_campaign_units
from correlate.core.errors import InputError, require_extra
from correlate.formats.tables import decode
from solver import ModelError
from solver.arrays import Floats
from solver.expressions.tree import ZERO, Expr, number
from solver.physics.orbit.attitude import Attitude
from solver.physics.orbit.environment import Flight, Fluxes, table_times
from solver.physics.orbit.orbits import (
    DAY,
    EARTH,
    SOLAR_CONSTANT,
    KeplerOrbit,
    Orbit,
    Planet,
    TleOrbit,
    epoch_of,
    read_elements,
)
from solver.physics.radiation.exposure import PosedExposure
from solver.physics.radiation.incident import Source
from solver.physics.radiation.shapes import unit

if TYPE_CHECKING:
    from scipy.spatial.transform import Slerp

_REASON = "the orbit is followed once. A case can have its own under `model: {orbit: ...}`"
_EARTHS = {"solar_flux": SOLAR_CONSTANT, "albedo": 0.3, "infrared": 237.0}
#: The keys that each way of giving the path has no use for.
_UNUSED = {"altitude": ("sun_direction", "date"), "elements": ("beta",), "tle": ("beta", "sun_direction", "planet")}
#: Below this height above the Earth (m), kilometres were surely meant.
_LOWEST = 5_000.0


def settled(keys: Keys) -> float:
    return keys.settled(_REASON)


@dataclass(frozen=True)
class LayeredKeys:
    """A section of the campaign, then the case's. `keys / "beta"` is the last that is given."""

    layers: list[Keys]

    def __truediv__(self, key: str) -> Keys:
        given = [layer / key for layer in self.layers if (layer / key).written not in (None, [])]
        return given[-1] if given else replace(self.layers[-1] / key, written=None)


@dataclass(frozen=True)
class OrbitKeys(LayeredKeys):
    """The orbit of a `case`, whose log has this `window`."""

    window: Window | None
    case: CaseSection

    @property
    def span(self) -> tuple[float, float]:
        """Return the times in s between which the orbit is followed."""
        window = self.window
        start, end = (window.start, window.end) if window else (0.0, self.case.duration or self.orbit.period)
        return start, max(end, start + 1e-3)

    @cached_property
    def attitude(self) -> Attitude:
        attitude = _attitude(self / "attitude")
        return attitude.steady if self.case.kind == "steady" else attitude

    def target(self, track: Keys) -> tuple[Floats, Floats]:
        """Return times, and at each the direction of the Sun or the planet in the body's axes."""
        if self.attitude.averaged:
            raise track.place.error("nothing can be tracked from a body that tumbles, or whose spin is averaged")
        with track.place.blame():
            states = self.orbit.states(times := table_times(self.orbit, self.attitude, *self.span))
        target = unit(states.sun if track.written == "sun" else -states.position)
        return times, np.einsum("tij,tj->ti", self.attitude.matrices(times, states), target)

    @cached_property
    def path(self) -> tuple[Keys, str]:
        """Return the layer that says where the spacecraft is, and the key by which it does."""
        paths = [(layer, key) for layer in self.layers for key in PATHS if (layer / key).written not in (None, [])]
        if not paths:
            raise self.layers[-1].place.error(f"an orbit needs one of {', '.join(PATHS)}")
        return paths[-1]

    @cached_property
    def orbit(self) -> Orbit:
        layer, path = self.path
        for later in self.layers[self.layers.index(layer) :]:
            for key in (key for key in _UNUSED[path] if (later / key).given):
                raise (later.place / key).error(f"'{key}' does not go with an orbit given by `{path}`")
        with (layer.place / path).blame():
            return {"altitude": self._circular, "elements": self._kepler, "tle": self._tle}[path](layer / path)

    @property
    def fluxes(self) -> Fluxes:
        def flux(key: str) -> Expr:
            if (self / key).given:
                return (self / key).amount(most=1 if key == "albedo" else np.inf)
            if key in _EARTHS and not self._about_earth:
                raise (self / "planet").place.error(f"about another planet, give {', '.join(_EARTHS)}")
            return number(_EARTHS.get(key, ZERO))

        solar, albedo, infrared = map(flux, _EARTHS)
        return Fluxes(solar, albedo, infrared, flux("day_infrared"), seasonal=not (self / "solar_flux").given)

    @property
    def _about_earth(self) -> bool:
        return not (self / "planet").given or not (self / "planet" / "gravitational_parameter").given

    def _planet(self) -> Planet:
        if not (keys := self / "planet").given:
            return EARTH
        radius = settled(keys / "radius")
        gravity = EARTH.gravity if self._about_earth else settled(keys / "gravitational_parameter")
        if not (0 < radius < 1e12 and 1e-3 < gravity < 1e25):
            raise keys.place.error("the radius (m) and the gravitational_parameter (m3/s2) should be a real body's")
        return Planet(radius, gravity, EARTH.j2 * (EARTH.radius / radius) ** 2 * self._about_earth)

    def _circular(self, keys: Keys) -> Orbit:
        altitude, beta = settled(keys), settled(self / "beta") if (self / "beta").given else 0.0
        if abs(beta) > 90:
            raise (self / "beta").place.error(f"beta lies between -90 and 90 degrees, not at {beta:g}")
        if 0 < altitude < _LOWEST and self._about_earth:
            keys.scope.findings.warn(
                "altitude_unit", f"the orbit's altitude is {altitude:g} m; it is in metres, not kilometres"
            )
        return KeplerOrbit.circular(altitude, np.radians(beta), self._planet())

    def _kepler(self, keys: Keys) -> Orbit:
        angles = ("inclination", "ascending_node", "argument_of_periapsis", "mean_anomaly")
        tilt, node, periapsis, anomaly = np.radians([settled(keys / angle) for angle in angles])
        axis, eccentricity = settled(keys / "semi_major_axis"), settled(keys / "eccentricity")
        orbit = KeplerOrbit(axis, eccentricity, tilt, node, periapsis, anomaly, self._planet())
        epoch = _moment(keys / "epoch") if (keys / "epoch").given else None
        if (self / "sun_direction").given:
            date = None if epoch is None else self._date(epoch)
            return replace(orbit, sun=tuple(unit(vector(self / "sun_direction"))), epoch=(epoch or 0.0) - (date or 0.0))
        if not self._about_earth or (date := self._date(epoch)) is None:
            dated = ", or a `date`" * self._about_earth
            raise keys.place.error(f"to find the Sun, the orbit needs its direction as `sun_direction`{dated}")
        return replace(orbit, date=date, epoch=0.0 if epoch is None else epoch - date)

    def _tle(self, keys: Keys) -> Orbit:
        require_extra("sgp4", "radiation")
        assert isinstance(keys.written, list)
        lines = "\n".join(keys.written).strip().splitlines()
        if len(lines) != 1:
            elements = read_elements(lines)
        else:
            path = keys.scope.files.path(lines[0], keys.place / 0)
            try:
                elements = read_elements(decode(path)[0].splitlines())
            except ModelError as error:
                raise InputError(str(error), path) from None
        date = self._date(min(map(epoch_of, elements)))
        assert date is not None
        return TleOrbit(elements, date)

    def _date(self, otherwise: float | None) -> float | None:
        """Return time 0 in seconds since 1970. Stamps without a zone are taken as UTC."""
        if (self / "date").given:
            return _moment(self / "date")
        if self.window is None:
            return otherwise
        first = self.window.log.parts[0][1]
        if first.clock.kind != "dated":
            raise self.window.place.error("the log has no dates, so give the orbit the `date` of its first row")
        if len(zeros := set(first.clock.zeros.values())) > 1:
            raise self.window.place.error("the orbit depends on whether day or month is first; give `day_first`")
        return zeros.pop() + first.start


def _moment(keys: Keys) -> float:
    try:
        written = keys.written
        moment = written if isinstance(written, datetime) else isoparse(written if isinstance(written, str) else "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise keys.place.error(f"{keys.key} should be a date and time such as 2026-03-20 12:00:00") from None


#: Two-line elements drift by some kilometres a day, and by much more after weeks.
MAX_ELEMENT_AGE = 14 * DAY


_ANGLES, _QUATERNION = ("yaw", "pitch", "roll"), ("qx", "qy", "qz", "qw")


def orbit_sources(keys: OrbitKeys, fluxes: Fluxes, exposure: PosedExposure, name: str) -> list[Source]:
    """Return an orbit's fluxes: tables in a transient, and in a steady case the means over its window or an orbit."""
    orbit, case, last, (start, end) = keys.orbit, keys.case, keys.layers[-1], keys.span
    flight = Flight(orbit, keys.attitude, fluxes, exposure)
    if isinstance(orbit, TleOrbit) and (age := orbit.age(np.linspace(start, end, 100))) > MAX_ELEMENT_AGE:
        last.scope.findings.warn(
            "old_orbital_elements", f"the two-line elements are used {age / DAY:,.0f} days from their epoch", case=name
        )
    if (turns := flight.attitude.turns) and (turns.times[0] > start + 1 or turns.times[-1] < end - 1):
        last.scope.findings.warn(
            "short_attitude_table",
            f"the attitude's table does not span {start:g} to {end:g} s; its ends are held",
            case=name,
        )
    orbits = (end - start) / orbit.period
    if case.initial == "periodic" and abs(orbits - max(round(orbits), 1)) > 0.01:
        last.scope.findings.warn(
            "partial_orbit", f"it is periodic, but lasts {orbits:.3g} orbits of {orbit.period:.0f} s", case=name
        )
    with last.place.blame(f"in the case '{name}', "):
        return flight.sampled_sources(start, end) if case.kind == "steady" else flight.sources(start, end)


def beam_source(keys: Keys, exposure: PosedExposure) -> Source:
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
        keys.scope.findings.warn(
            "beam_misses", "a beam meets no active side: its direction is the one in which the light travels"
        )
    return Source("solar", (keys / "flux").amount(), areas, towards=None if (keys / "centre").given else towards[None])


def _attitude(keys: Keys) -> Attitude:
    section = keys.written
    if not isinstance(section, AttitudeSection):
        return Attitude()
    axis, second = _direction(keys / "axis"), _direction(keys / "second_axis")
    if "second_axis" in section.model_fields_set and np.linalg.norm(np.cross(axis, second)) < 1e-6:
        raise (keys.place / "second_axis").error("the second axis cannot lie along the first")
    spin = np.inf if section.spin == "fast" else np.radians(settled(keys / "spin"))
    direction = _direction(keys / "direction") if section.direction else axis
    return Attitude(section.pointing, axis, second, direction, spin, _turns(keys / "table") if section.table else None)


def _direction(keys: Keys) -> tuple[float, ...]:
    with keys.place.blame():
        return tuple(unit([settled(keys / k) for k in range(3)]))


def _turns(keys: Keys) -> "Slerp":
    from scipy.spatial.transform import Rotation, Slerp  # slow to load

    section = keys.written
    assert isinstance(section, AttitudeTable)
    table = keys.scope.files.table(section.file, section, keys.place, ["time"])
    columns = _QUATERNION if table.find("qw") else _ANGLES
    times, values = in_campaign_units(table, "time", keys.scope.unit), np.array([table.numbers(c) for c in columns]).T
    if columns is _ANGLES:
        values = np.where([table.unit(c) == "rad" for c in columns], values, np.radians(values))
    complete = np.isfinite(times) & np.isfinite(values).all(axis=1)
    times, values = times[complete], values[complete]
    if times.size < 2 or not np.all(np.diff(times) > 0):
        raise keys.place.error("the attitude's table needs two or more complete rows, with times that increase")
    if columns is _ANGLES:
        return Slerp(times, Rotation.from_euler("ZYX", values))
    if np.abs(np.linalg.norm(values, axis=1) - 1).max() > 0.05:
        raise keys.place.error("the attitude's quaternions should have length 1")
    return Slerp(times, Rotation.from_quat(values))
