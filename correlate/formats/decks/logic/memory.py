"""Translating what logic keeps from one step to the next into a function of time or a thermostat."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from correlate.core.errors import InputError
from correlate.formats.decks.deck import VARYING, Deck
from correlate.formats.decks.logic.algebra import replaced
from correlate.formats.decks.logic.thermostats import DeadBand, Regions, State, Thermostat
from correlate.formats.decks.sources import Piece
from solver.expressions.functions import greater, where
from solver.expressions.operators import Op
from solver.expressions.tree import STATEFUL, SYMBOLIC, TIME, Expr, mask, number, rewrite, split_scale, substitute, walk


@dataclass
class Memory:
    """The variables that persist between steps. `updates` gives each one's next value in terms of the last ones.

    The solution starts at the deck's time `since` and, if it is cyclic, starts again from `until`.
    """

    deck: Deck
    updates: State
    start: State
    set_at: dict[Expr, Piece]
    duty: Callable[[DeadBand, Piece], Expr]
    since: float
    until: float | None = None
    #: The value of each boundary temperature that stays as it is, and what was explained by their doing so.
    fixed: State = field(default_factory=dict)
    decided: State = field(default_factory=dict)
    _uses: dict[Expr, list[Expr]] = field(default_factory=dict)

    def resolved(self, expressions: list[Expr]) -> list[Expr]:
        """Rewrite expressions so that they no longer refer to an earlier step, or refuse them."""
        expressions = self._without_delays(expressions, self._is_cyclic)
        thermostats: dict[DeadBand, tuple[Thermostat, Piece]] = {}
        known: State = {}
        done: set[Expr] = set()
        for kept in sorted(self._kept_in(expressions), key=lambda kept: -len(self._closure(kept))):
            if kept not in done:
                found = self._explain(kept)
                if isinstance(found, Thermostat):
                    earlier, piece = thermostats.get(found.band, (found, self.set_at[kept]))
                    thermostats[found.band] = earlier.joined(found), piece
                else:
                    known |= found
                done |= set(found.on if isinstance(found, Thermostat) else found)
        expressions = replaced(expressions, known) if known else expressions
        users: dict[Expr, list[int]] = {}
        for k, expression in enumerate(expressions if thermostats else ()):
            for kept in self._kept_in([expression]):
                users.setdefault(kept, []).append(k)
        expressions = list(expressions)
        for thermostat, piece in thermostats.values():
            duty = self.duty(thermostat.band, piece)
            for k in {k for kept in thermostat.on for k in users.get(kept, ())}:
                expressions[k] = thermostat.blended(expressions[k], duty)
        return expressions

    def _kept_in(self, expressions: Iterable[Expr]) -> list[Expr]:
        return [part for part in walk(expressions, SYMBOLIC) if part in self.updates]

    def _closure(self, kept: Expr) -> list[Expr]:
        """List all the persistent variables on which this one's next values depend."""
        if kept not in self._uses:
            found = dict.fromkeys(waiting := self._kept_in([self.updates[kept]]))
            while waiting:
                more = [other for other in self._kept_in([self.updates[waiting.pop()]]) if other not in found]
                found |= dict.fromkeys(more)
                waiting += more
            self._uses[kept] = list(found)
        return self._uses[kept]

    def _is_cyclic(self, kept: Expr) -> bool:
        return kept in self._closure(kept)

    def _without_delays(self, expressions: list[Expr], stays: Callable[[Expr], bool]) -> list[Expr]:
        """Replace each value that is merely one step old by the present one, its limit as steps become short."""
        while late := {kept: self.updates[kept] for kept in self._kept_in(expressions) if not stays(kept)}:
            expressions = substitute(expressions, late)
        return expressions

    def _explain(self, kept: Expr) -> State | Thermostat:
        group = [other for other in self._closure(kept) if self._is_cyclic(other)]
        updates = self._without_delays([self.updates[other] for other in group], self._is_cyclic)
        start = {other: self.start[other] for other in group}
        if found := self._pattern(dict(zip(group, updates, strict=True)), start):
            return found
        # Conditions on constants can hide a pattern, and so can a flag's symbolic first value.
        start = {k: v if (n := self.deck.nominal(v)) is None else number(n) for k, v in start.items()}
        if found := self._pattern(dict(zip(group, updates, strict=True)), start, thermostat_only=True):
            return found
        updates = self._settled(updates, self.set_at[kept])
        for other in group:
            start[other] = self._settled([self.start[other]], self.set_at[kept], Op.SYMBOL)[0]
        if found := self._pattern(dict(zip(group, updates, strict=True)), start):
            return found
        if group == [kept] and self._is_decided_once(kept, updates[0]):
            self.deck.warn(
                "condition_assumed_fixed",
                "its condition is taken not to change during a solution. If a campaign makes "
                "the boundary or a constant in it vary, the value is not kept once the condition ends",
                self.set_at[kept],
            )
            self.decided[kept] = substitute(updates, {kept: self.start[kept]})[0]
            return {kept: self.decided[kept]}
        raise self._refusal(kept)

    def _is_decided_once(self, kept: Expr, update: Expr) -> bool:
        """Tell whether fixed conditions decide if the variable is set anew at every step, or never."""
        waiting, seen = [update], {kept}
        while waiting:
            if (part := waiting.pop()) in seen or not self._kept_in([part]):
                continue
            seen.add(part)
            if part.op is not Op.WHERE or self.deck.nominal(substitute([part.args[0]], self.fixed)[0]) is None:
                return False
            waiting += part.args[1:]
        return True

    def _settled(self, expressions: list[Expr], piece: Piece, op: Op = Op.GREATER) -> list[Expr]:
        def settled(part: Expr) -> Expr | None:
            fixed = part.op is op and self.deck.nominal(part) is not None
            return number(self.deck.settle(part, piece)) if fixed else None

        return rewrite(expressions, settled, mask(op))

    def _refusal(self, kept: Expr) -> InputError:
        return self.deck.waivers.refusal(
            self.set_at[kept],
            "this value is kept from one step to the next. That is translated only where the time alone sets it, "
            "or for a thermostat with two states on one temperature",
        )

    def _pattern(self, updates: State, start: State, thermostat_only: bool = False) -> State | Thermostat | None:
        if not (regions := Regions.of(list(updates.values()), self.deck.nominal)):
            return None
        if regions.sensed is None:
            return None if thermostat_only else regions.rest(updates, start, 0.0)
        sides = [(level, side) for level in regions.levels for side in (-1, 1)]
        if not any(self._kept_in(replaced(list(updates.values()), regions.answers(*side))) for side in sides):
            return start  # every region sets them anew, so the last values never count
        rate, term = split_scale(regions.sensed)
        if term is TIME and rate > 0 and not thermostat_only:
            return self._schedule(updates, start, regions, rate)
        if regions.sensed.uses & STATEFUL and not self._kept_in([regions.sensed]):
            return Thermostat.of(updates, start, regions, self.deck.nominal)
        return None

    def _schedule(self, updates: State, state: State, regions: Regions, rate: float) -> State | None:
        """Express values that are set at certain times, and stay until they are set again, as functions of time."""
        since, until = rate * self.since, None if self.until is None else rate * self.until
        levels = {since: number(since)} | {k: v for k, v in regions.levels.items() if k > since}
        levels = {k: v for k, v in levels.items() if until is None or k < until}
        history: State = {}
        for _ in range(1 if until is None else 2):
            for level, threshold in levels.items():
                for side in (0, 1):
                    if (found := regions.rest(updates, self._frozen(state, threshold / rate), level, side)) is None:
                        return None
                    state = found
                reached = 1 - greater(threshold, rate * TIME)
                history = state if level == since else {k: where(reached, state[k], history[k]) for k in state}
            state = self._frozen(state, number(self.until or 0.0))
        return history

    def _frozen(self, state: State, time: Expr) -> State:
        """Evaluate the state at one time."""
        frozen = dict(zip(state, substitute(list(state.values()), {TIME: time}), strict=True))
        cause = "the value that it had at some time is kept, and depends on a temperature"
        return {k: self.deck.unknown(self.set_at[k], cause) if v.uses & VARYING else v for k, v in frozen.items()}


def undamped(expressions: list[Expr], kept: Collection[Expr]) -> list[Expr]:
    """Replace x + f (target - x) by the target, which it equals once a steady state has converged."""

    def converged(part: Expr) -> Expr | None:
        if part.op is not Op.ADD or part.args[0] not in kept:
            return None
        factor, term = split_scale(part.args[1])
        return term.args[0] if 0 < factor <= 1 and term.op is Op.SUBTRACT and term.args[1] is part.args[0] else None

    return rewrite(expressions, converged, SYMBOLIC)
