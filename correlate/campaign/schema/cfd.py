"""The keys of couplings that come from CFD runs."""

from typing import Literal, Self

from pydantic import Field, model_validator

from correlate.campaign.schema.values import Names, Quantity
from correlate.core.section import Section
from correlate.formats.tables import TableFile


class RunsTable(TableFile):
    """A table file with a row for each steady CFD run: its `mass flow`, node temperatures and heat flows."""


class CfdCouplingSection(Section):
    """A heat path whose law is derived from the CFD runs."""

    source: str = Field(alias="from")
    """The node that a positive heat flow leaves."""
    target: str = Field(alias="to")
    """The node that a positive heat flow enters."""
    kind: Literal["wall", "gas", "inlet"]
    """The path: gas to `wall`, gas to `gas`, or `inlet` stream to gas. `gas` and `inlet` act only on the node `to`."""
    heat: str | None = None
    """The column that has the heat flow from `from` to `to`."""
    patches: Names = Field(default_factory=list)
    """The patches of the wall in OpenFOAM's wallHeatFlux.dat, instead of `heat`."""
    specific_heat: Quantity | None = None
    """The specific heat of an inlet stream that enters one node only, J/(kg K). It is used instead of `heat`."""
    factor: Quantity = 1.0
    """A factor on the heat flow."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        other = {"wall": "patches", "inlet": "specific_heat"}.get(self.kind)
        given = [key for key in ("heat", "patches", "specific_heat") if getattr(self, key) not in (None, [])]
        if len(given) != 1 or given[0] not in ("heat", other):
            raise ValueError("give the column of its `heat`" + (f", or else its `{other}`" if other else " alone"))
        return self


class CfdSection(Section):
    """A vented cavity whose couplings depend on the mass flow, as in a set of CFD runs."""

    name: str = Field(min_length=1)
    """The label of the cavity's couplings and loads."""
    runs: RunsTable
    mass_flow: Quantity
    """The mass flow through the cavity in the model, kg/s."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The column for a node's temperature, for `mass_flow` or for `wallHeatFlux`, if the column has another name."""
    interpolation: Literal["linear", "power"] = "linear"
    """The law by which the conductance of a wall depends on the mass flow between the runs."""
    couplings: list[CfdCouplingSection] = Field(min_length=1)
