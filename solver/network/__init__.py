"""A model compiled to arrays: C dT/dt = Q - L T - sigma R T^4."""
