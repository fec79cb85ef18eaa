"""The two errors that the solver raises: an ill-posed model, and a solve that does not converge."""

from collections.abc import Sequence


class ModelError(ValueError):
    """The model is ill-posed as written. `message` says why, and `nodes` names the nodes at fault, if any.

    >>> from solver import Model, Node, compile_steady, solve_steady
    >>> solve_steady(compile_steady(Model.of([Node("box", power=10)])))
    Traceback (most recent call last):
    solver.errors.ModelError: box has no path to a boundary
    """

    def __init__(self, message: str, nodes: Sequence[str] = ()) -> None:
        super().__init__(message)
        #: The names of the nodes at fault, if any.
        self.nodes = tuple(nodes)


class ConvergenceError(RuntimeError):
    """No solution was found for these parameter values. Other values may have one.

    >>> from solver import Coupling, Model, Node, compile_steady, solve_steady
    >>> cooled = [Node("box", power=-10), Node("space", boundary=0), Coupling("box", "space", "radiative", 1)]
    >>> solve_steady(compile_steady(Model.of(cooled)))
    Traceback (most recent call last):
    solver.errors.ConvergenceError: no steady state: box would fall below absolute zero
    """
