"""The search methods, a file each behind the interface in `interface`."""

from importlib import import_module
from types import ModuleType
from typing import Literal, TypeAlias, get_args

MethodName: TypeAlias = Literal["auto", "lsq", "mc", "ga", "apso", "de", "broyden"]
#: Those that are compared by default. Broyden's is for a solver that gives no slopes.
METHODS: tuple[MethodName, ...] = tuple(name for name in get_args(MethodName) if name != "broyden")
#: Those that go downhill, and so can tell that they have converged.
LOCAL_METHODS: tuple[MethodName, ...] = ("auto", "lsq", "broyden")


def optimiser(method: MethodName) -> ModuleType:
    return import_module(f"{__name__}.{method}")
