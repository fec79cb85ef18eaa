"""Parts that a given current or voltage drives: a harness, and a Peltier cooler."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.expressions.tree import Expr, temperature, total
from solver.model.model import Model
from solver.model.parts import Coupling, Load
from solver.model.states import State, ValidRange

#: The temperature at which a wire's resistance is stated, K.
ROOM = 293.15


def _drive(
    name: str, resistance: Expr, emf: Expr | float, current: Expr | None, voltage: Expr | None
) -> tuple[Expr, list[State]]:
    """Return the current of V = I R + emf, of which one side is given, and the states that report both."""
    if current is None:
        assert voltage is not None
        current = (voltage - emf) / resistance
    across = current * resistance + emf
    reported = {"current": (current, "A"), "voltage": (across, "V"), "power": (current * across, "W")}
    return current, [State(f"{name}.{key}", value=value, unit=unit) for key, (value, unit) in reported.items()]


def with_harness(
    model: Model,
    name: str,
    nodes: Sequence[str],
    resistance: Expr,
    coefficient: Expr,
    *,
    current: Expr | None = None,
    voltage: Expr | None = None,
) -> Model:
    """Add a wire that runs through the nodes in equal lengths. Each gets I^2 R (1 + coefficient (T - 20 degC))."""
    lengths = [resistance * (1 + coefficient * (temperature(node) - ROOM)) / len(nodes) for node in nodes]
    amperes, states = _drive(name, total(lengths), 0.0, current, voltage)
    loads = [Load(node, amperes * amperes * ohms, label=name) for node, ohms in zip(nodes, lengths, strict=True)]
    ranges = [
        ValidRange(f"the resistance of '{name}', which is linear in T,", ohms, 0.0, unit="ohm") for ohms in lengths
    ]
    return model.extended([*states, *loads, *ranges])


@dataclass(frozen=True)
class Peltier:
    """A module's Seebeck coefficient S (V/K), resistance R (ohm) and thermal conductance K (W/K)."""

    seebeck: Expr
    resistance: Expr
    conductance: Expr
    max_current: Expr | None = None

    @classmethod
    def from_data_sheet(cls, current: Expr, voltage: Expr, difference: Expr, hot: Expr) -> "Peltier":
        """Derive them from I_max, V_max and dT_max at a hot side T_h in K (Lineykin and Ben-Yaakov, 2007).

        S = V / T_h        R = S (T_h - dT) / I        K = S (T_h - dT) I / (2 dT)
        """
        seebeck, cold = voltage / hot, hot - difference
        return cls(seebeck, seebeck * cold / current, seebeck * cold * current / (2 * difference), current)


def with_peltier(
    model: Model,
    name: str,
    cold: str,
    hot: str,
    module: Peltier,
    *,
    current: Expr | None = None,
    voltage: Expr | None = None,
) -> Model:
    """Add a module that takes Q = S I T_c - I^2 R / 2 - K (T_h - T_c) from the cold node, at V = I R + S (T_h - T_c).

    The hot node gets Q + V I. A negative current heats the cold node.
    """
    low, high = temperature(cold), temperature(hot)
    amperes, states = _drive(name, module.resistance, module.seebeck * (high - low), current, voltage)
    joule, pumping = amperes * amperes * module.resistance / 2, module.seebeck * amperes
    pumped = pumping * low - joule - module.conductance * (high - low)
    most = module.max_current
    return model.extended(
        [
            *states,
            State(f"{name}.pumped", value=pumped, unit="W"),
            Load(cold, joule - pumping * low, kind="converted", label=name),
            Load(hot, joule + pumping * high, kind="converted", label=name),
            Coupling(hot, cold, "conductive", module.conductance, label=name),
            *([ValidRange(f"the current of '{name}'", amperes, -most, most, "A")] if most else []),
        ]
    )
