"""Transients: C dT/dt = F(T, p, t), with forward sensitivities."""
