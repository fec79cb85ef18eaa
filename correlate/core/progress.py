"""The record that every `progress` callback is given."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The number of steps done, of at most `total`. In a search the steps are evaluations."""

    #: The number of steps that are done.
    done: int
    #: The most steps that the work can take.
    total: int
    #: The best fitness so far in a search, K. Other work has None.
    fitness: float | None = None
