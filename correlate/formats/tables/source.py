"""A file of any kind as delimited UTF-8, with its first lines split for inspection."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from correlate.core.errors import InputError
from correlate.core.wording import counted
from correlate.formats.tables import dialect
from correlate.formats.tables.cells import decimal_mark
from correlate.formats.tables.containers.reading import unpack
from correlate.formats.tables.containers.request import Extracted, Request
from correlate.formats.tables.decoding import decode_bytes, whole_lines, without_noise
from correlate.formats.tables.options import TableOptions

MAX_LINES = 30_000_000
#: The characters in one of the first lines, by which the table's form is told.
MAX_LINE = 1_000_000

_SAMPLE_LINES = 1000
_SAMPLE_SIZE = 200_000


@dataclass(frozen=True)
class Source:
    """The content of a table, not yet split into cells but for `sample`, whose row i is line i + 1."""

    path: Path
    options: TableOptions
    data: bytes
    delimiter: str
    sample: list[list[str]]
    notes: list[str]
    #: Whether the delimiter can also occur in a value, so that a surplus cell may mean a split value.
    splits_values: bool
    #: Whether it came from a workbook or another container, which leaves out the empty cells that end a row.
    workbook: bool

    def decimal(self, first_line: int) -> str:
        """Return the decimal mark of the data that starts on the given line."""
        cells = (cell for row in self.sample[first_line - 1 :] for cell in row if "." in cell or "," in cell)
        mark = self.options.decimal or decimal_mark(islice(cells, 2000), self.delimiter)
        if mark is None and self.delimiter != ",":  # The first fraction may come after the sample.
            later = re.finditer(rb"[\t;|]-?(\d+[.,]\d+)(?=[\t;|\n]|$)", self.data)
            mark = decimal_mark((found[1].decode() for found in islice(later, 100)), self.delimiter)
        return mark or "."


def open_source(
    path: Path, options: TableOptions, expect: Sequence[str] = (), *, growing: bool = False, matrix: bool = False
) -> Source:
    """Unpack and decode a file, and find its delimiter. For a `matrix`, an array in a container is taken as stored."""
    time_given = bool({"time_unit", "time_format"} & options.model_dump(exclude_none=True).keys())
    content, notes = unpack(path, Request(options.sheet, list(expect), options.decimal or ".", matrix, time_given))
    if isinstance(content, Extracted):
        text, delimiter = unicodedata.normalize("NFC", content.text), "\t"
        notes += content.notes
        if content.has_header and options.header is None:
            options = options.model_copy(update={"header": 1})
    else:
        data = whole_lines(content, options.encoding) if growing else content
        data, noisy = without_noise(data) if options.noisy and not options.encoding else (data, 0)
        notes += [f"removed control characters from {counted(noisy, 'line')}"] * bool(noisy)
        text, note = decode_bytes(data, path, options.encoding)
        if text.count("\n") > MAX_LINES:
            raise InputError(f"the table is over the limit of {MAX_LINES:,} lines", path)
        text, delimiter = _delimiter(text, path, options)
        notes.append(f"{note}, separated by {dialect.NAMES.get(delimiter, delimiter)}")
    if not text or text.isspace():
        raise InputError("the file has no whole line yet" if growing else "the file is empty", path)
    splits_values = delimiter in ", "
    if delimiter == " ":
        text, delimiter = dialect.blanks_to_tabs(text, _first_lines(text, path, options)), "\t"
    data = text.encode(errors="replace")
    if delimiter == ",":
        data = dialect.shield_commas(data)
        if dialect.SHIELD.encode() in data:
            notes[-1] += " (but for those inside brackets)"
            text = data.decode()
    sample = [dialect.split(line, delimiter) for line in _first_lines(text, path, options)]
    return Source(path, options, data, delimiter, sample, notes, splits_values, isinstance(content, Extracted))


def _delimiter(text: str, path: Path, options: TableOptions) -> tuple[str, str]:
    """Return the text without Excel's `sep=;` line, and the delimiter."""
    if told := re.match(r'"?sep=([\t;|,: ])"?[\t;|, ]*(?=\n)', text, re.IGNORECASE):
        return text[told.end() :], options.delimiter or told[1]
    lines = _first_lines(text, path, options)[max((options.header or 0) - 1, 0) :]
    return text, options.delimiter or dialect.find_delimiter(lines, options.decimal)


def _first_lines(text: str, path: Path, options: TableOptions) -> list[str]:
    """Take the lines down to the given header and a sample below it, which is shorter if they are very long."""
    header, lines, start = options.header or 0, list[str](), 0
    for found in re.finditer(r"^.*", text, re.MULTILINE):
        if found.end() - found.start() > MAX_LINE:
            raise InputError(f"a line may have {MAX_LINE:,} characters", path, len(lines) + 1)
        lines.append(found[0])
        beyond = len(lines) - header
        start = found.end() if beyond <= 0 else start
        if beyond >= _SAMPLE_LINES or (beyond >= 100 and found.end() - start > _SAMPLE_SIZE):
            break
    return lines[: options.last_line]
