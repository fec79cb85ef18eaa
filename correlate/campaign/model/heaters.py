"""Reading heaters: under a thermostat, a proportional controller or a PID controller."""

from correlate.campaign.model.parts import selected
from correlate.campaign.model.reading import name_of
from correlate.campaign.schema.model import HeaterSection
from correlate.campaign.source.keys import Keys
from solver import Heater, Model
from solver.expressions.tree import Expr


def with_heater(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, HeaterSection)
    if section.name in (heater.name for heater in model.heaters):
        raise keys.place.error(f"there are two heaters called '{section.name}'")
    keys.scope.places.heaters.setdefault(
        section.name, keys.place / ("on_below" if section.band is None else "setpoint")
    )
    nodes, sensed = (
        tuple(model.nodes.name[selected(model, getattr(section, key), keys.place / key)]) for key in ("nodes", "sense")
    )
    if section.setpoint is not None:
        return _with_pid(model, keys, nodes, sensed)
    low, high = (keys / "on_below").temperature(), (keys / "off_above").temperature()
    if low is high or (low.value is not None and high.value is not None and low.value > high.value):
        raise keys.place.error("on_below must be lower than off_above")
    heater = Heater(
        section.name,
        nodes,
        power=(keys / "power").expression(),
        on_below=low,
        off_above=high,
        sensors=sensed,
        proportional=section.proportional,
        initially_on=section.initially_on,
    )
    return model.extended([heater])


def _with_pid(model: Model, keys: Keys, nodes: tuple[str, ...], sensed: tuple[str, ...]) -> Model:
    from solver.physics.hardware.control import with_pid_heater  # only a model that has one loads it

    initial = keys / "initial_duty"
    return with_pid_heater(
        model,
        name_of(keys),
        nodes,
        power=(keys / "power").expression(),
        setpoint=(keys / "setpoint").temperature(),
        band=(keys / "band").in_si("K").amount(zero=False),
        integral_time=_time(keys / "integral_time"),
        derivative_time=_time(keys / "derivative_time"),
        sensors=sensed,
        initial=initial.amount(most=1) if initial.given else None,
    )


def _time(keys: Keys) -> Expr | None:
    """Read a time constant. As on a controller's panel, 0 switches its action off."""
    if not keys.given or keys.pinned(value := keys.in_si("s").amount()).value == 0:
        return None
    if keys.nominal(value) == 0:
        raise keys.place.error(f"{keys.key} is tuned or set by a case, so it must be above 0")
    return value
