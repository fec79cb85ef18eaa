"""The model's keys."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.cfd import CfdSection
from correlate.campaign.schema.electrical import ElectricalKeys
from correlate.campaign.schema.hardware import HardwareKeys
from correlate.campaign.schema.meshes import MeshKeys
from correlate.campaign.schema.radiation import GeometryKeys
from correlate.campaign.schema.values import Names, Quantity
from correlate.core.section import Section
from correlate.formats.decks.units import UnitsSection
from correlate.formats.tables import TableFile
from solver.model.parts import CouplingKind


class NodeSection(Section):
    """A node of the network. If the model already has the node, loads are added and other keys replace."""

    name: str
    """The name by which couplings, sensors and expressions refer to the node."""
    capacity: Quantity | None = None
    """The heat capacity, J/K. A node without capacity is always in thermal balance (an arithmetic node)."""
    power: Quantity | None = None
    """The heat load, W."""
    solar: Quantity | None = None
    """The absorbed sunlight, W. An `absorptivity` under `adjust` scales this load."""
    boundary: Quantity | None = None
    """The temperature at which the node is held, in the campaign's unit."""
    initial: Quantity | None = None
    """The temperature at the start of a transient, in the campaign's unit. It overrides the case's `initial`."""
    label: str = ""
    """A second name for the node. Several nodes can have the same label."""


class CouplingSection(Section):
    """A heat path between two nodes. Couplings in parallel are added."""

    source: str = Field(alias="from")
    """The node at one end. For an advective coupling, it is the upstream node."""
    target: str = Field(alias="to")
    """The node at the other end. For an advective coupling, it is the downstream node."""
    kind: CouplingKind
    """The kind of heat transfer. An advective coupling acts only on the node `to`."""
    value: Quantity
    """The conductance, W/K. For a radiative coupling, it is the exchange area in m2, without sigma."""
    exponent: Quantity | None = None
    """The exponent of a convective coupling, whose conductance is `value * abs(dT)^exponent`."""
    label: str = ""
    """The name of a group of couplings, which `adjust` and `diagnose` can treat together."""


class HeaterSection(Section):
    """A heater with a thermostat or a proportional controller. With a `setpoint`, it has a PID controller."""

    name: str
    """The name by which sensors and `duty()` refer to the heater."""
    nodes: Names = Field(min_length=1)
    """The heated nodes, which share the power equally."""
    power: Quantity
    """The power when the heater is fully on, W."""
    on_below: Quantity | None = None
    """The temperature below which the heater is fully on, in the campaign's unit."""
    off_above: Quantity | None = None
    """The temperature above which the heater is off, in the campaign's unit."""
    sense: Names = Field(default_factory=list)
    """The nodes whose mean temperature is controlled. The default is the heated nodes."""
    proportional: bool = False
    """If true, the power falls linearly from full at `on_below` to zero at `off_above`."""
    initially_on: bool = False
    """If true, a thermostat that starts inside its dead band is on."""
    setpoint: Quantity | None = None
    """The temperature that the PID controller holds, in the campaign's unit."""
    band: Quantity | None = None
    """The proportional band of the PID controller, K. An error of this size gives full power."""
    integral_time: Quantity | None = None
    """The integral time of the PID controller, s. Without it, or with 0, there is no integral action."""
    derivative_time: Quantity | None = None
    """The derivative time of the PID controller, s. Without it, or with 0, there is no derivative action."""
    initial_duty: Quantity | None = None
    """The initial value of the PID controller's integral, from 0 to 1. It is the duty at the set point."""

    @model_validator(mode="after")
    def _one_controller(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not False}
        switching = given & {"on_below", "off_above", "proportional", "initially_on"}
        pid = given & {"setpoint", "band", "integral_time", "derivative_time", "initial_duty"}
        if switching and pid:
            raise ValueError(f"'{min(pid)}' is for a PID controller, which has no '{min(switching)}'")
        if missing := ({"setpoint", "band"} if pid else {"on_below", "off_above"}) - given:
            raise ValueError(f"'{max(missing)}' is missing; give on_below and off_above, or a setpoint and a band")
        if self.initial_duty is not None and not self.integral_time:
            raise ValueError("initial_duty is the start of the integral, so it needs an integral_time")
        return self


class StateSection(Section):
    """A state is a quantity other than a temperature. It has a `rate`, a `balance` or a `value`."""

    name: str
    """The name of the state. Expressions read the state as `state(name)`."""
    rate: Quantity | None = None
    """The time derivative of the state, in its unit per second."""
    balance: Quantity | None = None
    """An expression that the solver makes zero. With `min` or `max`, it must be positive if the state is too low."""
    value: Quantity | None = None
    """An explicit formula for the state."""
    unit: str = ""
    """The unit of the state, for results and sensors."""
    scale: float | None = Field(default=None, gt=0)
    """A typical size of the state, which sets its accuracy. The default is the largest of `initial`, `min` and `max`,
    or 1."""
    initial: Quantity | None = None
    """The initial value of a state with a `rate`, or the first guess of a state with a `balance`. Without it, a state
    with a `rate` starts in balance."""
    min: Quantity | None = None
    """The lower limit. The state stays at this limit until its equation raises it."""
    max: Quantity | None = None
    """The upper limit. The state stays at this limit until its equation lowers it."""
    held: bool = False
    """If true, a state with a `rate` stays at `initial` in steady cases, as the contents of a tank do."""
    label: str = ""
    """A description of the state."""


class LoadFile(TableFile):
    """A table file with a heat load for each node, W. The short form is the file name."""

    column: str | None = None
    """The column to read. The default is the only column, or the column with the name of the case."""


