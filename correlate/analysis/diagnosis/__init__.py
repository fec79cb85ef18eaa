"""What would explain the misfit that a fit leaves: a sensor, a parameter, a coupling or a load."""
