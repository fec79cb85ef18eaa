"""The two ways in which a solve can be refused."""

from collections.abc import Sequence


class ModelError(ValueError):
    """The model is ill-posed as written. `nodes` names the nodes at fault, if any."""

    def __init__(self, message: str, nodes: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.nodes = tuple(nodes)


class ConvergenceError(RuntimeError):
    """No solution was found for these parameter values."""
