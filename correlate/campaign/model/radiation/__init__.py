"""Adding radiating surfaces and their environment to a model. The physics is loaded only for one that has any."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from correlate.campaign.cases.window import Window
from correlate.campaign.model.parts import selected
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.radiation import GeometryKeys
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from solver import Model
from solver.expressions.tree import TIME, Expr, lookup, number

if TYPE_CHECKING:
    from correlate.campaign.model.radiation.environment import OrbitKeys


@dataclass(frozen=True)
class Geometry:
    """The surfaces and environment of one case. `layers` are the campaign's `model`, then the case's own."""

    layers: Sequence[tuple[GeometryKeys, Place]]
    name: str
    case: CaseSection
    place: Place
    scope: Scope

    @cached_property
    def _orbit(self) -> "OrbitKeys | None":
        layers = [Keys(section.orbit, self.scope, place / "orbit") for section, place in self.layers if section.orbit]
        if not layers:
            return None
        from correlate.campaign.model.radiation.environment import OrbitKeys

        return OrbitKeys(layers, self._window, self.case)

    @cached_property
    def _window(self) -> Window | None:
        return Window(self.case.log, self.scope, self.place / "log") if self.case.log else None

    @property
    def key(self) -> Hashable:
        """Return what the model depends on besides the layers, so that cases that agree in it can share one."""
        without = self.case.without if any(section.surfaces for section, _ in self.layers) else []
        flying = self._orbit or any(section.aerothermal for section, _ in self.layers)
        return repr((without, bool(flying) and (self.case.kind, self.case.log, self.case.duration, self.case.initial)))

    def timed(self) -> CaseSection:
        """Return the case, with the duration of one orbit if it is a transient with neither log nor duration."""
        case = self.case
        if self._orbit is None or case.kind == "steady" or case.log or case.duration:
            return case
        return case.model_copy(update={"duration": self._orbit.orbit.period})

    def period(self) -> float | None:
        """Return the time of one orbit in s, or None if there is no orbit."""
        return self._orbit.orbit.period if self._orbit else None

    def sunlit(self) -> Expr | None:
        """Return 1 in the Sun and 0 in eclipse, or in a steady case the sunlit share of the time."""
        if self._orbit is None:
            return None
        from solver.physics.orbit.environment import sunlight

        start, end = self._orbit.span
        lit = sunlight(self._orbit.orbit, start, end)
        if self.case.kind == "steady" or not lit.breaks.size:
            return number(np.average(lit.y, weights=np.diff(lit.x, append=end)))
        return lookup(lit, TIME)

    def added_to(self, model: Model) -> Model:
        if not any(getattr(section, key) for section, _ in self.layers for key in GeometryKeys.model_fields):
            return model
        from correlate.campaign.model.radiation.surroundings import with_surroundings

        layers = [Keys(section, self.scope, place) for section, place in self.layers]
        absent = np.zeros(len(model.nodes), bool)
        if self.case.without and any(section.surfaces for section, _ in self.layers):
            absent = selected(model, self.case.without, self.place / "without")
        span = None
        if self.case.kind != "steady":
            span = (self._window.start, self._window.end) if self._window else (0.0, self.case.duration or 0.0)
        return with_surroundings(model, layers, absent, self._orbit, self.name, span)
