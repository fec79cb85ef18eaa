"""The parts of a model, one at a time, as a script would write them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias, get_args

from solver.errors import ModelError
from solver.expressions.tree import Expr

Quantity: TypeAlias = Expr | float | str
CouplingKind: TypeAlias = Literal["conductive", "radiative", "convective", "advective"]
LoadKind: TypeAlias = Literal["internal", "solar", "albedo", "planet", "advected", "stored", "converted"]
#: The kinds of load that an absorptivity scales, and that solar cells convert.
SUNLIGHT = ("solar", "albedo")

COUPLING_KINDS: tuple[CouplingKind, ...] = get_args(CouplingKind)
CONDUCTIVE, RADIATIVE, CONVECTIVE, ADVECTIVE = range(len(COUPLING_KINDS))


@dataclass(frozen=True)
class Node:
    """An isothermal part. Each value is a number, or an expression such as "850 * k_mass".

    Args:
        name: The name by which couplings, loads and results refer to the node.
        capacity: Heat capacity in J/K. A node with none is always in balance (an arithmetic node).
        power: Heat dissipated in the node, in W.
        boundary: The temperature in K at which the node is held. Without it the node is free.
        initial: The temperature in K at the start of a transient.
        label: A description, by which nodes can also be selected.

    >>> Node("box", capacity=850, power="10 * (t < 600)").capacity
    850
    """

    name: str
    _: KW_ONLY
    capacity: Quantity = 0.0
    power: Quantity | None = None
    boundary: Quantity | None = None
    initial: Quantity | None = None
    label: str = ""


@dataclass(frozen=True)
class Coupling:
    """A path that carries heat from a source node at Ts to a target node at Tt.

    Args:
        source: The name of the node from which heat is counted.
        target: The name of the node to which heat is counted.
        kind: The law of the heat flow in W, one of
            conductive   value (Ts - Tt)                       with value in W/K
            convective   value |Ts - Tt|^exponent (Ts - Tt)    with value in W/K^(1 + exponent)
            radiative    value sigma (Ts^4 - Tt^4)             with value in m2
            advective    value (Ts - Tt), on the target alone  with value in W/K
        value: A number or an expression, in the unit of its kind.
        exponent: The dimensionless exponent of a convective coupling.
        label: A description, by which couplings can also be selected.

    >>> Coupling("box", "space", "radiative", "0.04 * emissivity").kind
    'radiative'
    """

    source: str
    target: str
    kind: CouplingKind
    value: Quantity
    _: KW_ONLY
    exponent: Quantity = 0.0
    label: str = ""


@dataclass(frozen=True)
class Load:
    """Heat put into a node.

    Args:
        node: The name of the node.
        power: The heat in W, as a number or an expression.
        kind: Its origin: internal, solar, albedo or planet. Changes of surface properties scale loads by kind.
            What a flowing fluid brings to a node is of the kind advected, and what a phase-change material gives
            up is of the kind stored. These two are never scaled.
        label: A description, by which loads can also be selected.

    >>> Load("panel", "1361 * 0.01 * absorptivity", kind="solar").node
    'panel'
    """

    node: str
    power: Quantity
    _: KW_ONLY
    kind: LoadKind = "internal"
    label: str = ""


@dataclass(frozen=True)
class Heater:
    """A heater under thermostatic or proportional control.

    Args:
        name: The name by which `duty(name)` reads the share of full power.
        nodes: The names of the nodes that share the power equally.
        power: The full power in W.
        on_below: The temperature in K below which the heater gives full power.
        off_above: The temperature in K above which it gives none.
        sensors: The nodes whose mean temperature is controlled. The default is `nodes`.
        proportional: Whether the power falls linearly between the two temperatures, instead of switching.
        initially_on: Whether a thermostat that starts between the two temperatures is closed.

    >>> Heater("survival", "battery", power=5, on_below=273.15, off_above=278.15).nodes
    ('battery',)
    """

    name: str
    nodes: Sequence[str]
    _: KW_ONLY
    power: Quantity
    on_below: Quantity
    off_above: Quantity
    sensors: Sequence[str] = ()
    proportional: bool = False
    initially_on: bool = False

    def __post_init__(self) -> None:
        for key in ("nodes", "sensors"):
            if isinstance(names := getattr(self, key), str):
                object.__setattr__(self, key, (names,))
        if not len(self.nodes) and not len(self.sensors):  # with sensors alone, it only switches
            raise ModelError(f"the heater '{self.name}' heats no node")
        low, high = self.on_below, self.off_above
        if isinstance(low, int | float) and isinstance(high, int | float) and low >= high:
            raise ModelError(f"the heater '{self.name}' needs an off_above that is higher than its on_below")
