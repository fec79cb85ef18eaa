"""Where each row of a table starts and how many cells it has, known before any cell is parsed."""

import csv
import io
from itertools import chain

import numpy as np

from correlate.errors import InputError
from correlate.formats.tables.source import Source
from solver.arrays import Ints


def records(source: Source, first_line: int) -> tuple[memoryview, Ints, Ints]:
    """The wanted lines; the line on which each row starts, and the one after the last; each row's width."""
    data = source.data if source.data.endswith(b"\n") else source.data + b"\n"
    codes = np.frombuffer(data, np.uint8)
    bounds = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
    last = min(source.options.last_line or len(bounds), len(bounds) - 1)
    first = min(first_line - 1, last)
    bounds = bounds[first : last + 1]
    body = memoryview(data)[bounds[0] : bounds[-1]]
    if data.find(b'"', bounds[0], bounds[-1]) >= 0:
        return body, *_quoted(body, source, first + 1)
    delimiters = np.flatnonzero(codes == ord(source.delimiter))
    return body, np.arange(first, last + 1) + 1, np.diff(delimiters.searchsorted(bounds)) + 1


def _quoted(body: memoryview, source: Source, first_line: int) -> tuple[Ints, Ints]:
    """Quoted cells may hold delimiters and line ends, so these need a parser."""
    lines = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    # An open quote swallows the blank line that is added here, and so shows itself.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=source.delimiter, skipinitialspace=True)
    ends, widths = [0], []
    try:
        for row in reader:
            ends.append(reader.line_num)
            widths.append(len(row))
    except csv.Error:
        raise _unclosed(source, first_line + ends[-1]) from None
    if widths[-1]:
        raise _unclosed(source, first_line + ends[-2])
    return first_line + np.array(ends[:-1], np.intp), np.maximum(np.array(widths[:-1], np.intp), 1)


def _unclosed(source: Source, line: int) -> InputError:
    return InputError('a quotation mark (") is never closed', source.path, line)
