"""Correlate a thermal model to test or flight measurements.

campaign = correlate.load("campaign.yaml")
result = correlate.fit(campaign, method="apso", seed=1)
result.save("out")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from correlate.campaign.campaign import Campaign, load
    from correlate.checking import check
    from correlate.comparing import compare
    from correlate.errors import ComputationError, InputError
    from correlate.fitting import fit
    from correlate.result import Result
    from correlate.solution import solve

__all__ = ["Campaign", "ComputationError", "InputError", "Result", "check", "compare", "fit", "load", "solve"]

# Imported on first use, so that `correlate --help` loads no numerical library.
_HOME = {
    "Campaign": "campaign.campaign",
    "ComputationError": "errors",
    "InputError": "errors",
    "Result": "result",
    "check": "checking",
    "compare": "comparing",
    "fit": "fitting",
    "load": "campaign.campaign",
    "solve": "solution",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'correlate' has no attribute '{name}'")
    return getattr(import_module(f"correlate.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