class MatricesSection(Section):
    """The network as matrices. Rows without names are in the order of `nodes`."""

    L: TableFile | None = None
    """The file with the square matrix of conductances, W/K."""
    R: TableFile | None = None
    """The file with the square matrix of radiative couplings, m2 without sigma."""
    Q: LoadFile | None = None
    """The file with the vector of heat loads, W."""


class AdjustSection(Section):
    """A change to existing couplings, nodes or loads. A name can be a label, or a pattern with `*` and `?`."""

    source: Names = Field(default_factory=list, alias="from")
    """The nodes at one end of the couplings to change. The direction of a coupling does not matter."""
    target: Names = Field(default_factory=list, alias="to")
    """The nodes at the other end of the couplings to change. The default is any node."""
    kind: CouplingKind | None = None
    """The kind of the couplings to change."""
    label: str | None = None
    """The label of the couplings to change."""
    value: Quantity | None = None
    """The new coupling of each selected pair of nodes, W/K or m2."""
    scale: Quantity | None = None
    """A factor on the selected couplings."""

    nodes: Names = Field(default_factory=list)
    """The nodes to change."""
    emissivity: Quantity | None = None
    """The new emissivity. The radiative couplings of the nodes are multiplied by `emissivity / nominal`."""
    absorptivity: Quantity | None = None
    """The new absorptivity. The solar loads of the nodes are multiplied by `absorptivity / nominal`."""
    nominal: float | None = Field(default=None, gt=0, le=1)
    """The emissivity or absorptivity with which the model was built."""
    capacity: Quantity | None = None
    """The new heat capacity of each node, J/K."""
    scale_capacity: Quantity | None = None
    """A factor on the heat capacities of the nodes."""
    scale_power: Quantity | None = None
    """A factor on all loads of the nodes, or on the loads that `loads` selects."""
    loads: Names = Field(default_factory=list)
    """The loads that `scale_power` multiplies: a label, `solar`, `albedo`, `planet`, `internal`, or `orbital` for all
    external loads."""
    boundary: Quantity | None = None
    """The temperature at which the nodes are held, in the campaign's unit."""
    shift_boundary: Quantity | None = None
    """An amount that is added to the boundary temperature of the nodes, K."""

    @model_validator(mode="after")
    def _one_job(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) not in (None, [])}
        on_couplings = given & {"source", "target", "kind", "label", "value", "scale"}
        optical = given & {"emissivity", "absorptivity"}
        if "loads" in given and given - {"nodes"} != {"loads", "scale_power"}:
            raise ValueError("`loads` goes with `scale_power`, and with `nodes` if it is not for all")
        if on_couplings and on_couplings != given:
            raise ValueError("adjust either couplings (from, to, kind, label) or nodes in one entry")
        if on_couplings and (len(given & {"value", "scale"}) != 1 or len(given) < 2):
            raise ValueError("choose couplings by from, to, kind or label, and give either value or scale")
        if not on_couplings and (not given & {"nodes", "loads"} or not given - {"nodes", "nominal"}):
            raise ValueError("name the nodes, and what to change: emissivity, absorptivity, capacity, ...")
        if len(optical) != ("nominal" in given):
            raise ValueError("give one of emissivity and absorptivity, with the nominal value that it replaces")
        return self


def _form(given: Any) -> str:
    return "<list>" if isinstance(given, list) else "<file>"


_File: TypeAlias = Annotated[TableFile, Tag("<file>")]
NodeRows: TypeAlias = Annotated[Annotated[list[NodeSection], Tag("<list>")] | _File, Discriminator(_form)]
CouplingRows: TypeAlias = Annotated[Annotated[list[CouplingSection], Tag("<list>")] | _File, Discriminator(_form)]


class ModelSection(MeshKeys, HardwareKeys, ElectricalKeys, GeometryKeys):
    """The thermal network.

    The short form is a file name. In a case, `file` and `matrices` replace those of the campaign, and other keys add to
    the model.
    """

    shorthand = "file"

    file: Names = Field(default_factory=list)
    """The model of another tool: an ESATAN or SINDA deck, a TMD file, or PRNCSV dumps. The other keys amend it."""
    waive: Names = Field(default_factory=list)
    """The statements of the deck to ignore although they could change a temperature: a name, or `file:line`."""
    translate: Names = Field(default_factory=list)
    """This key has no effect, because the subroutines of a deck are always translated."""
    loads: str | None = None
    """The TMD file with the orbital loads of an ESATAN deck that has `ACDFILE`. By default it has the deck's name."""
    units: UnitsSection = UnitsSection()
    matrices: MatricesSection = MatricesSection()
    nodes: NodeRows = Field(default_factory=list)
    """The nodes: a list, or a table file whose columns are the keys of a node."""
    couplings: CouplingRows = Field(default_factory=list)
    """The couplings: a list, or a table file whose columns are the keys of a coupling."""
    cfd: list[CfdSection] = Field(default_factory=list)
    """The vented cavities whose couplings come from CFD runs."""
    heaters: list[HeaterSection] = Field(default_factory=list)
    states: list[StateSection] = Field(default_factory=list)
    adjust: list[AdjustSection] = Field(default_factory=list)

    @model_validator(mode="after")
    def _with_its_file(self) -> Self:
        for key in () if self.file else self.model_fields_set & {"waive", "translate", "units", "loads"}:
            raise ValueError(f"'{key}' goes with `file`")
        return self


class AmendmentSection(Section):
    """A set of changes to the assembled model. The entries under `model` cannot modify these changes."""

    cases: Names = Field(default_factory=list)
    """The cases to change. The default is all cases."""
    nodes: list[NodeSection] = Field(default_factory=list)
    couplings: list[CouplingSection] = Field(default_factory=list)
    adjust: list[AdjustSection] = Field(default_factory=list)
