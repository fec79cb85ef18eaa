"""The parts of a model, one at a time, as a script would write them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias, get_args

from solver.errors import ModelError
from solver.expressions.tree import Expr

Quantity: TypeAlias = Expr | float | str
CouplingKind: TypeAlias = Literal["conductive", "radiative", "convective", "advective"]
LoadKind: TypeAlias = Literal["internal", "solar", "albedo", "planet"]

COUPLING_KINDS: tuple[CouplingKind, ...] = get_args(CouplingKind)
CONDUCTIVE, RADIATIVE, CONVECTIVE, ADVECTIVE = range(len(COUPLING_KINDS))


@dataclass(frozen=True)
class Node:
    """An isothermal part: capacity in J/K, power in W, `boundary` and `initial` temperatures in K."""

    name: str
    _: KW_ONLY
    capacity: Quantity = 0.0
    power: Quantity | None = None
    boundary: Quantity | None = None
    initial: Quantity | None = None
    label: str = ""


@dataclass(frozen=True)
class Coupling:
    """Heat from source to target, in W.

    conductive   value (Ts - Tt)                        value in W/K
    convective   value |Ts - Tt|^exponent (Ts - Tt)
    radiative    value sigma (Ts^4 - Tt^4)              value in m2
    advective    value (Ts - Tt), felt by the target alone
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
    """Heat put into a node, in W."""

    node: str
    power: Quantity
    _: KW_ONLY
    kind: LoadKind = "internal"
    label: str = ""


@dataclass(frozen=True)
class Heater:
    """`power` in W, shared equally by `nodes` and controlled on the mean temperature of `sensors`.

    A thermostat closes below `on_below` and opens above `off_above` (K). A proportional heater goes linearly
    from full power to none between the two.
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
