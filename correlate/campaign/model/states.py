"""Adding a campaign's own states to a model, and checking the nodes and states that its expressions read."""

import math
from typing import Any

from correlate.campaign.schema.model import StateSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from correlate.core.units import GAUGE, multiple, to_si
from solver import Model, State
from solver.expressions.derivatives import gradients
from solver.expressions.functions import state
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, names, substitute, symbol
from solver.spelling import composed


def with_state(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, StateSection)
    if state_named(model, section.name):
        raise keys.place.error(f"there are two states called '{section.name}'")
    written = {"rate": "rate", "balance": "balance", "value": "value", "initial": "initial"}
    written |= {"lower": "min", "upper": "max"}
    terms: dict[str, Any] = {field: (keys / key).expression() for field, key in written.items() if (keys / key).given}
    # Parameters give the default scale too, by their nominal values.
    sizes = [abs(keys.nominal(terms[field]) or 0.0) for field in ("initial", "lower", "upper") if field in terms]
    scale = section.scale or max(sizes, default=0.0) or None
    with keys.place.blame():
        added = State(section.name, **terms, unit=section.unit, scale=scale, held=section.held, label=section.label)
    return model.extended([added])


def state_named(model: Model, name: str) -> State | None:
    return next((known for known in model.states if composed(known.name) == composed(name)), None)


def check_read(expressions: list[Expr], model: Model, uses: dict[str, Place], place: Place) -> None:
    """Refuse a node or a state that the model does not have, at the line that reads it."""
    for node in (node for node in names(expressions, Op.TEMPERATURE) if node not in model.index):
        raise uses.get(f"T({node})", place).error(
            f"T({node}): there is no node '{node}'{suggestion(node, model.index)}"
        )
    known = {composed(each.name) for each in model.states}
    for name in (name for name in names(expressions, Op.STATE) if name not in known):
        raise uses.get(f"state({name})", place).error(f"there is no state '{name}'{suggestion(name, known)}")


def in_unit(value: Expr, unit: str, model: Model, keys: Keys) -> Expr:
    """Convert a state, or a sum or difference of states, to the unit in which a sensor reads it.

    Any other formula is taken to be in that unit.
    """
    read = [state_named(model, name) for name in names([value], Op.STATE)]
    # A part's state without a unit is a pure number, such as a vapour quality. A user's own may be in per cent.
    units = {(each.unit or "1" * (unit == "%" and "." in each.name)) if each else "" for each in read}
    if len(units) != 1 or not (own := units.pop()):
        return value
    if not _keeps_unit(value):
        _warn_if_unconverted(value, own, unit, keys / "value")
        return value
    flows = {name: name.removesuffix("flow") + "volume_flow" for name in names([value], Op.STATE)}
    if own == "kg/s" and to_si(unit, "m3/s") and all(state_named(model, name) for name in flows.values()):
        own, value = "m3/s", substitute([value], {state(mass): state(volume) for mass, volume in flows.items()})[0]
    if (factor := multiple(own, unit)) is None:
        what = f"the state '{value.payload}'" if value.op is Op.STATE else "the value"
        raise (keys / "unit").place.error(
            f"{what} is in {own}, which is not converted to '{unit}'; {_remedy(value, own, unit, keys)}"
        )
    return factor * value


def _keeps_unit(value: Expr) -> bool:
    """Say whether a formula is only sums, differences and extremes of states, which hold in any unit."""
    if value.op is Op.MULTIPLY and any(part.value == -1 for part in value.args):
        return all(part.value == -1 or _keeps_unit(part) for part in value.args)
    if value.op in (Op.ADD, Op.SUBTRACT, Op.MIN, Op.MAX):
        return all(map(_keeps_unit, value.args))
    return value.op is Op.STATE or value.value == 0


def _remedy(value: Expr, own: str, unit: str, keys: Keys) -> str:
    if own == "Pa" and unit in GAUGE and (size := to_si(GAUGE[unit], "Pa")):
        written = f"{(keys / 'value').written}" if value.op is Op.STATE else f"({(keys / 'value').written})"
        return f"pressures are absolute, so subtract the ambient pressure: `value: ({written} - 101325) / {size:g}`"
    if own == "kg/s" and to_si(unit, "m3/s"):
        return "only a liquid in a circuit or a pump has a volume flow; write the conversion into `value`"
    return "give that unit, or write the conversion into `value`"


def _warn_if_unconverted(value: Expr, own: str, unit: str, keys: Keys) -> None:
    """Warn of a linear formula whose factors are nearer to 1 than to that between the two units."""
    liquid = 1e-3 / (to_si(unit, "m3/s") or 1e-3) if own == "kg/s" else 1.0
    if not abs(math.log10(factor := multiple(own, GAUGE.get(unit, unit)) or liquid)) >= 1.5:
        return
    variables = {state(name): symbol(f"state({name})") for name in names([value], Op.STATE)}
    gradient = gradients(substitute([value], variables))[0]
    slopes = [keys.nominal(gradient[variable]) for variable in variables.values() if variable in gradient]
    if slopes and all(slope and abs(math.log(abs(slope))) < abs(math.log(factor)) / 3 for slope in slopes):
        cause = f"this formula seems to give {own}, and is not converted to {unit}"
        keys.scope.findings.warn("unconverted_unit", f"{cause}; write the conversion into `value`", keys.place)
