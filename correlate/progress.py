"""What every `progress` callback is given. One object, so that later releases can add to it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """So many of at most so many steps are done."""

    done: int
    total: int

    @property
    def remark(self) -> str:
        return ""


@dataclass(frozen=True)
class SearchProgress(Progress):
    """A search's steps are evaluations. `fitness` is that of the best point so far, K."""

    fitness: float

    @property
    def evaluations(self) -> int:
        return self.done

    @property
    def budget(self) -> int:
        return self.total

    @property
    def remark(self) -> str:
        return f"best {self.fitness:.4g} K"


def counting(progress: Callable[[Progress], None] | None) -> Callable[[int, int], None]:
    """The callback as a function of (done, total)."""
    return lambda done, total: progress(Progress(done, total)) if progress else None
