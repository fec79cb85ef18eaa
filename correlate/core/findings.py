"""Warnings and findings as records, so that no logic has to read their wording."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self


class Located(Protocol):
    """Anything that knows its file and line, such as a place in a campaign or an `InputError` with a file."""

    @property
    def file(self) -> Path | str: ...

    @property
    def line(self) -> int | None: ...


class Location(NamedTuple):
    """Where in a user's file something is written."""

    file: Path | str
    line: int | None = None

    def __str__(self) -> str:
        name = Path(self.file).name
        return f"{name}, line {self.line}" if self.line else name


class Finding(str):
    """Something that the user should know, which does not stop the work.

    `code` names its kind in snake case, `place` is where it comes from, `case` names the case that it concerns, and
    `text` explains it. It is also the string "FILE, line N: case 'CASE': TEXT", without the parts that it lacks,
    because warnings and findings are public as lists of strings.

    >>> finding = Finding("unused_parameter", "nothing uses 'g'", Location("box.yaml", 7))
    >>> finding, finding.code
    ("box.yaml, line 7: nothing uses 'g'", 'unused_parameter')
    >>> Finding("drift", "'lid' drifts").in_case("hot")
    "case 'hot': 'lid' drifts"
    """

    #: The kind of finding, in snake case. Programs should test this, and not the wording.
    code: str
    #: The explanation, without the place and the case.
    text: str
    place: Location | None
    #: The case that it concerns, or None.
    case: str | None

    def __new__(cls, code: str, text: str, place: Located | None = None, case: str | None = None) -> Self:
        location = None if place is None else Location(place.file, place.line)
        prefix = (f"{location}: " if location else "") + ("" if case is None else f"case '{case}': ")
        finding = super().__new__(cls, prefix + text)
        finding.code, finding.text, finding.place, finding.case = code, text, location, case
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.text, self.place, self.case)

    def in_case(self, name: str) -> Self:
        """Return the same finding as one about the named case."""
        return type(self)(self.code, self.text, self.place, name)


class Findings:
    """Collects findings in the order in which they arise, each once.

    >>> findings = Findings()
    >>> for _ in range(2):
    ...     findings.warn("drift", "'lid' drifts", case="hot")
    >>> list(findings)
    ["case 'hot': 'lid' drifts"]
    """

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        self._found = dict.fromkeys(findings)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def add(self, *findings: Finding) -> None:
        self._found.update(dict.fromkeys(findings))

    def warn(self, code: str, text: str, place: Located | None = None, case: str | None = None) -> None:
        self.add(Finding(code, text, place, case))
