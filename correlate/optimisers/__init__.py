"""The search methods, a file each behind the interface in `interface`."""

from importlib import import_module
from types import ModuleType
from typing import Literal, TypeAlias, get_args

MethodName: TypeAlias = Literal["auto", "lsq", "mc", "ga", "apso", "de"]
METHODS: tuple[MethodName, ...] = get_args(MethodName)


def optimiser(method: MethodName) -> ModuleType:
    return import_module(f"{__name__}.{method}")
