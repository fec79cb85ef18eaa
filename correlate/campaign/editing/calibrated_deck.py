"""The calibrated copy of an imported deck, with its list of changes. The original is only read."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.conditions import CONDITION, Conditions
from correlate.campaign.model.imports import Origin
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.output import as_csv
from correlate.formats.decks.editing import BinaryOriginal, Edit, Original, copy_names, edited, real, redirected
from correlate.formats.decks.sources import NOWHERE, ORBITAL, Key, Layout, Span
from correlate.formats.files import read_bytes
from correlate.formats.imported import Imported, ImportedCase
from correlate.formats.models import read_model
from solver import Model
from solver.arrays import Bools, Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import STATEFUL, TIMED, Expr, mask, number, rewrite, symbol
from solver.model.parts import COUPLING_KINDS
from solver.model.values import Values

FOLDER, CHANGES = "calibrated", "changes.csv"

_MAX_NAMED = 3
_QUANTITIES = {"constant": "constant", "C": "capacity of", "T": "boundary temperature of"}


class Change(NamedTuple):
    """One row of changes.csv. `not_written` says why the copy lacks the change."""

    file: str
    line: int | None
    what: str
    old: str = ""
    new: str = ""
    not_written: str = ""


@dataclass(frozen=True)
class CalibratedCopy:
    """The calibrated decks' `files`, by their paths within the results' folder, and the list of changes."""

    files: dict[str, bytes]
    changes: list[Change]

    @property
    def unwritten(self) -> list[Change]:
        return [change for change in self.changes if change.not_written]

    @property
    def warnings(self) -> list[Finding]:
        """A warning for each file and cause of what is not written, apart from the conditions of the test."""
        lacking: dict[tuple[str, str], list[str]] = {}
        for change in (change for change in self.unwritten if change.not_written != CONDITION):
            lacking.setdefault((change.file, change.not_written), []).append(change.what)
        found = []
        for (file, cause), what in lacking.items():
            more = f" and {len(what) - _MAX_NAMED:,} more (see {CHANGES})" if what[_MAX_NAMED:] else ""
            lack = f"{file} lacks the calibrated model's {', '.join(what[:_MAX_NAMED])}{more}"
            text = f"{lack}: {cause}" if file in self.files else f"{file} has no calibrated copy: {cause}"
            found.append(Finding("not_written", text))
        return found

    @property
    def outputs(self) -> dict[str, bytes]:
        """The files to save: the copy and changes.csv, or none if the campaign imports no model."""
        if not self.files and not self.changes:
            return {}
        table = pd.DataFrame(self.changes, columns=list(Change._fields)).astype({"line": "Int64"})
        return self.files | {CHANGES: as_csv(table).encode()}


def calibrated_copy(campaign: Campaign, values: Mapping[str, float]) -> CalibratedCopy:
    """Copy each imported deck with these values. The copy is read again, and what still differs is listed."""
    if not campaign.origins:
        return CalibratedCopy({}, [])
    given = {
        **campaign.values,
        **{
            name: number(value) for name, value in {**campaign.overrides, **campaign.estimated_values, **values}.items()
        },
    }
    by_file: dict[Imported, list[tuple[Case, Origin]]] = {}
    for name, origin in campaign.origins.items():
        by_file.setdefault(origin.imported, []).append((campaign.cases[name], origin))
    files: dict[str, bytes] = {}
    changes = []
    for k, (imported, cases) in enumerate(by_file.items()):
        copying = _Copying(campaign, imported, cases, f"{FOLDER}_{k + 1}" if k else FOLDER)
        try:
            copy = copying.copy(given)
        except InputError as error:
            copy = CalibratedCopy({}, [Change(imported.paths[0].name, None, "every value", not_written=error.cause)])
        files |= copy.files
        changes += copy.changes
    return CalibratedCopy(files, changes)


@dataclass
class _Copying:
    campaign: Campaign
    imported: Imported
    cases: list[tuple[Case, Origin]]
    folder: str

    def copy(self, values: Mapping[str, Expr]) -> CalibratedCopy:
        if (layout := self.imported.layout) is None:
            raise InputError("these are results, not a deck; `correlate export` writes the calibrated model as one")
        kinds = [BinaryOriginal if k in layout.binary else Original for k in range(len(layout.paths))]
        originals = [kind(read_bytes(path)) for kind, path in zip(kinds, layout.paths, strict=True)]
        for path, original in zip(layout.paths, originals, strict=True):
            if hashlib.sha256(original.data).hexdigest() != self.campaign.hashes[path]:
                raise InputError(f"{path.name} has changed since it was read")
        conditions = Conditions(self.campaign, self.cases, values)
        written = _WriteBack(self.cases, values, layout, originals, conditions)
        includes = redirected(layout, originals)
        edits = {span: edit for span, (_, edit) in written.edits.items()} | includes
        names = [f"{self.folder}/{name}" for name in copy_names(layout)]
        files = dict(zip(names, edited(originals, edits), strict=True))
        changes = []
        for span, edit in sorted(edits.items()):
            what = "included file" if span in includes else self._describe(written.edits[span][0])
            what = f"every {what.rpartition(' of ')[0]}" if span in layout.common_factors else what
            texts = originals[span.file].shown(span, edit)
            changes.append(Change(names[span.file], originals[span.file].line(span), what, *texts))
        missing = [(self._describe(key), cause) for key, cause in written.unwritten.items()]
        missing += self._additions(conditions)
        changes += [Change(names[0], None, what, not_written=cause) for what, cause in dict.fromkeys(missing)]
        return CalibratedCopy(files, changes)

    @cached_property
    def _conductors(self) -> dict[int, tuple[Origin, int]]:
        origins = {origin.run(): origin for _, origin in self.cases}.values()
        return {k: (origin, row) for origin in origins for row, k in enumerate(origin.run().conductors.tolist())}

    def _describe(self, key: Key) -> str:
        if key[0] != "G":
            return f"{_QUANTITIES.get(key[0], f'load {key[0].removeprefix(ORBITAL)} of')} {key[1]}"
        origin, row = self._conductors[int(key[1])]
        couplings, names = (model := origin.run().model).couplings, model.nodes.name
        return f"{COUPLING_KINDS[couplings.kind[row]]} {names[couplings.source[row]]} to {names[couplings.target[row]]}"

    def _additions(self, conditions: Conditions) -> Iterator[tuple[str, str]]:
        """Yield each part of the campaign's models that is no value of the deck, and why it is not written."""
        models = (case.model for case, _ in self.cases)
        exportable = all(state.value is not None for model in models for state in model.states)
        added = "the campaign adds it" + "; `correlate export` writes the whole model" * exportable
        for case, origin in self.cases:
            base, model = origin.run().model, origin.amended
            assert model
            names, couplings = model.nodes.name, model.couplings
            yield from ((f"node {name}", added) for name in names[len(base.nodes) :])
            for row in range(len(base.couplings), len(couplings)):
                ends = f"{names[couplings.source[row]]} to {names[couplings.target[row]]}"
                yield f"{COUPLING_KINDS[couplings.kind[row]]} {ends}", added
            yield from ((f"load on {names[node]}", added) for node in model.loads.node[len(base.loads) :])
            yield from ((f"heater {heater.name}", added) for heater in model.heaters[len(base.heaters) :])
            yield from ((f"state {state.name}", "no deck can hold it") for state in model.states if state.reported)
            for name in (name for name in case.inputs if name in base.constants):
                yield f"constant {name}", conditions.cause_of_input(name, case, origin)
            yield from ((f"absence of {name}", f"only the case '{case.name}' has it") for name in case.section.without)
        for path in self.imported.paths[len(self.imported.layout.paths) if self.imported.layout else 0 :]:
            yield f"loads and couplings from {path.name}", "they stand for the deck's ACD file, which is not copied"
        for waiver in self.imported.waivers:
            yield waiver, "it was waived in the fit, and still stands in the copy; a file that it names is not copied"


