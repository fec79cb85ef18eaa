"""What would explain the misfit that a fit leaves: a sensor, a parameter, a coupling or a load."""

from correlate.analysis.diagnosis.outcome import Diagnosis
from correlate.analysis.diagnosis.run import diagnose

__all__ = ["Diagnosis", "diagnose"]
