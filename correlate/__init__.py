"""Correlate a thermal model to test or flight measurements.

campaign = correlate.load("campaign.yaml")
result = correlate.fit(campaign, method="apso", seed=1)
result.save("out")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from correlate.campaign.campaign import Campaign
    from correlate.campaign.loading import load
    from correlate.checking import check
    from correlate.comparing import compare
    from correlate.errors import ComputationError, InputError
    from correlate.exporting.writing import export
    from correlate.fitting import fit
    from correlate.following.follow import follow
    from correlate.result import Result
    from correlate.solution import solve
    from correlate.starting.start import init
    from correlate.stored import load_result
    from correlate.studies.cross_validation import cross_validate
    from correlate.studies.diagnosis import diagnose
    from correlate.studies.estimator import Estimator
    from correlate.studies.posterior import posterior
    from correlate.studies.prediction import predict
    from correlate.studies.profile import profile
    from correlate.studies.sensitivity import sensitivity

__all__ = [
    "Campaign",
    "ComputationError",
    "Estimator",
    "InputError",
    "Result",
    "check",
    "compare",
    "cross_validate",
    "diagnose",
    "export",
    "fit",
    "follow",
    "init",
    "load",
    "load_result",
    "posterior",
    "predict",
    "profile",
    "sensitivity",
    "solve",
]

# Imported on first use, so that `correlate --help` loads no numerical library.
_HOME = {
    "Campaign": "campaign.campaign",
    "ComputationError": "errors",
    "Estimator": "studies.estimator",
    "InputError": "errors",
    "Result": "result",
    "check": "checking",
    "compare": "comparing",
    "cross_validate": "studies.cross_validation",
    "diagnose": "studies.diagnosis",
    "export": "exporting.writing",
    "fit": "fitting",
    "follow": "following.follow",
    "init": "starting.start",
    "load": "campaign.loading",
    "load_result": "stored",
    "posterior": "studies.posterior",
    "predict": "studies.prediction",
    "profile": "studies.profile",
    "sensitivity": "studies.sensitivity",
    "solve": "solution",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("thermal-correlate")
    if name not in _HOME:
        raise AttributeError(f"module 'correlate' has no attribute '{name}'")
    return getattr(import_module(f"correlate.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