#: Relative. Values are written with twelve digits.
CLOSE = 1e-9
#: The share of the case's time and the temperature in K at which entries are compared, and whether they are blended.
_PROBES = ((0.0, 291.3, False), (0.37, 213.7, False), (0.81, 352.9, False), (0.59, 264.1, True))
#: An edit can move an entry that logic works out from another, so the copy is read and mended this often.
MAX_ROUNDS = 4


@dataclass
class _Entries:
    """Numbers a deck's values: its conductors first, then the rest as they come up."""

    conductors: int
    keys: list[Key] = field(default_factory=list)
    _numbers: dict[Key, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.conductors + len(self.keys)

    def key(self, entry: int) -> Key:
        return ("G", entry) if entry < self.conductors else self.keys[entry - self.conductors]

    def of(self, run: ImportedCase) -> Ints:
        """Return the numbers of a solution's couplings, capacities, boundaries and loads."""
        keys = [*((kind, name) for kind in "CT" for name in run.model.nodes.name), *run.loads]
        for key in (key for key in keys if key not in self._numbers):
            self._numbers[key] = len(self)
            self.keys.append(key)
        return np.concatenate([run.conductors, [self._numbers[key] for key in keys]]).astype(np.intp)


@dataclass(frozen=True)
class _Differences:
    """Whether each entry differs, and the one factor and the one SI value, if any, that would correct it."""

    differs: Bools
    factor: Floats
    value: Floats


def _differences(
    cases: list[tuple[Case, Origin]], entries: _Entries, values: Mapping[str, Expr], copy: Imported | None
) -> _Differences:
    """Compare the cases' models, with these values, with the copy or, without one, the deck with the same values."""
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
        for share, kelvin, blended in _PROBES:
            time = 0.0 if case.times is None else float(np.quantile(case.times, share))
            wanted = _evaluated(_bound(wanted_column, with_values, blended), origin.amended, time, kelvin)
            found = _evaluated(_bound(found_column, as_it_stands, blended), origin.amended, time, kelvin)
            differs[rows] |= ~np.isclose(wanted, found, rtol=CLOSE, atol=0, equal_nan=True)
            with np.errstate(all="ignore"):
                _widen(factors, rows, np.where(np.isnan(found) & ~np.isnan(wanted), np.inf, wanted / found))
            _widen(wanted_values, rows, np.where(np.isnan(found), np.inf, wanted))
    return _Differences(differs, _single(factors), _single(wanted_values))


def _column(model: Model, run: ImportedCase) -> Values:
    """Gather the deck's own entries, which come first in a model made from it."""
    couplings, nodes, loads = (np.arange(len(part)) for part in (run.model.couplings, run.model.nodes, run.loads))
    columns = model.couplings.value[couplings], model.nodes.capacity[nodes], model.nodes.boundary[nodes]
    return Values.joined([*columns, model.loads.power[loads]])


def _bound(column: Values, definitions: Mapping[str, Expr], blended: bool) -> Values:
    """Put in the constants. Blending mixes all rows of a table and both sides of a condition into one number.

    That shows a factor on a load which is zero at every instant that is probed, as in an eclipse.
    """

    def mixed(part: Expr) -> Expr | None:
        if part.op is Op.LOOKUP:
            return number(float(np.average(part.payload.y, weights=2 + np.sin(np.arange(part.payload.y.size)))))
        return 0.7 * part.args[1] + 0.3 * part.args[2] if part.op is Op.WHERE else None

    bound = column.mapped(lambda terms: bind(terms, definitions))
    return bound.mapped(lambda terms: rewrite(terms, mixed, mask(Op.LOOKUP, Op.WHERE))) if blended else bound


def _evaluated(column: Values, model: Model, time: float, kelvin: float) -> Floats:
    given = {Op.TIME: time, Op.OWN_TEMPERATURE: kelvin, Op.DUTY: 0.6}

    def probed(part: Expr) -> Expr | None:
        if part.op is Op.TEMPERATURE:
            return number(kelvin + model.index.get(part.payload, 0) % 7)
        return number(given[part.op]) if part.op in given else None

    terms = rewrite(column.terms, probed, STATEFUL | TIMED)
    numbers: Floats = np.array([np.nan if term.value is None else term.value for term in terms])
    return column.scale * numbers[column.term]


def _widen(ranges: Floats, rows: Ints, seen: Floats) -> None:
    ranges[0, rows], ranges[1, rows] = np.fmin(ranges[0, rows], seen), np.fmax(ranges[1, rows], seen)


def _single(ranges: Floats) -> Floats:
    return np.where(np.isclose(ranges[0], ranges[1], rtol=CLOSE, atol=0) & np.isfinite(ranges[0]), ranges[0], np.nan)


def _alike(edits: list[Edit]) -> bool:
    return all(e.text == edits[0].text and abs(e.factor - edits[0].factor) <= CLOSE * abs(e.factor) for e in edits)


class _WriteBack:
    """Finds a deck's `edits`, each with the key of its span. `unwritten` says why an entry stays as it was."""

    def __init__(
        self,
        cases: list[tuple[Case, Origin]],
        values: Mapping[str, Expr],
        layout: Layout,
        originals: list[Original],
        conditions: Conditions,
    ) -> None:
        self.conditions = conditions
        self.cases, self.values, self.layout, self.originals = cases, values, layout, originals
        self.entries = _Entries(len(layout.conductor_spans))
        self.edits: dict[Span, tuple[Key, Edit]] = {}
        self.unwritten: dict[Key, str] = {}
        self._read_again = False
        self._constants()
        fixed = dict(self.edits)
        chosen: dict[int, Edit] = {}
        found = _differences(cases, self.entries, values, None)
        for _ in range(MAX_ROUNDS if fixed or found.differs.any() else 0):
            before = dict(chosen)
            self._correct(chosen, found)
            if self._read_again and chosen == before:
                break
            self.edits = fixed | self._by_span(chosen)
            found = self._compare_copy()
        for entry in np.flatnonzero(found.differs).tolist():
            self.unwritten.setdefault(self.entries.key(entry), "the copy's value differs from the calibrated one")

    def _constants(self) -> None:
        constants = self.cases[0][1].run().model.constants
        names = [name for name in self.values if name in constants]
        wanted = bind([symbol(name) for name in names], {**constants, **self.values})
        for name, new in zip(names, wanted, strict=True):
            key, integer = ("constant", name), name in self.layout.integers
            if new is constants[name]:
                continue
            if new.value is None or not self.layout.spans[key]:
                self.unwritten[key] = "it is no fixed number" if new.value is None else "the deck gives it no value"
            elif integer and not new.value.is_integer():
                self.unwritten[key] = f"it is an integer in the deck, and its value is {new.value:g}"
            else:
                self.edits[self.layout.spans[key][0]] = (
                    key,
                    Edit(text=f"{new.value:.0f}" if integer else real(new.value)),
                )

    def _compare_copy(self) -> _Differences:
        contents = edited(self.originals, {span: edit for span, (_, edit) in self.edits.items()})
        request = replace(
            self.cases[0][1].request, values={}, contents=dict(zip(self.layout.paths, contents, strict=True))
        )
        self._read_again = True
        return _differences(self.cases, self.entries, self.values, read_model(self.layout.paths[0], request))

    def _correct(self, chosen: dict[int, Edit], found: _Differences) -> None:
        heated = {node for _, origin in self.cases for heater in origin.run().model.heaters for node in heater.nodes}
        # What a constant that could not be written feeds is left alone too.
        stuck = self._read_again and any(key[0] == "constant" for key in self.unwritten)
        for entry in np.flatnonzero(found.differs).tolist():
            key, factor, value = self.entries.key(entry), float(found.factor[entry]), float(found.value[entry])
            if key in self.conditions.causes:
                self.unwritten[key] = self.conditions.causes[key]
            if key in self.unwritten or stuck:
                continue
            if not self._spans(key):
                self.unwritten[key] = "the deck has no value in whose place to write it"
            elif key[0].startswith("Q") and key[1] in heated:
                self.unwritten[key] = "it is written together with a heater's power"
            elif key[0] != "T" and not np.isnan(factor) and chosen.get(entry, Edit()).text is None:
                chosen[entry] = Edit(chosen.get(entry, Edit()).factor * factor)
            elif not np.isnan(value) and key not in self.layout.factors and key[0] in ("T", "C", "G"):
                chosen[entry] = Edit(text=real(self._in_deck_units(key, value)))
            elif key in self.conditions.fixed:
                self.unwritten[key] = CONDITION
            else:
                self.unwritten[key] = (
                    "it is not one number or factor for all cases, or the deck has another form for it"
                )

    def _in_deck_units(self, key: Key, value: float) -> float:
        units = self.layout.units
        if key[0] == "T":
            return round(units.from_kelvin(number(value)).value or 0.0, 10)
        return float(value / (units.capacity if key[0] == "C" else self.layout.conductor_units[int(key[1])]))

    def _spans(self, key: Key) -> list[Span]:
        in_data = [Span(*self.layout.conductor_spans[int(key[1])].tolist())] if key[0] == "G" else []
        return [span for span in in_data + self.layout.spans.get(key, []) if span != NOWHERE]

    def _on_common_factors(self, chosen: dict[int, Edit]) -> tuple[dict[Span, tuple[Key, Edit]], dict[int, Edit]]:
        """Put a change that is the same for all of a factor's loads on that factor, and return the other changes."""
        edits, left = {}, {self.entries.key(entry): (entry, edit) for entry, edit in chosen.items()}
        uses = Counter(key for keys in self.layout.common_factors.values() for key in keys)
        for span, keys in self.layout.common_factors.items():
            if all(key in left and uses[key] == 1 for key in keys) and _alike([left[key][1] for key in keys]):
                edits[span] = min(keys), left[min(keys)][1]
                left = {key: change for key, change in left.items() if key not in keys}
        return edits, dict(left.values())

    def _by_span(self, chosen: dict[int, Edit]) -> dict[Span, tuple[Key, Edit]]:
        """Turn entries' edits into spans' edits. The entries that one record generates must all change alike."""
        edits, chosen = self._on_common_factors(chosen)
        wishes: dict[Span, list[tuple[int, Edit]]] = {}
        for entry, edit in chosen.items():
            for span in self._spans(self.entries.key(entry)) if edit.text or abs(edit.factor - 1) > CLOSE else ():
                wishes.setdefault(span, []).append((entry, edit))
        users = Counter(span[:2] for spans in self.layout.spans.values() for span in spans)
        users.update(map(tuple, self.layout.conductor_spans[:, :2].tolist() if wishes else ()))
        for span, wished in wishes.items():
            entry, first = wished[0]
            if _alike([edit for _, edit in wished]) and len(wished) >= users[span[:2]]:
                edits[span] = self.entries.key(entry), first
            else:
                cause = "it shares its record with entries that do not change alike"
                self.unwritten |= {self.entries.key(entry): cause for entry, _ in wished}
        return edits
