"""What the time loop knows of a network, and the arrays that it works in."""

from typing import NamedTuple

from solver.arrays import Floats, Indices, Ints

#: Columns of `System.links`. The four slots take (gain, high), (gain, low), (loss, high), (loss, low).
HIGH, LOW, GAIN, TERM, SLOT = range(5)
#: Columns of `System.runs`.
ROW, OWN, RUN_TERM, REGISTER, END = range(5)
#: Entries of `Work.numbers`: the h gamma in the factors (0 if they are stale), Newton's tolerance, and what
#: `decompose` gave.
FACTORED, NEWTON_TOLERANCE, CANCELLATION = range(3)
#: Outcomes of an integration.
DONE, STALLED, CHATTERING, TOO_MANY_STEPS = range(4)


class System(NamedTuple):
    links: Ints
    scales: Floats
    #: the same links as solver.network.runs has them, for the sums
    runs: Indices
    others: Indices
    run_scales: Floats
    #: the links from here on are capacities
    first_capacity: int
    #: the register of each term. The last ones are the flanks, the switches' guards, and their new values.
    terms: Ints
    #: rows of (term, parameter, register) and (term, node, register)
    by_parameter: Ints
    by_temperature: Ints
    #: for links whose term depends on a temperature, rows of (link, register, gain slot, loss slot)
    feedback: Ints
    #: the nodes whose temperatures the tape reads
    read: Ints
    #: the register of the time. The interval, the switches and the temperatures follow.
    time: int
    switches: int
    flanks: int
    stefan_boltzmann: float
    #: each node's weight in error norms, and whether it must stay above 0 K
    weights: Floats
    radiating: Floats
    #: whether to factorise afresh at each stage, which for a small network is cheaper than iterating
    small: bool
    #: whether C and dF/dT never change, so that factors for the same step solve a stage at once
    linear: bool


class Work(NamedTuple):
    """A stage is Y = base + Z with rate Z / (h gamma). The `d_` arrays are derivatives by the parameters."""

    registers: Floats
    numbers: Floats
    factors: Floats
    potentials: Floats
    residual: Floats
    scratch: Floats
    capacities: Floats
    temperatures: Floats
    base: Floats
    increment: Floats
    stages: Floats
    rates: Floats
    #: at the start of the step, and at the end of the one last tried
    flanks: Floats
    d_terms: Floats
    d_potentials: Floats
    d_residual: Floats
    d_temperatures: Floats
    d_base: Floats
    d_increment: Floats
    d_rates: Floats
    d_event: Floats
