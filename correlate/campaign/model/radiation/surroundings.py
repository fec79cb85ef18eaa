"""Adding a case's cavities to its model, with what reaches them from outside: light from an orbit or beams, and air."""

from dataclasses import replace

from correlate.campaign.model.radiation.cavities import reached_cavity, read_cavities
from correlate.campaign.model.radiation.environment import LayeredKeys, OrbitKeys, beam_source, orbit_sources
from correlate.campaign.model.radiation.turns import Turns
from correlate.campaign.model.radiation.views import Traced, exposure_of
from correlate.campaign.model.reading import entries
from correlate.campaign.source.keys import Keys
from solver import Model
from solver.arrays import Bools
from solver.expressions.tree import ZERO
from solver.physics.radiation.exchange import with_exchange, with_source


def with_surroundings(
    model: Model,
    layers: list[Keys],
    absent: Bools,
    orbit: OrbitKeys | None,
    case: str,
    span: tuple[float, float] | None,
) -> Model:
    """Add all to the model of a case, which lasts for a `span` of time unless it is steady."""
    turns = Turns(orbit.target if orbit else None, averaged=orbit is not None and span is None)
    cavities = read_cavities(layers, model, absent, turns)
    model = model.extended(turns.ranges) if turns.ranges else model
    for traced in cavities.values():
        model = with_exchange(model, traced.cavity)
    if orbit:
        model = _in_orbit(model, orbit, reached_cavity(orbit / "cavity", cavities), case)
    for beam in (beam for layer in layers for beam in entries(layer / "beams")):
        traced = reached_cavity(beam / "cavity", cavities, needs_sky=not (beam / "centre").given)
        cavity = traced.cavity if (beam / "flux").amount() is ZERO else traced.sunlit
        model = with_source(model, cavity, beam_source(beam, exposure_of(cavity.solar.views)))
    if heated := [layer / "aerothermal" for layer in layers if (layer / "aerothermal").given]:
        from correlate.campaign.model.aerothermal import with_aerothermal

        model = with_aerothermal(model, LayeredKeys(heated), cavities, orbit, span)
    return model


def _in_orbit(model: Model, keys: OrbitKeys, traced: Traced, case: str) -> Model:
    """Add sunlight and the planet's infrared, each by its own rays if mirrors treat the two differently."""
    fluxes, infrared = keys.fluxes, traced.cavity
    solar = infrared if fluxes.solar is ZERO else traced.sunlit
    bands = [(fluxes, infrared.infrared.views)]
    if solar is not infrared and solar.solar_views is not infrared.infrared_views:
        sunlight_alone = replace(fluxes, infrared=ZERO, day_infrared=ZERO)
        bands = [(sunlight_alone, solar.solar.views), (replace(fluxes, solar=ZERO), infrared.infrared.views)]
    for own, views in bands:
        for source in orbit_sources(keys, own, exposure_of(views), case):
            model = with_source(model, infrared if source.kind == "planet" else solar, source)
    return model
