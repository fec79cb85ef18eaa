"""Unicode normalisation of names, so that an accent matches whether it is part of its letter or follows it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any
from unicodedata import normalize


def composed(name: str) -> str:
    return name if name.isascii() else normalize("NFC", name)


def repeated(names: Iterable[str]) -> str:
    """Return the name that occurs most often, in any of its forms."""
    return Counter(map(composed, names)).most_common(1)[0][0]


class _EitherWay(dict[str, int]):
    """An index whose keys are as written, and which any other Unicode form of a key finds too."""

    def __init__(self, names: Iterable[str]) -> None:
        written = {composed(name): (name, k) for k, name in enumerate(names)}
        super().__init__(written.values())
        self._composed = {name: k for name, (_, k) in written.items()}

    def __missing__(self, name: str) -> int:
        if name not in self:
            raise KeyError(name)
        return self._composed[composed(name)]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and composed(name) in self._composed

    def get(self, name: str, default: Any = None) -> Any:
        return self._composed.get(composed(name), default)

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return _EitherWay, (list(self),)


def positions_of(names: Iterable[str]) -> dict[str, int]:
    """Map each name to its position. A name that is repeated has one entry."""
    index = {name: k for k, name in enumerate(names)}
    return index if all(map(str.isascii, index)) else _EitherWay(index)
