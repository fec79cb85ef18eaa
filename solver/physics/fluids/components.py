"""What a single-phase circuit is made of, in kelvin and SI. Every value is an expression, so that it can be tuned."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

from solver.expressions.tree import ONE, ZERO, Expr, number
from solver.physics.fluids.correlations import STANDARD_GRAVITY
from solver.physics.fluids.properties import Fluid

_GRAVITY = number(STANDARD_GRAVITY)


@dataclass(frozen=True)
class Flow:
    """A flow in kg/s, or if it is `by_volume` in m3/s."""

    value: Expr
    by_volume: bool = False

    def of(self, density: Expr) -> Expr:
        """Return the flow in kg/s."""
        return self.value * density if self.by_volume else self.value


@dataclass(frozen=True)
class Component:
    """What carries fluid between two junctions. Its flow is positive from the source to the target."""

    kind: ClassVar[str]

    name: str
    source: str
    target: str


def ends_of(components: Iterable[Component]) -> list[str]:
    return [end for component in components for end in (component.source, component.target)]


@dataclass(frozen=True, kw_only=True)
class Pipe(Component):
    """So many `parallel` round tubes, cut into `cells` that share the `walls` equally, in order from the source."""

    kind = "pipe"

    length: Expr
    diameter: Expr
    cells: int = 5
    walls: tuple[str, ...] = ()
    parallel: Expr = ONE
    roughness: Expr = ZERO
    #: Of its bends and fittings together, in dynamic pressures.
    loss_coefficient: Expr = ZERO
    #: W, straight into the fluid.
    power: Expr = ZERO
    #: From all the fluid to all the walls in W/K, in place of the correlations.
    conductance: Expr | None = None
    #: Whether laminar heat transfer is that of a thermal entrance, and not of developed flow.
    entrance: bool = False
    scale_friction: Expr = ONE
    scale_heat_transfer: Expr = ONE


@dataclass(frozen=True, kw_only=True)
class Fitting(Component):
    """A loss that grows as the flow squared: a `loss_coefficient` at a `diameter`, or a `pressure_drop` at a `flow`."""

    kind = "fitting"

    loss_coefficient: Expr = ZERO
    diameter: Expr | None = None
    pressure_drop: Expr = ZERO
    flow: Flow | None = None


@dataclass(frozen=True, kw_only=True)
class Orifice(Component):
    """A restriction, in which a gas may choke."""

    kind = "orifice"

    diameter: Expr
    discharge_coefficient: Expr


@dataclass(frozen=True, kw_only=True)
class Valve(Orifice):
    """An orifice of which a share `opening` is open. With a `cracking_pressure` it passes nothing below that drop."""

    kind = "valve"

    opening: Expr = ONE
    cracking_pressure: Expr | None = None


@dataclass(frozen=True, kw_only=True)
class Regulator(Orifice):
    """A valve that holds its target at `pressure`, less `droop` times its opening."""

    kind = "regulator"

    pressure: Expr
    droop: Expr = ZERO


@dataclass(frozen=True)
class PumpCurve:
    """The rise in Pa at full speed for each of the increasing `flows`, in kg/s or m3/s. Two points give a parabola."""

    flows: tuple[float, ...]
    rises: tuple[float, ...]
    by_volume: bool = False


@dataclass(frozen=True, kw_only=True)
class Pump(Component):
    """A pump that follows its `curve`, or that delivers its `flow` against any pressure."""

    kind = "pump"

    curve: PumpCurve | None = None
    flow: Flow | None = None
    #: As a share of that at which the curve or the flow holds.
    speed: Expr = ONE
    #: The hydraulic power over all that the fluid receives.
    efficiency: Expr = ONE
    scale_pressure: Expr = ONE


@dataclass(frozen=True)
class Boundary:
    """A junction that is held at a `pressure`, or has a given `inflow`. What enters there has the `temperature`."""

    _: KW_ONLY
    pressure: Expr | None = None
    inflow: Flow | None = None
    temperature: Expr | None = None


@dataclass(frozen=True)
class Tank:
    """A junction that stores well-mixed fluid, which starts at the `temperature`.

    A rigid tank has a `volume`, which starts at the `pressure`. A tank that is drained has a `mass` of liquid, which
    is held at the `pressure`, or shares the volume and the pressure of the rigid tank `ullage`.
    """

    name: str
    _: KW_ONLY
    temperature: Expr
    pressure: Expr | None = None
    volume: Expr | None = None
    mass: Expr | None = None
    ullage: str | None = None
    wall: str | None = None
    #: By default, that of a sphere as large as its contents.
    area: Expr | None = None
    #: In place of natural convection, W/(m2 K).
    heat_transfer_coefficient: Expr | None = None
    gravity: Expr = _GRAVITY
    scale_heat_transfer: Expr = ONE


@dataclass(frozen=True)
class Circuit:
    """One fluid, and the components that it flows through. A junction is made by naming it."""

    name: str
    fluid: Fluid
    components: tuple[Component, ...] = ()
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    tanks: tuple[Tank, ...] = ()

    @property
    def junctions(self) -> list[str]:
        """List the junctions, which include the tanks."""
        return list(dict.fromkeys([*(tank.name for tank in self.tanks), *ends_of(self.components)]))


@dataclass(frozen=True)
class HeatExchanger:
    """A wall of `cells` nodes and a `capacity` in J/K between two pipes.

    `conductance` is UA from fluid to fluid in W/K. Without it, each side has its pipe's own heat transfer.
    """

    name: str
    between: tuple[str, str]
    _: KW_ONLY
    conductance: Expr | None = None
    capacity: Expr = ZERO
    counterflow: bool = True
    cells: int = 20
