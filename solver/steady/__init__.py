"""Steady state: F(T, p) = 0."""
