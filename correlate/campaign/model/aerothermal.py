"""Reading the heating by the air: the trajectory or the orbit, the atmosphere, and what is heated."""

import numpy as np

from correlate.campaign.model.parts import making_nodes
from correlate.campaign.model.radiation.cavities import reached_cavity
from correlate.campaign.model.radiation.environment import LayeredKeys, OrbitKeys
from correlate.campaign.model.radiation.views import Traced, exposure_of
from correlate.campaign.model.reading import entries
from correlate.campaign.schema.aerothermal import AtmosphereTable
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.tables import in_kelvin, in_units
from correlate.core.errors import InputError
from solver import Model
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tape import evaluate
from solver.expressions.tree import ONE, STATEFUL, SYMBOLIC, TIME, TIMED, ZERO, Expr, walk
from solver.physics.aerothermal.atmosphere import MOLAR_MASS, Airstream, Atmosphere, standard_atmosphere
from solver.physics.aerothermal.continuum import BoundaryLayer, with_plate, with_stagnation_point
from solver.physics.aerothermal.free_molecular import Passage, Target, along_orbit, along_trajectory
from solver.physics.orbit.orbits import EARTH
from solver.physics.radiation.shapes import unit

_DENSITIES = {"kgm-3": 1.0, "g/cm3": 1e3, "gcm-3": 1e3, "g/m3": 1e-3}
_MOLAR_MASSES = {"kg/kmol": 1.0, "kg/mol": 1e3}
#: No gas has a molar mass (kg/mol) or an atmosphere a scale height (m) outside these, so a unit is missing.
_GASES, _LEAST_SCALE_HEIGHT = (1e-3, 0.2), 500.0
#: A direction that follows the time is sampled at least this often, and kept where it has turned by this angle.
_SAMPLES, _TURN = 4001, np.radians(1)
#: The flow is narrow, so its shadows need more rays in each direction than those of a planet.
_EFFORT = 3.0


def with_aerothermal(
    model: Model,
    keys: LayeredKeys,
    cavities: dict[str, Traced],
    orbit: OrbitKeys | None,
    span: tuple[float, float] | None,
) -> Model:
    """Add the heating of one case, which lasts for a `span` of time unless it is steady."""
    place, molecules = keys.layers[-1].place, keys / "free_molecular"
    if not any((keys / key).given for key in ("free_molecular", "stagnation_points", "plates")):
        raise place.error("say what the air heats: `free_molecular`, `stagnation_points` or `plates`")
    for key in (key for key in ("direction", "vacuum_above") if (keys / key).given and not molecules.given):
        raise (keys / key).place.error(f"`{key}` goes with `free_molecular`")
    if _density_factor(keys) is ZERO:
        return model
    if molecules.given:
        model = _free_molecular(model, keys, reached_cavity(molecules / "cavity", cavities), orbit, span)
    for kind in ("stagnation_points", "plates"):
        for entry in entries(keys / kind) if (keys / kind).given else ():
            with making_nodes(model, entry.place):
                model = _continuum(model, entry, read_airstream(keys, place))
    return model


def _continuum(model: Model, keys: Keys, stream: Airstream) -> Model:
    node, area = (keys / "node").node(model), (keys / "area").amount(zero=False)
    name = str((keys / "name").written or node)
    if any(state.name == f"{name}.heat_flux" for state in model.states):
        raise keys.place.error(f"'{name}' is heated twice; give each entry its own `name`")
    if keys.key == "plates":
        return with_plate(model, name, {node: area}, stream, read_boundary_layer(keys))
    radius, factor = (keys / "radius").amount(zero=False), (keys / "factor").amount()
    return with_stagnation_point(model, name, node, stream, area=area, radius=radius, factor=factor)


def read_boundary_layer(keys: Keys) -> BoundaryLayer:
    words, written = {"laminar": None, "turbulent": ZERO}, str((keys / "transition").written).lower()
    transition = words[written] if written in words else (keys / "transition").amount()
    return BoundaryLayer((keys / "distance").amount(zero=False), transition, (keys / "factor").amount())


def read_airstream(keys: Keys | LayeredKeys, place: Place) -> Airstream:
    if not ((keys / "altitude").given and (keys / "speed").given):
        raise place.error("give the `altitude` in m and the `speed` in m/s. Only `free_molecular` can follow an orbit")
    altitude, speed = (keys / "altitude").expression(), (keys / "speed").expression()
    return Airstream(_atmosphere(keys / "atmosphere"), altitude, speed, _density_factor(keys))


def _density_factor(keys: Keys | LayeredKeys) -> Expr:
    return (keys / "scale_density").optional() or ONE


