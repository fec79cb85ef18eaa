"""Physics and numerics of thermal networks, in kelvin and SI. Opens no file and prints nothing."""

from solver.errors import ConvergenceError, ModelError
from solver.model.model import Model
from solver.model.parts import Coupling, Heater, Load, Node
from solver.model.states import State
from solver.network.network import compile_steady
from solver.physics.hardware.fin import fin_performance
from solver.physics.hardware.foil import foil_layers
from solver.steady.state import solve_steady
from solver.transient.history import solve_transient
from solver.transient.methods import Integration
from solver.transient.transient import compile_transient

__all__ = [
    "ConvergenceError",
    "Coupling",
    "Heater",
    "Integration",
    "Load",
    "Model",
    "ModelError",
    "Node",
    "State",
    "compile_steady",
    "compile_transient",
    "fin_performance",
    "foil_layers",
    "solve_steady",
    "solve_transient",
]
