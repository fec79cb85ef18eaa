"""The units of a SINDA deck, which only its ABSZRO, SIGMA, UID and Thermal Desktop's comments tell."""

import re
from dataclasses import dataclass, replace

from correlate.errors import InputError
from correlate.formats.decks.assembling import Radiation
from correlate.formats.decks.deck import Deck
from correlate.formats.decks.units import JOULES, METRES, SECONDS, Units, scale_with_zero
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.expressions.tree import number

_DECLARED = re.compile(r"^C\s+TDUNITS,\s*(\w+)\s*=\s*(\S+)", re.MULTILINE | re.IGNORECASE)
_SPELLINGS = {
    "TEMP": {"k": "K", "c": "degC", "f": "degF", "r": "degR"},
    "ENERGY": {name.lower(): name for name in JOULES},
    "TIME": {"s": "s", "sec": "s", "min": "min", "h": "h", "hr": "h", "hour": "h"},
    "LENGTH": {name: name for name in METRES},
}
_ADVICE = "give `units: {temperature: K, energy: J, time: s}`, or the like, under `model` in a campaign"


@dataclass
class Scales:
    """`system` is the deck's UID."""

    deck: Deck
    system: str = ""

    def settle(self) -> None:
        """Fix the deck's units, and the ABSZRO and SIGMA that it leaves out."""
        deck, declared, given = self.deck, self._declared(), self.deck.request.units
        zero, sigma = (self._control(name) for name in ("ABSZRO", "SIGMA"))
        scale = given.temperature or declared.get("TEMP") or self._scale(zero, sigma)
        english = self.system == "ENG" or (scale in ("degF", "degR") and self.system != "SI")
        usual = Units(scale, "Btu", "h") if english else Units(scale)
        units = replace(usual, energy=declared.get("ENERGY", usual.energy), time=declared.get("TIME", usual.time))
        if sigma and "TIME" not in declared:
            fitting = (replace(units, time=time) for time in (units.time, *SECONDS))
            units = next((other for other in fitting if _length(sigma, other)), units)
        deck.units = units = units.overridden(given)
        if not (declared.keys() >= {"ENERGY", "TIME"} or (given.energy and given.time)):
            (deck.warn if english else deck.note)(f"{units.energy} and {units.time} are assumed; if not, {_ADVICE}")
        deck.values.setdefault(("control", "ABSZRO"), number(units.zero))
        if sigma is None and "LENGTH" in declared:
            sigma = STEFAN_BOLTZMANN * METRES[declared["LENGTH"]] ** 2 * units.degree**4 / units.watts
            deck.warn("it has no control data, so it may be just a part: the .inp file names the whole model")
        deck.values.setdefault(("control", "SIGMA"), number(sigma or 1.0))

    def radiation(self, controls: dict[str, float]) -> Radiation:
        deck, units, sigma = self.deck, self.deck.units, controls["SIGMA"]
        if abs(shift := (controls["ABSZRO"] - units.zero) * units.degree) > 0.5:
            raise self._error(f"ABSZRO is {controls['ABSZRO']:g}, which does not suit {units.temperature}")
        in_si = sigma * units.watts / units.degree**4
        if length := _length(sigma, units):
            deck.note(f"read in {units}, with areas in {length}2 and SIGMA {sigma:.8g}")
            return Radiation(in_si / METRES[length] ** 2, METRES[length] ** 2, shift)
        deck.note(f"read in {units}. SIGMA is {sigma:.8g}, so radiative conductors are taken to include the rest of it")
        return Radiation(STEFAN_BOLTZMANN, in_si / STEFAN_BOLTZMANN, shift)

    def _error(self, cause: str) -> InputError:
        return InputError(cause, next(iter(self.deck.sources.files.values())).path)

    def _control(self, name: str) -> float | None:
        written = self.deck.values.get(("control", name))
        return None if written is None else self.deck.nominal(written)

    def _declared(self) -> dict[str, str]:
        declared: dict[str, str] = {}
        for source in self.deck.sources.files.values():
            for quantity, unit in _DECLARED.findall(source.text[:20_000]):
                if (spellings := _SPELLINGS.get(quantity.upper())) and unit.lower() in spellings:
                    declared.setdefault(quantity.upper(), spellings[unit.lower()])
        return declared

    def _scale(self, zero: float | None, sigma: float | None) -> str:
        if zero is None and self.system == "SI":
            raise self._error(f"the deck has no ABSZRO, so its temperatures may be in K or degC; {_ADVICE}")
        if zero is None:
            self.deck.warn(f"it has no ABSZRO, so its temperatures are taken in SINDA's degF; if not, {_ADVICE}")
            return "degF"
        rankine = bool(sigma and _length(sigma, Units("degR", "Btu", "h")) and not _length(sigma, Units("K")))
        if scale := scale_with_zero(zero, self.system == "ENG" or rankine):
            return scale
        raise self._error(f"ABSZRO is {zero:g}, which is absolute zero in none of K, degC, degR and degF")


def _length(sigma: float, units: Units) -> str | None:
    """The unit of length with which this is the Stefan-Boltzmann constant."""
    ratio = sigma * units.watts / units.degree**4 / STEFAN_BOLTZMANN
    return next((name for name, metres in METRES.items() if abs(ratio / metres**2 - 1) < 0.01), None)
