"""The definition of every name that a case's model uses, from the case's inputs, its phases, its log and its row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from correlate.campaign.cases.own_rows import OwnRows
from correlate.campaign.cases.window import SLACK, Window
from correlate.campaign.schema.cases import CaseSection, PhaseSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope, column_name, column_symbol
from correlate.core.errors import did_you_mean, suggestion
from correlate.core.units import is_prefixed, seconds
from correlate.formats.tables.names import split_unit
from correlate.logs.log import Channel
from solver.expressions.averaging import time_average
from solver.expressions.curve import Curve
from solver.expressions.functions import greater, where
from solver.expressions.operators import Op
from solver.expressions.scope import PREDEFINED, bind
from solver.expressions.tree import OWN_TEMPERATURE, TIME, TIMED, Expr, lookup, names, number, substitute, symbol

#: A stretch without samples is pointed out if it is longer than this share of the case, and unusual in the log.
LONG_GAP = 0.02


@dataclass
class InputReader:
    """Reads the inputs of one case. The `shared` parameters and constants stay symbols."""

    name: str
    section: CaseSection
    window: Window | None
    shared: Mapping[str, Expr]
    scope: Scope
    place: Place
    #: Of a steady case, its rows in a table of measurements.
    rows: OwnRows | None = None
    #: Set by `inputs`: the definitions before anything is averaged, and the names in them that are a log's columns.
    sampled: dict[str, Expr] = field(default_factory=dict)
    logged: tuple[str, ...] = ()

    def inputs(
        self, used: Sequence[Expr], boundaries: Sequence[Expr], overrides: Mapping[str, float], sunlit: Expr | None
    ) -> tuple[dict[str, Expr], list[Channel]]:
        """Return the definitions that the `used` expressions need, and the log's columns among them."""
        inputs = self._written(self.section.inputs, self.place / "inputs")
        for k, phase in enumerate(self.section.phases):
            inputs = self._with_phase(inputs, phase, k)
        inputs |= {name: number(value) for name, value in overrides.items() if name in inputs}
        needed = self.needed(used, inputs)
        for name in sorted(inputs.keys() - needed):
            hint = did_you_mean(name, [other for other in needed if other not in inputs])
            cause = f"the input '{name}' is not used{hint}"
            self.scope.findings.warn("unused_input", cause, self.place / "inputs" / name, case=self.name)
        self._warn_of_hidden([name for name in needed if name in self.shared and name not in inputs])
        undefined = [name for name in needed if name not in inputs and name not in self.shared]
        if sunlit is not None and "sunlit" in undefined and not (self.window and self.window.log.find("sunlit")):
            inputs["sunlit"] = sunlit
            undefined.remove("sunlit")
        inputs |= self._from_row([name for name in undefined if name not in PREDEFINED], inputs)
        undefined = [name for name in undefined if name not in inputs]
        uses = dict.fromkeys(undefined, False) | self._thermometers(boundaries, inputs)
        channels = {name: self._channel(name, inputs, uses[name]) for name in undefined if name not in PREDEFINED}
        for name, meaning in ({name: symbol(name) for name in channels} | inputs).items():
            if meaning.op is Op.SYMBOL and (channel := channels.get(meaning.payload)):
                self.scope.warn_if_taken_as_si(name, f"the column '{channel.name}'", channel.unit)
        inputs |= {name: _in_time(channel) for name, channel in channels.items()}
        if "T" in undefined:
            inputs["T"] = self.scope.from_kelvin(OWN_TEMPERATURE)
        self.sampled, self.logged = dict(inputs), tuple(channels)
        if self.window and self.window.every:
            self.sampled |= {n: _in_time(self.window.input(c.name, False, uses[n])) for n, c in channels.items()}
        if self.section.kind == "steady" and self.window:
            inputs = self._averaged({name: inputs[name] for name in needed if name in inputs}, [*channels.values()])
        return inputs, list(channels.values())

    def _is_in_row(self, column: str) -> bool:
        """Tell whether a column is read from the case's row. One of the log comes first."""
        return bool(self.rows and not (self.window and self.window.log.find(column)) and self.rows.find(column))

    def _from_row(self, undefined: list[str], inputs: Mapping[str, Expr]) -> dict[str, Expr]:
        """Define the names that are columns of the table of measurements."""
        found = {}
        for name in undefined:
            if self.rows and self._is_in_row(column := column_name(name)):
                value, unit = self.rows.value(column, self.name, self.scope)
                found[name] = number(value)
                self._warn_of_prefix(self.rows.table.require(column), unit)
                for alias in (name, *(other for other, meaning in inputs.items() if meaning is symbol(name))):
                    self.scope.warn_if_taken_as_si(alias, f"the column '{column}'", unit)
        return found

    def _warn_of_prefix(self, column: str, unit: str | None) -> None:
        if is_prefixed(unit):
            cause = f"the column '{column}' is in {unit}, and expressions get it unconverted"
            self.scope.findings.warn("prefixed_unit", cause)

    def _thermometers(self, boundaries: Sequence[Expr], inputs: Mapping[str, Expr]) -> dict[str, bool | None]:
        """Give True for each name that is a boundary's temperature, and None for one that is only part of it."""
        parts = self.needed(boundaries, inputs)
        whole = set(boundaries)
        whole |= {self.scope.to_kelvin(inputs[n]) for n in parts if n in inputs and self._kelvin(n) in whole}
        return {name: self._kelvin(name) in whole or None for name in parts}

    def _kelvin(self, name: str) -> Expr:
        return self.scope.to_kelvin(symbol(name))

    def _warn_of_hidden(self, parameters: list[str]) -> None:
        """Warn of a parameter that hides a column of the same name. `q` and `Q` are taken to differ."""
        sources = {"log": self.window.log.columns if self.window else (), "table": self.rows.spare if self.rows else ()}
        for source, columns in sources.items():
            taken = {*columns, *(stem for stem, unit in map(split_unit, columns) if unit)}
            for name in sorted(taken.intersection(parameters)):
                cause = f"'{name}' is a parameter and a column of the {source}; write column(\"{name}\") for the column"
                self.scope.findings.warn("shadowed_column", cause, self.scope.places.uses.get(name))

    def _written(self, written: Mapping[str, float | str], place: Place) -> dict[str, Expr]:
        inputs = {}
        for name, value in written.items():
            expression = self.scope.expression(value, place / name)
            # `flux: flux` means the log's column, and so does T, which belongs to no node here.
            columns = [other for other in (name, "T") if self.window and self.window.log.find(other)]
            columns = [other for other in columns if other == name or other not in {**self.shared, **written}]
            columns += (
                [name] if name not in self.shared and name in names([expression]) and self._is_in_row(name) else []
            )
            inputs[name] = substitute([expression], {symbol(other): column_symbol(other) for other in columns})[0]
        return inputs

    def _with_phase(self, inputs: dict[str, Expr], phase: PhaseSection, k: int) -> dict[str, Expr]:
        place = self.place / "phases" / k
        start = phase_start(phase, self.window, self.scope, place / "start")
        previous = phase_start(self.section.phases[k - 1], self.window, self.scope, place) if k else start
        if start.value is not None and previous.value is not None and start.value < previous.value:
            raise place.error("the phases are not in order of time")
        changed = self._written(phase.inputs, place / "inputs")
        from_the_start = start.value is not None and start.value <= (self.window.start if self.window else 0)
        for name in () if from_the_start else changed.keys() - inputs.keys():
            raise place.error(f"'{name}' has no value before this phase; give it one under the case's inputs")
        return inputs | {
            name: where(greater(start, TIME), inputs.get(name, value), value) for name, value in changed.items()
        }

    def needed(self, used: Sequence[Expr], inputs: Mapping[str, Expr]) -> list[str]:
        needed, definitions = dict.fromkeys(names(used)), {**self.shared, **inputs}
        waiting = list(needed)
        while waiting:
            if (name := waiting.pop()) in definitions:
                found = [other for other in names([definitions[name]]) if other not in needed]
                needed |= dict.fromkeys(found)
                waiting += found
        return list(needed)

    def _channel(self, name: str, inputs: Mapping[str, Expr], thermometer: bool | None) -> Channel:
        window, column = self.window, column_name(name)
        if window is None or window.log.find(column) is None:
            spare = [split_unit(other)[0] for other in self.rows.spare] if self.rows else []
            hint = suggestion(column, [*self.shared, *inputs, *(window.log.columns if window else ()), *spare])
            if name in self.scope.varied:  # so the model spells it rightly, and the slip is in this case
                hint = "; another case gives it, so add it to the `inputs` of this case too"
            kinds = "parameter, input or column of the log" if window else "parameter or input"
            kinds = "parameter, input or column of the table" if spare and not window else kinds
            place = self.scope.places.uses.get(name, self.place)
            raise place.error(f"in the case '{self.name}', '{column}' is no {kinds}{hint}")
        channel = window.input(column, thermometer=thermometer)
        if not channel.time.size:
            raise window.place.error(f"the input column '{column}' has no values")
        edges = np.clip(np.r_[window.start, channel.time, window.end], window.start, window.end)
        gap = np.diff(edges).max()
        usual = np.median(np.diff(channel.time)) if channel.time.size > 1 else 0
        span, beyond = window.end - window.start, max(channel.time[0] - window.start, window.end - channel.time[-1])
        self._warn_of_prefix(channel.name, channel.unit)
        if (gap > max(LONG_GAP * span, 5 * usual) or beyond > max(LONG_GAP * span, 1.5 * usual)) and not channel.hold:
            at = edges[np.diff(edges).argmax()]
            self.scope.findings.warn(
                "input_gap", f"the input '{column}' is bridged over {gap:g} s from {at:g} s", case=self.name
            )
        return channel

    def _averaged(self, inputs: dict[str, Expr], channels: list[Channel]) -> dict[str, Expr]:
        assert self.window
        window, hold = self.window, any(channel.hold for channel in channels)
        times = np.unique(np.concatenate([np.empty(0), *(channel.time for channel in channels)]))
        times = np.union1d(times[window.inside(times)], [window.start] if hold else [])
        if hold:  # so that a value held across a mask's edge counts for the part outside it
            edges = np.array([edge for mask in window.masks for edge in (mask.start, mask.end + 2 * SLACK)])
            times = np.union1d(times, edges[window.inside(edges) & ~np.isin(np.round(edges, 3), np.round(times, 3))])
        times = times if times.size else np.linspace(window.start, window.end, 2001)
        weights = window.durations(times, hold) * ~window.masked(times, None)
        if not weights.any():
            raise window.place.error("the masks hide the whole window")
        with self.place.blame():
            shared = self.shared.keys() - inputs.keys()
            whole = dict(zip(inputs, bind(list(inputs.values()), inputs, shared), strict=True))
            # Inputs that are constant stay names, so that one can still be varied later.
            constant = {name for name, value in whole.items() if not value.uses & TIMED}
            bound = bind(list(inputs.values()), inputs, shared | constant)
        return {name: time_average(value, times, weights) for name, value in zip(inputs, bound, strict=True)}


def _in_time(channel: Channel) -> Expr:
    return lookup(Curve(channel.time, channel.values, channel.hold), TIME)


def phase_start(phase: PhaseSection, window: Window | None, scope: Scope, place: Place) -> Expr:
    """Return a phase's start in seconds, from a time, a date and time, or an expression of parameters."""
    try:
        return number(window.log.seconds(phase.start) if window else seconds(str(phase.start)))
    except ValueError as error:
        if not isinstance(phase.start, str) or ":" in phase.start:
            raise place.error(str(error)) from None
        return scope.expression(phase.start, place)