def _atmosphere(keys: Keys) -> Atmosphere:
    if not isinstance(section := keys.written, AtmosphereTable):
        return standard_atmosphere()
    table = keys.scope.files.table(section.file, section, keys.place, ["altitude", "density", "temperature"])
    altitude, density = (
        in_units(table, "altitude", "m", {"ft": 0.3048}),
        in_units(table, "density", "kg/m3", _DENSITIES),
    )
    kelvin, molar_mass = in_kelvin(table, "temperature", keys.scope), np.full(altitude.size, MOLAR_MASS)
    if table.find("molar mass"):
        molar_mass = 1e-3 * in_units(table, "molar mass", "g/mol", _MOLAR_MASSES)
    for column in set(table.columns) - set(map(table.find, ("altitude", "density", "temperature", "molar mass"))):
        keys.scope.findings.warn("unused_column", f"{table.path.name}: the column '{column}' is not used")
    if np.any((molar_mass < _GASES[0]) | (molar_mass > _GASES[1])):
        raise InputError("the molar mass is in g/mol, unless its header says kg/mol", table.path)
    with keys.place.blame(f"{table.path.name}: "):
        atmosphere = Atmosphere.of(*np.array([altitude, density, kelvin, molar_mass])[:, np.argsort(altitude)])
    if np.ptp(altitude) < _LEAST_SCALE_HEIGHT * np.ptp(atmosphere.log_density.y):
        raise InputError("the density falls too fast for altitudes in m; head the column `altitude [km]`", table.path)
    return atmosphere


def _free_molecular(
    model: Model, keys: LayeredKeys, traced: Traced, orbit: OrbitKeys | None, span: tuple[float, float] | None
) -> Model:
    target = Target(traced.drawn.name, traced.drawn.nodes, traced.diffuse, exposure_of(traced.diffuse, _EFFORT))
    place, accommodation = keys.layers[-1].place, (keys / "free_molecular" / "accommodation").amount(most=1)
    top = (keys / "vacuum_above").settled("it ends the atmosphere") if (keys / "vacuum_above").given else None
    if top is not None and top < 50e3:
        raise (keys / "vacuum_above").place.error(f"the altitude is in m, and {top:g} is too low; 1000 km is 1000e3")
    if orbit is None or (keys / "altitude").given or (keys / "speed").given:
        stream = read_airstream(keys, place)
        if not (keys / "direction").given:
            raise place.error("give the `direction` in which the body travels, in its own axes, such as +z")
        return along_trajectory(model, target, stream, accommodation, *_headings(keys / "direction", span), top)
    if (keys / "direction").given:
        raise (keys / "direction").place.error("along an orbit, the direction follows from its `attitude`")
    if orbit.orbit.planet.gravity != EARTH.gravity and not (keys / "atmosphere").given:
        raise place.error("the standard atmosphere is the Earth's; give this planet's as a table under `atmosphere`")
    earth = orbit.orbit.planet is EARTH and orbit.path[1] != "altitude"
    passage = Passage(orbit.orbit, orbit.attitude, _atmosphere(keys / "atmosphere"), earth, top)
    with place.blame():
        return along_orbit(model, target, passage, orbit.span, accommodation, _density_factor(keys))


def _headings(keys: Keys, span: tuple[float, float] | None) -> tuple[Floats, Floats | None]:
    """Return the direction of travel as unit vectors, and their times unless there is only one."""
    parts = bind([(keys / axis).pinned() for axis in range(3)], {})
    if any(part.uses & (SYMBOLIC | STATEFUL) for part in parts):
        raise keys.place.error("shadows are traced once, so the direction may use only `t`, tables and fixed values")
    times = np.zeros(1)
    if span and any(part.uses & TIMED for part in parts):
        rows = [part.payload.x for part in walk(parts) if part.op is Op.LOOKUP and part.args[0] is TIME]
        times = np.unique(np.concatenate([np.linspace(*span, _SAMPLES), *rows]).clip(*span))
    with keys.place.blame():
        headings = unit(np.column_stack([np.broadcast_to(evaluate(part, times), times.shape) for part in parts]))
    turned = np.append(0, np.cumsum(steps := np.linalg.norm(np.diff(headings, axis=0), axis=1)))
    if not steps.any():
        return headings[:1], None
    # Keep both ends of each step that passes a whole degree, or that changes the rate of turning.
    rate = steps / np.diff(times)
    passing, bending = np.diff(turned // _TURN) > 0, np.abs(np.diff(rate)) > 0.05 * (rate[1:] + rate[:-1]) + 1e-12
    kept = np.r_[True, passing[1:] | passing[:-1] | bending, True]
    return headings[kept], times[kept]
