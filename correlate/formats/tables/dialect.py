"""How the cells of a text table are separated."""

import csv
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from correlate.formats.tables.cells import is_number, is_value

#: Stands in for a delimiter that separates nothing, until the cells are split.
SHIELD = "\x1f"
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_MARKS = "\t;|,"
_ANOTHER_MARK = re.compile(f"[{_MARKS}]")
_BRACKETS = re.compile(r"(?<=\w)\([^()]*\)")
# A space before the unit in `Time (s)` separates nothing; nor, in some files, does that in a date-time.
_BLANKS = r"(?:[ \t]{2,}|\t|(?<=[\])]) | (?![(\[]))"
_GAPS = (_BLANKS, rf"(?! \d\d?:\d\d| [AP]M\b){_BLANKS}", r"(?:[ \t]{2,}|\t)")


def split(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of one line."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.replace(SHIELD, delimiter).strip() for cell in cells]


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """Find the delimiter that gives the most clean cells. A space stands for aligned text, or for one column."""
    lines = [_BRACKETS.sub("", line) for line in lines if line.strip() and not line.startswith(("#", "```"))]
    quoted = any('"' in line for line in lines)
    marks = [mark for mark in _MARKS if mark != decimal or quoted]
    best = max(marks, key=lambda mark: _clean_cells(lines, mark))
    lower = lines[len(lines) // 2 :]
    common = any(2 * sum(best in line for line in part) >= len(part) for part in (lower, lines[-200:]))
    if not common and not _splits_header(lines, best):
        return " "
    names = [line for line in lines if line.lstrip('" ')[:1].isalpha()]
    if best == "," and not (names and "," in names[-1]):  # The commas may be decimal ones.
        spaced = (line.split() for line in lower)
        if all(len(row) > 1 and all(map(_is_lone_value, row)) for row in spaced):
            return " "
    return best


def _splits_header(lines: list[str], mark: str) -> bool:
    """Tell whether only the header has the mark because the rows leave out their empty cells."""
    return mark in lines[0] and " " not in lines[0] and not any(" " in line.strip() for line in lines[1:])


def _is_lone_value(cell: str) -> bool:
    return is_value(cell) and not re.search(r",$|,.*[,.]|[.:/].*,|,.*[:/]|\d-.*,", cell)


def _clean_cells(lines: list[str], mark: str) -> int:
    rows = (split(line, mark) for line in lines if mark in line)
    cells = (cell for row in rows if len(row) > 1 for cell in row[:50])
    return sum(not _ANOTHER_MARK.search(cell) or (is_number(cell) and cell.count(",") == 1) for cell in cells)


def blanks_to_tabs(text: str, lines: list[str]) -> str:
    """Convert text aligned with blanks to tab-separated text, split so that most `lines` have one width."""

    def regularity(gap: str) -> tuple[bool, int]:
        rows = _tabbed("\n".join(lines), gap).split("\n")
        widths = Counter(row.count("\t") for row in rows if row).most_common(1)
        return (widths[0][0] > 0, widths[0][1]) if widths else (False, 0)

    gap = max(_GAPS, key=regularity)
    lower = [line for line in lines[len(lines) // 2 :] if line.strip()]
    if not any(re.search(gap, line.strip()) for line in lower):  # One column, whose name may hold spaces.
        gap = _GAPS[-1]
    tabbed = _tabbed(text, gap)
    if not (columns := _aligned_columns(lines, gap)):
        return tabbed
    rows, indented = tabbed.split("\n"), " " * columns[0][1]
    for at, line in enumerate(text.split("\n")):
        if rows[at].count("\t") + 1 != len(columns) or line.startswith(indented):
            rows[at] = _by_position(line, columns) or rows[at]
    return "\n".join(rows)


def _spans(line: str, gap: str) -> list[tuple[int, int]]:
    """Find where each cell of a line starts and ends."""
    line, indent = line.rstrip(), len(line) - len(line.lstrip())
    edges = [edge for found in re.compile(gap).finditer(line, indent) for edge in found.span()]
    return list(zip([indent, *edges[1::2]], [*edges[::2], len(line)], strict=True))


def _aligned_columns(lines: list[str], gap: str) -> list[tuple[int, int]]:
    """Find the characters that each column takes up, if the full rows are aligned one above the other."""
    lines = [line for line in lines[:200] if line.strip()]
    if not any("  " in line.strip() for line in lines) or any("\t" in line or '"' in line for line in lines):
        return []
    rows = [_spans(line, gap) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if len(top := _spans(lines[0], _GAPS[-1])) > width:  # Most rows may leave a cell of the header empty.
        rows, width = [top, *rows[1:]], len(top)
    full = [row for row in rows if len(row) == width]
    full = [row for row in full if row[0][0] < full[-1][0][1]]
    columns = [(min(start for start, _ in spans), max(end for _, end in spans)) for spans in zip(*full, strict=True)]
    return columns if width > 1 and all(left[1] < right[0] for left, right in pairwise(columns)) else []


def _by_position(line: str, columns: list[tuple[int, int]]) -> str | None:
    """Split a line with empty cells, or with spaces in a cell, by where its text stands, if that fits the columns."""

    def below(start: int, end: int) -> list[int]:
        return [at for at, (left, right) in enumerate(columns) if start < right and left < end]

    cells, names = [""] * len(columns), line.startswith(" " * columns[0][1]) and not re.search(r"\d[.,]\d|:", line)
    if "  " not in line.rstrip() or line.lstrip().startswith("#") or '"' in line or len(columns) > 200:
        return None
    for start, end in _spans(line, _GAPS[-1]):
        words = [(start + a, start + b) for a, b in _spans(line[start:end], _BLANKS)]
        for a, b in words if len(below(start, end)) > 1 else [(start, end)]:
            places = below(a, b)
            if names:  # They may be wider than their column, and of several words.
                places = [max(range(len(columns)), key=lambda at: min(b, columns[at][1]) - max(a, columns[at][0]))]
            elif len(places) != 1 or cells[places[0]]:
                return None
            cells[places[0]] = f"{cells[places[0]]} {line[a:b]}".lstrip()
    return "\t".join(cells)


def _tabbed(text: str, gap: str) -> str:
    text = "\n".join(line.strip().replace("# ", "#", line.startswith("# ")) for line in text.split("\n"))
    if '"' in text:
        return re.sub(f'("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)
    return re.sub(gap, "\t", text)


def shield_commas(data: bytes) -> bytes:
    """Replace by SHIELD the commas inside unquoted brackets, as in max(a, b), so that they separate nothing."""
    if b"(" not in data:
        return data
    last = data.find(b"\n", data.rfind(b"("))  # Often only the header has brackets.
    codes = np.frombuffer(data, np.uint8, last)
    opens, closes, quotes, commas, ends = (np.flatnonzero(codes == code) for code in b'()",\n')
    line = ends.searchsorted(commas)
    start, end = np.append(0, ends)[line], np.append(ends, len(codes))[line]
    before, here, after = (opens.searchsorted(at) - closes.searchsorted(at) for at in (start, commas, end))
    unquoted = (quotes.searchsorted(commas) - quotes.searchsorted(start)) % 2 == 0
    inside = commas[(here > before) & (after == before) & unquoted]
    if not inside.size:
        return data
    shielded = codes.copy()
    shielded[inside] = ord(SHIELD)
    return shielded.tobytes() + data[len(codes) :]
