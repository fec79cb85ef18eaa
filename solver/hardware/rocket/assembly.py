"""Adding a module to a model."""

from dataclasses import replace
from functools import partial
from itertools import chain

from solver.hardware.rocket.exterior import surroundings
from solver.hardware.rocket.interior import cells, conduction, convection, cooling
from solver.hardware.rocket.module import Module
from solver.hardware.rocket.radiation import Tracer, with_radiation
from solver.model.model import Model
from solver.radiation.views import view_factors

_TRACE = partial(view_factors, closed=True)


def with_module(model: Model, module: Module, trace: Tracer = _TRACE) -> Model:
    """`trace` lets a caller keep the view factors."""
    parts = (add(module) for add in (cells, conduction, convection, cooling, surroundings))
    grown = model.extended(chain.from_iterable(parts))
    grown = replace(grown, shapes={**model.shapes, module.name: module})
    return with_radiation(grown, module, trace) if module.rays else grown
