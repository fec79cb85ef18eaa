"""Logic that compares one varying quantity with fixed thresholds, looked at between and on those thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from correlate.formats.decks.deck import VARYING
from correlate.formats.logic.algebra import replaced
from solver.expressions.operators import Op
from solver.expressions.tree import SYMBOLIC, Expr, mask, number, walk

#: For each variable that is kept between steps, under the symbol for its last value: a value.
State = dict[Expr, Expr]


@dataclass(frozen=True)
class Regions:
    """`levels` has the thresholds by their nominal values, and `tests` each comparison's level and direction."""

    sensed: Expr | None
    levels: dict[float, Expr]
    tests: dict[Expr, tuple[float, bool]]

    @classmethod
    def of(cls, updates: Sequence[Expr], nominal: Callable[[Expr], float | None]) -> "Regions | None":
        sensed, levels, tests = set(), {}, {}
        for part in walk(updates, mask(Op.GREATER)):
            if part.op is Op.GREATER and part.uses & VARYING:
                above = bool(part.args[0].uses & VARYING)
                quantity, threshold = part.args if above else part.args[::-1]
                if (level := nominal(threshold)) is None:
                    return None
                sensed.add(quantity)
                levels[level], tests[part] = threshold, (level, above)
        return cls(next(iter(sensed), None), dict(sorted(levels.items())), tests) if len(sensed) < 2 else None

    def answers(self, level: float, side: int = 0) -> dict[Expr, Expr]:
        """The comparisons at this level, or just below it (-1) or above it (1)."""
        return {
            test: number((level, side) > (threshold, 0) if above else (level, side) < (threshold, 0))
            for test, (threshold, above) in self.tests.items()
        }

    def rest(self, updates: State, state: State, level: float, side: int = 0) -> State | None:
        """The state at which steps taken there come to rest, if they do."""
        there = replaced(list(updates.values()), self.answers(level, side))
        for _ in range(min(len(state), 20) + 2):
            following = dict(zip(updates, replaced(there, state), strict=True))
            if following == state:
                return None if _holds_varying(dict(zip(updates, there, strict=True)), state) else state
            state = following
        return None


def _holds_varying(updates: State, state: State) -> bool:
    """Whether a temperature or a time was stored once. Its expression would go on changing, and the value does not."""
    varying = {kept for kept, value in state.items() if value.uses & VARYING}
    fixed = {kept: value for kept, value in state.items() if kept not in varying}
    return not varying.isdisjoint(walk(replaced([updates[kept] for kept in varying], fixed), SYMBOLIC))
