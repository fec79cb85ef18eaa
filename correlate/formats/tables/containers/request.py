"""What is asked of a container, what its reader returns, and how one table is chosen among several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from correlate.core.errors import InputError, suggestion
from correlate.core.wording import listed
from correlate.formats.files import MAX_BYTES
from correlate.formats.tables.names import plain

MAX_CELLS = 20_000_000
#: The largest compression ratio of a file that unpacks to over 32 MB. Real ones have 5 to 30.
MAX_COMPRESSION = 200
_ALWAYS_ALLOWED = 2**25


@dataclass(frozen=True)
class Request:
    """The table that is wanted. `expect` names likely columns, and numbers are written with the `decimal` mark."""

    sheet: str | None
    expect: Sequence[str]
    decimal: str
    #: Whether one array is wanted as it is stored, rather than named columns.
    matrix: bool
    #: Whether the user has said how the time is counted, so that it is not to be guessed.
    time_given: bool


class Extracted(NamedTuple):
    """A table as tab-separated text. The first of the `notes` says where in the file it was."""

    text: str
    notes: list[str]
    #: Whether the first line is known to name the columns.
    has_header: bool = False


def unpacked_limit(packed: int) -> int:
    """Return the most bytes that a file of this size may unpack to."""
    return min(MAX_BYTES, max(_ALWAYS_ALLOWED, MAX_COMPRESSION * packed))


def check_unpacked(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"the file unpacks to over the limit of {limit // 2**20} MB; unpack it, or save it as CSV")


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells; save it as CSV")


def named(wanted: str, names: Sequence[str], noun: str) -> str:
    """Find the table that `sheet` gives by its name, in any case, or by its number from 1."""
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {plain(name).casefold().strip("/"): name for name in names}
    if wanted not in names and (key := plain(wanted).casefold().strip("/")) not in known:
        raise InputError(f"there is no {noun} '{wanted}'{suggestion(wanted, names)}")
    return wanted if wanted in names else known[key]


def best(scores: Mapping[str, tuple[int, ...]], nouns: str) -> str:
    """Return the table with the highest score, and refuse to choose between equals unless they are empty."""
    highest = max(scores.values())
    found = [name for name, score in scores.items() if score == highest]
    if len(found) > 1 and any(highest):
        raise InputError(f"several {nouns} hold a table ({listed(found)}); name one with `sheet`")
    return found[0]


def not_read(names: Iterable[str]) -> list[str]:
    """Return the note that names what else a file holds, if it holds anything else."""
    return [f"not read: {text}"] if (text := listed(names)) else []


def quoted(text: str) -> str:
    """Write text as one cell on one line."""
    return '"' + " ".join(text.replace("\0", " ").split()).replace('"', '""') + '"'
