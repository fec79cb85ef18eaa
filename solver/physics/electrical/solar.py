"""Solar arrays, whose current-voltage curve follows the temperature and the light of each of their nodes.

A cell is one diode with a series resistance, V = a ln((I_ph - I) / I_0) - I R_s, and has a bypass diode. A string's
cells lie on one or more nodes. Where those differ, the string's curve is the upper envelope of one branch for each
node: that on which this node's cells limit the current, and all weaker ones are bypassed. A branch is convex in
y = ln(I_ph - I), so Newton's method finds its operating point from any start. The best branch is then chosen, which
is the global maximum of power, where a search along the whole curve would end at the nearest local one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.expressions.functions import absolute, clip, exp, log, maximum, minimum, state
from solver.expressions.tree import ONE, ZERO, Expr, temperature, total
from solver.model.model import Model
from solver.model.parts import Load
from solver.model.states import State

#: Darkness counts as this share of the rated light, so that logarithms are finite.
DARK = 1e-7
#: The linear coefficients would bring I_mp up to I_sc in the cold. It is kept at least this share below.
LEAST_GAP = 0.01
#: Nodes whose photocurrents differ by less than this share are equally lit.
ALIKE = 1e-6
#: Branches within this share of the best are mixed with it.
TIE = 1e-4


@dataclass(frozen=True)
class Cell:
    """A data sheet: each of the four values in A or V at `rated_at` (K) and `irradiance`, with its slope per kelvin."""

    isc: tuple[Expr, Expr]
    voc: tuple[Expr, Expr]
    imp: tuple[Expr, Expr]
    vmp: tuple[Expr, Expr]
    rated_at: Expr
    irradiance: Expr


@dataclass(frozen=True)
class Diode:
    """One cell's photocurrent (A), ln I_0, modified ideality factor a = n k T / q (V) and series resistance (ohm)."""

    photocurrent: Expr
    log_saturation: Expr
    ideality: Expr
    resistance: Expr

    @classmethod
    def of(cls, cell: Cell, kelvin: Expr, irradiance: Expr) -> "Diode":
        """Fit the diode to the sheet's three points at this temperature, with dP/dV = 0 at the middle one.

        With g = 1 - I_mp / I_sc: a = (2 V_mp - V_oc) / ((1 - g) / g + ln g), and R_s = (a ln g + V_oc - V_mp) / I_mp.
        """
        rise = kelvin - cell.rated_at
        isc, voc, imp, vmp = (value + slope * rise for value, slope in (cell.isc, cell.voc, cell.imp, cell.vmp))
        isc = maximum(isc, imp / (1 - LEAST_GAP))
        gap = 1 - imp / isc
        ideality = maximum(2 * vmp - voc, 1e-3) / ((1 - gap) / gap + log(gap))
        light = maximum(irradiance / cell.irradiance, 0.0) + DARK
        return cls(isc * light, log(isc) - voc / ideality, ideality, (ideality * log(gap) + voc - vmp) / imp)


@dataclass(frozen=True)
class SolarArray:
    """`parallel` equal strings of `series` cells, which are shared equally by the nodes.

    `irradiance` (W/m2) is that on each node's cells. `bypass` is the drop in V across a bypassed cell.
    """

    name: str
    nodes: Sequence[str]
    irradiance: Sequence[Expr]
    cell: Cell
    series: Expr
    parallel: Expr = ONE
    bypass: Expr = ZERO


@dataclass(frozen=True)
class _Branch:
    """A string's current and the voltage across each node's cells, with -D dV/dI, where D = I_ph - I of the weakest."""

    current: Expr
    voltages: list[Expr]
    slope: Expr

    @property
    def voltage(self) -> Expr:
        return total(self.voltages)


def _branch(array: SolarArray, diodes: Sequence[Diode], weakest: Diode, y: Expr) -> _Branch:
    """Return the point of a branch at which the current is I_ph (1 - exp(y)), for y up to 0."""
    spare, cells = weakest.photocurrent * exp(y), array.series / len(diodes)
    current, voltages, slopes = weakest.photocurrent - spare, [], []
    for diode in diodes:
        if diode is weakest:
            works, log_spare, share = ONE, log(weakest.photocurrent) + y, ONE
        else:
            excess = diode.photocurrent - weakest.photocurrent
            # The logarithm of 0 is avoided where exp(y) underflows, far from the maximum of power.
            own = maximum(excess, 0.0) + spare + 1e-290
            works, log_spare, share = clip(2 + excess / (ALIKE * weakest.photocurrent), 0, 1), log(own), spare / own
        forward = diode.ideality * (log_spare - diode.log_saturation) - current * diode.resistance
        voltages.append(cells * (works * forward - (1 - works) * array.bypass))
        slopes.append(cells * works * (diode.ideality * share + diode.resistance * spare))
    return _Branch(current, voltages, total(slopes))


def with_array(model: Model, array: SolarArray, voltage: Expr | None = None, used: Expr = ONE) -> Model:
    """Add an array that works at this voltage, or else at its maximum power.

    It has the states `available` (W), `power` (W), `current` (A) and `voltage` (V). The share `used` of the available
    power is taken, and leaves the nodes as a negative load. A blocking diode keeps the current from reversing.
    """
    diodes = [
        Diode.of(array.cell, temperature(n), light) for n, light in zip(array.nodes, array.irradiance, strict=True)
    ]
    unknowns, branches = [], []
    for k, diode in enumerate(diodes, 1):
        y = state(name := f"{array.name}.branch {k}")
        branches.append(branch := _branch(array, diodes, diode, minimum(0.0, y)))
        if voltage is None:  # dP/dI = 0, as exp(y) = slope / (V + slope)
            balance = log(branch.slope / (maximum(branch.voltage, 0.0) + branch.slope)) - y
        else:  # beyond the open circuit the balance goes on more steeply than it arrives, and so stays convex
            balance = voltage - branch.voltage - 2 * branch.slope * maximum(y, 0.0)
        unknowns.append(State(name, balance=balance, scale=100.0, initial=-3.0, reported=False))
    merits = [b.current * (b.voltage if voltage is None else 1.0) for b in branches]
    weights = _choice(merits)
    current = array.parallel * total([w * b.current for w, b in zip(weights, branches, strict=True)])
    powers = [
        array.parallel * total([w * b.current * b.voltages[k] for w, b in zip(weights, branches, strict=True)])
        for k in range(len(diodes))
    ]
    # In the dark the best voltage is that of a current that stands for none.
    is_lit = clip(current / (array.parallel * array.cell.isc[0] * 100 * DARK) - 1, 0, 1)
    across = voltage or is_lit * total([w * maximum(b.voltage, 0.0) for w, b in zip(weights, branches, strict=True)])
    reported = [
        State(f"{array.name}.available", value=total(powers), unit="W"),
        State(f"{array.name}.power", value=used * total(powers), unit="W"),
        State(f"{array.name}.current", value=used * current, unit="A"),
        State(f"{array.name}.voltage", value=across, unit="V"),
    ]
    loads = [
        Load(node, -used * power, kind="converted", label=array.name)
        for node, power in zip(array.nodes, powers, strict=True)
    ]
    return model.extended([*unknowns, *reported, *loads])


def _choice(merits: Sequence[Expr]) -> list[Expr]:
    """Return weights that choose the largest merit, and mix those that are all but equal so as to stay continuous."""
    if len(merits) == 1:
        return [ONE]
    best = maximum(*merits)
    weights = [exp((merit - best) / (absolute(best) * TIE + 1e-30)) for merit in merits]
    return [weight / total(weights) for weight in weights]
