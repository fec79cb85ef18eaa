"""Arithmetic on parameters, inputs, time and temperatures: parsed, differentiated and run without `eval`."""
