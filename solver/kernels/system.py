"""What the time loop knows of a network and of its methods, and the arrays that it works in."""

from solver.arrays import Floats, Indices, Ints
from solver.kernels.interpreter import Program
from solver.kernels.pattern import Pattern
from solver.kernels.structs import Singles, SingleVectors, Struct, Vectors

#: The outcomes of an integration.
RUNNING, DONE, STALLED, CHATTERING, TOO_MANY_STEPS = range(5)
#: A backward Euler step this short (s) moves only the nodes without capacity, and gives the others' rates.
INSTANT = 1e-15


class Sums(Struct):
    """Runs as in solver.network.runs: run k adds factor * sum(weights * (u[others] - u[own])) to its row."""

    count: int
    row: Indices
    own: Indices
    #: The register or the term that is the factor.
    factor: Indices
    first: Ints
    end: Ints
    others: Indices
    weights: Floats


class Entries(Struct):
    """A sparse list in which entry k puts weight * registers[register], times something of `other`, at `place`."""

    count: int
    place: Indices
    register: Indices
    other: Indices
    weight: Floats


class System(Struct):
    """A network. Nothing in it depends on the parameters' values, and all threads share it."""

    pattern: Pattern
    stefan_boltzmann: float
    #: The register of the time. The interval, the switches and the temperatures of the `read` nodes follow.
    time: int
    reads: int
    read: Ints
    #: The register of each term. The links' come first, then the flanks, corners, centres, guards and updates.
    terms: Ints
    first_flank: int
    first_corner: int
    first_centre: int
    first_guard: int
    switches: int
    #: The runs whose terms depend on a parameter or a temperature.
    forced: Sums
    #: The capacities, with their terms as `other`, and the boundary temperatures that depend on no node.
    capacities: Entries
    boundaries: Entries
    #: The entries of the iteration matrix: by a potential, and through the term of a forced run.
    matrix: Entries
    feedback: Entries
    #: The terms' derivatives by a parameter, and by a node's temperature.
    by_parameter: Entries
    by_temperature: Entries
    #: Each row's weight in error norms, which is 1 over its scale, and whether it must stay above 0 K.
    weights: Floats
    radiating: Floats
    #: Whether C and dF/dT are constant but for T^4, and the most by which that changes them, per kelvin.
    constant: int
    curvature: float
    #: Whether the factors hold all of dF/dT, and whether making them costs less than one more iteration.
    complete: int
    small: int
    #: Whether new factors cost as much as dozens of iterations, as those of a solid do.
    costly: int
    has_balances: int


class Factors(Struct):
    """The factors of C / step - dF/dT, with what is known of how well they serve."""

    values: Floats
    #: The h gamma for which they were made, s, or 0 if they are stale.
    step: float = 0.0
    #: The numbers of the stages at which they were made and last used.
    made: int = 0
    used: int = 0
    #: The share of its error that one iteration left, and the temperatures at which that was found.
    contraction: float = 0.0
    reference: Floats
    #: The terms of the system's capacities when they were made.
    capacities: Floats


class Method(Struct):
    """A stiffly accurate Runge-Kutta method whose first stage is explicit."""

    stages: int
    a: Floats
    c: Floats
    gamma: float
    #: The weights of the stages' rates in the error estimate.
    error: Floats
    #: For each stage's value, the four coefficients of its cubic in the dense output, then its weights in the two
    #: parts of that output's error estimate.
    dense: Floats
    #: The Newton iterations after which a stage has failed.
    patience: int


class State(Struct):
    """The temperatures within a step. Stage 0 is its start, and each later one is base + increment."""

    stages: Floats
    rates: Floats
    #: The rate from which the next step is guessed.
    trend: Floats
    base: Floats
    increment: Floats
    potentials: Floats
    residual: Floats


class Block(Struct):
    """The derivatives of a State by `width` parameters, from column `first` on, side by side in SIMD vectors."""

    stages: Vectors
    rates: Vectors
    trend: Vectors
    base: Vectors
    increment: Vectors
    potentials: Vectors
    residual: Vectors
    #: The potentials up to the last emissive power, of which those alone are filled in.
    rounded: SingleVectors
    first: int
    width: int
    #: The derivatives of the parameters, of the terms, and of the time at which a switch has just tripped.
    seeds: Vectors
    terms: Vectors
    event: Vectors
    #: The same row of scratch space, as a vector and as numbers.
    vectors: Vectors
    numbers: Floats


class Work(Struct):
    """One integration. The loop may return and go on, so its whole progress is here."""

    size: int
    system: System
    program: Program
    registers: Floats
    hints: Ints
    #: All runs, with the terms that stay constant multiplied in. The loads come last, from `first_load` on.
    sums: Sums
    first_load: int
    #: The runs of radiation that the sensitivities sum in single precision, if any, and the weights of all runs so.
    first_rounded: int
    end_rounded: int
    rounded: Singles
    state: State
    block_count: int
    blocks: list[Block]

    method: Method
    trapezoid: Method
    euler: Method
    #: The fields of solver.transient.methods.Control.
    fixed_step: float
    tolerance: float
    trapezoid_limit: float
    dense_limit: float
    newton_tolerance: float
    tangent_tolerance: float

    #: Factors for several lengths of step, those in use, and a set that only the sensitivities use.
    bank_count: int
    banks: list[Factors]
    factors: Factors
    spare: Factors
    #: The largest contraction of Newton's method in the step last tried.
    contraction: float = 0.0

    #: While this is above 0, each balance that lacks its own state gets this share of its row as a diagonal entry.
    inertia: float = 0.0
    capacities: Floats
    #: The least value so far of the term of each of the system's capacities, or -1 for one that has no peaks.
    lightest: Floats
    #: The factor by which errors of the step last tried will grow.
    amplification: float
    #: The derivative of each potential by its node's value at a stage, and what multiplies each forced run's term.
    gradients: Floats
    drives: Floats
    #: The terms at the start of the step, and at the end of the one last tried.
    before: Floats
    after: Floats
    row: Floats
    dense: Floats

    #: The fields of solver.transient.schedule.Stops, and whether the inputs are linear up to each time.
    count: int
    times: Floats
    jumps: Ints
    rows: Ints
    following: Ints
    straight: Ints
    #: The results: rows by `nodes`, and by `columns` too for the sensitivities.
    kept: int
    nodes: Ints
    columns: int
    temperatures: Floats
    sensitivities: Floats
    #: The weight of each stage in the result that is being kept.
    mix: Floats

    #: The time, the end of the step last tried, the next step to try, and the next of `times` to be reached.
    time: float
    until: float = 0.0
    h: float
    next: int = 0
    #: The steps since the last of `times`, and the switches that have tripped with next to no time between them.
    steps: int = 0
    trips: int = 0
    #: The jumps of a balance that have been crossed with next to no time between them, and the time of the last.
    crossings: int = 0
    crossed: float = 0.0
    #: The steps for which the trapezoidal rule is not tried, and how many those will be after its next failure.
    wait: int = 0
    back_off: int = 0
    #: Counts of the stages solved, and of the evaluations of the balance and of a block of its derivatives.
    solves: int = 0
    evaluations: int = 0
    tangents: int = 0
