"""One active side of a part: its shape, its nodes and its finish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from solver.errors import ModelError
from solver.model.parts import Quantity
from solver.radiation.facets import Facets


@dataclass(frozen=True, eq=False)
class Surface:
    """`nodes` has one name for each patch. `T` in the emissivity is that node's temperature.

    `absorptivity` is for sunlight. `efficiency` is the share of the sunlight falling on the surface that solar
    cells take out as electrical power, which is dissipated in the node `power_to`, if there is one.
    """

    name: str
    facets: Facets
    nodes: tuple[str, ...]
    emissivity: Quantity = 1.0
    absorptivity: Quantity = 1.0
    efficiency: Quantity = 0.0
    power_to: str | None = None

    def __post_init__(self) -> None:
        if len(self.nodes) != self.facets.patches:
            raise ModelError(f"the surface '{self.name}' has {self.facets.patches} patches for {len(self.nodes)} nodes")

    @classmethod
    def on(
        cls,
        name: str,
        facets: Facets,
        nodes: str | Sequence[str],
        emissivity: Quantity = 1.0,
        absorptivity: Quantity = 1.0,
    ) -> Surface:
        """Tied to one node, or to one for each patch."""
        each = (nodes,) * facets.patches if isinstance(nodes, str) else tuple(nodes)
        return cls(name, facets.flat(), each, emissivity, absorptivity)
