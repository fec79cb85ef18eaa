"""Reading fins and foil blankets."""

import math
from dataclasses import replace

from correlate.campaign.model.reading import two_nodes
from correlate.campaign.schema.hardware import BlanketSection, FinSection
from correlate.campaign.source.keys import Keys
from solver import Model
from solver.expressions.parse import parse
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.physics.hardware.fin import Fin, elements_for, with_fin
from solver.physics.hardware.foil import Blanket, with_blanket

MAX_ELEMENTS = 40
MAX_LAYERS = 10_000
#: K. A fin's elements suit a base at least this warm.
_WARM = 400.0


def add_fin(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, FinSection)
    fin = Fin(
        section.name,
        *two_nodes(keys, model, "base", "sink"),
        conductivity=(keys / "conductivity").amount(zero=False),
        thickness=(keys / "thickness").amount(zero=False),
        length=(keys / "length").amount(zero=False),
        width=(keys / "width").amount(zero=False),
        emissivity=(keys / "emissivity").optical(),
        faces=section.faces,
        density=(keys / "density").optional() or 0.0,
        specific_heat=(keys / "specific_heat").optional() or 0.0,
        solar=(keys / "solar_per_area").optional(),
        contact=(keys / "root_conductance").optional(),
        points=section.points,
    )
    chosen = keys / "elements"
    elements = chosen.count(1, MAX_ELEMENTS) if chosen.given else _elements(model, fin, keys)
    return with_fin(model, replace(fin, elements=elements))


def _elements(model: Model, fin: Fin, keys: Keys) -> int:
    """Choose a fin's elements from its nominal length in decay lengths, L sqrt(4 eps sigma T^3 / (k thickness))."""
    boundary = model.nodes.boundary[model.positions([fin.base, fin.sink])]
    warmest = max([_WARM, *(keys.nominal(boundary.entry(k)) or 0 for k in (0, 1) if boundary.given[k])])
    emission = 4 * fin.faces * STEFAN_BOLTZMANN * parse(fin.emissivity) * parse(warmest) ** 3
    reach = keys.nominal(parse(fin.length) * (emission / parse(fin.conductivity) / parse(fin.thickness)) ** 0.5) or 0
    return min(elements_for(reach), MAX_ELEMENTS) if math.isfinite(reach) else MAX_ELEMENTS


def add_blanket(model: Model, keys: Keys) -> Model:
    section, layers = keys.written, keys / "layers"
    assert isinstance(section, BlanketSection)
    reason = "it sets the number of nodes; tune the emissivity or an effective_emittance instead"
    optical = {key: keys / key for key in ("emissivity", "effective_emittance")}
    read = {key: value.optical(zero=False) if value.given else None for key, value in optical.items()}
    blanket = Blanket(
        section.name,
        *two_nodes(keys, model, "inner", "outer"),
        area=(keys / "area").amount(zero=False),
        layers=layers.count(0, MAX_LAYERS, reason) if layers.given else 0,
        emissivity=read["emissivity"],
        inner_emissivity=(keys / "inner_emissivity").optical(zero=False),
        outer_emissivity=(keys / "outer_emissivity").optical(zero=False),
        effective_emittance=read["effective_emittance"],
        conductance=(keys / "conductance_per_area").optional(),
        capacity=(keys / "capacity_per_area").optional() or 0.0,
    )
    return with_blanket(model, blanket)
