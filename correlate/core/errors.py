"""Errors that reach the user as one message, without a traceback."""

import difflib
import platform
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """Bad input. The command exits with status 2.

    Parameters
    ----------
    cause : str
        What is wrong, and what to do about it.
    file, line : optional
        Where it is written, if that is known.

    Examples
    --------
    >>> print(InputError("there is no node 'lid'", "box.yaml", 7))
    box.yaml, line 7: there is no node 'lid'
    """

    def __init__(self, cause: str, file: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        return f"{self.file}, line {self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"


class ComputationError(RuntimeError):
    """Sound input on which a computation failed. The command exits with status 1."""


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that this one is most like, in any case, or None if none is like it."""
    folded = {candidate.casefold(): candidate for candidate in known}
    return next((folded[close] for close in difflib.get_close_matches(name.casefold(), folded, n=1)), None)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return the end of a message that names the closest known name, or nothing if none is close."""
    return f"; did you mean '{close}'?" if (close := closest(name, known)) else ""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the closest known one, or else the first few."""
    if not (names := list(dict.fromkeys(known))):
        return ""
    if numbered := [candidate for candidate in names if name and candidate.endswith((f".{name}", f":{name}"))]:
        # A deck's node, written without its submodel.
        return "; did you mean " + " or ".join(f"'{candidate}'" for candidate in numbered[:4]) + "?"
    return did_you_mean(name, names) or f"; known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"


def require_kind(function: str, given: object, *kinds: type) -> None:
    """Raise a TypeError if a public function was given something else than a campaign or result, such as a path."""
    if not isinstance(given, kinds):
        makers = {"Campaign": "load", "Result": "fit"}
        wanted = ", or ".join(f"a {kind.__name__}, from correlate.{makers[kind.__name__]}" for kind in kinds)
        name = type(given).__name__
        hint = ". Give its `campaign`" if name == "Identification" and "Campaign" in wanted else ""
        article = "an" if name[0] in "AEIOaeio" else "a"
        raise TypeError(f"the first argument of {function} is {wanted}, not {article} {name}{hint}")


def newer_format(found: object, readable: int) -> str:
    return f"this is format {found}, and this release reads up to {readable}; please upgrade"


def refuse_newer(found: int, readable: int, file: Path) -> None:
    if found > readable:
        raise InputError(newer_format(found, readable), file)


def require_extra(module: str, extra: str) -> ModuleType:
    """Import a library that comes with an extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        if module == "embreex" and platform.machine() in ("aarch64", "ARM64"):  # The extra leaves it out there.
            raise InputError("tracing rays needs embreex, which is not built for this ARM machine") from None
        raise InputError(f'this needs {module}; run: pip install "thermal-correlate[{extra}]"') from None
