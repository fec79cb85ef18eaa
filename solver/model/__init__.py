"""The model: named nodes, couplings, loads and heaters whose values are expressions. Kelvin and SI."""
