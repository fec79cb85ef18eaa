"""Fins, foil blankets and sounding-rocket modules, as parts of a model and as design formulas."""

from solver.hardware.fin_quadrature import fin_performance
from solver.hardware.foil import foil_layers

__all__ = ["fin_performance", "foil_layers"]
