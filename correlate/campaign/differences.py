"""How the entries of a deck differ from those of a campaign's models, found by evaluating both."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.imports import Origin
from correlate.formats.decks.layout import Key
from correlate.formats.imported import Imported, Run
from solver import Model
from solver.arrays import Bools, Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import STATEFUL, TIMED, Expr, number, rewrite
from solver.model.values import Values

#: Relative. Values are written with twelve digits.
CLOSE = 1e-9
#: The share of the case's time, and the temperature in K, at which entries are compared.
_PROBES = ((0.0, 291.3), (0.37, 213.7), (0.81, 352.9))


@dataclass
class Entries:
    """Numbers a deck's values: its conductors first, then the rest as they come up."""

    conductors: int
    keys: list[Key] = field(default_factory=list)
    _numbers: dict[Key, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.conductors + len(self.keys)

    def key(self, entry: int) -> Key:
        return ("G", entry) if entry < self.conductors else self.keys[entry - self.conductors]

    def of(self, run: Run) -> Ints:
        """Those of its couplings, capacities, boundaries and loads."""
        keys = [*((kind, name) for kind in "CT" for name in run.model.nodes.name), *run.loads]
        for key in (key for key in keys if key not in self._numbers):
            self._numbers[key] = len(self)
            self.keys.append(key)
        return np.concatenate([run.conductors, [self._numbers[key] for key in keys]]).astype(np.intp)


@dataclass(frozen=True)
class Differences:
    """For each entry: whether it differs, and the one factor and the one SI value, if any, that would mend it."""

    differs: Bools
    factor: Floats
    value: Floats


def differences(
    cases: list[tuple[Case, Origin]], entries: Entries, values: Mapping[str, Expr], copy: Imported | None
) -> Differences:
    """Between the cases' models with these values and the copy as it stands or, without one, the deck with them."""
    numbers = [entries.of(origin.run()) for _, origin in cases]
    differs, (factors, wanted_values) = np.zeros(len(entries), bool), np.full((2, 2, len(entries)), np.nan)
    for (case, origin), rows in zip(cases, numbers, strict=True):
        assert origin.amended
        run, deck = origin.run(), origin.run(copy)
        wanted_column, found_column = _column(origin.amended, run), _column(deck.model, deck)
        if deck.loads != run.loads:  # a load that is scaled to nothing is no longer there
            position = dict(zip(entries.of(deck).tolist(), range(len(found_column)), strict=True))
            with_zero = Values.joined([found_column, Values.of([0.0])])
            found_column = with_zero[np.array([position.get(row, -1) for row in rows.tolist()], np.intp)]
        with_values = {**run.model.constants, **values, **case.inputs}
        as_it_stands = {**values, **deck.model.constants, **case.inputs} if copy else with_values
        for share, kelvin in _PROBES:
            time = 0.0 if case.times is None else float(np.quantile(case.times, share))
            wanted = _evaluated(wanted_column, with_values, origin.amended, time, kelvin)
            found = _evaluated(found_column, as_it_stands, origin.amended, time, kelvin)
            differs[rows] |= ~np.isclose(wanted, found, rtol=CLOSE, atol=0, equal_nan=True)
            with np.errstate(all="ignore"):
                _widen(factors, rows, np.where(np.isnan(found) & ~np.isnan(wanted), np.inf, wanted / found))
            _widen(wanted_values, rows, np.where(np.isnan(found), np.inf, wanted))
    return Differences(differs, _single(factors), _single(wanted_values))


def _column(model: Model, run: Run) -> Values:
    """The deck's own entries, which come first in a model made from it."""
    couplings, nodes, loads = (np.arange(len(part)) for part in (run.model.couplings, run.model.nodes, run.loads))
    columns = model.couplings.value[couplings], model.nodes.capacity[nodes], model.nodes.boundary[nodes]
    return Values.joined([*columns, model.loads.power[loads]])


def _evaluated(column: Values, definitions: Mapping[str, Expr], model: Model, time: float, kelvin: float) -> Floats:
    given = {Op.TIME: time, Op.OWN_TEMPERATURE: kelvin, Op.DUTY: 0.6}

    def probed(part: Expr) -> Expr | None:
        if part.op is Op.TEMPERATURE:
            return number(kelvin + model.index.get(part.payload, 0) % 7)
        return number(given[part.op]) if part.op in given else None

    terms = rewrite(bind(column.terms, definitions), probed, STATEFUL | TIMED)
    numbers: Floats = np.array([np.nan if term.value is None else term.value for term in terms])
    return column.scale * numbers[column.term]


def _widen(ranges: Floats, rows: Ints, seen: Floats) -> None:
    ranges[0, rows], ranges[1, rows] = np.fmin(ranges[0, rows], seen), np.fmax(ranges[1, rows], seen)


def _single(ranges: Floats) -> Floats:
    return np.where(np.isclose(ranges[0], ranges[1], rtol=CLOSE, atol=0) & np.isfinite(ranges[0]), ranges[0], np.nan)
