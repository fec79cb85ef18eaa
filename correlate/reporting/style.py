"""How pictures look and are laid out. Build them inside `drawing()`, and pass every user's name through `plain`.

`sheet` and `panel` place axes by hand, which draws in under half the time that `new_figure`'s layout takes.
"""

import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from unicodedata import east_asian_width

import matplotlib
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from correlate.core.units import report_time_unit
from solver.arrays import Floats, Ints

_NONE = np.empty(0, np.intp)


def decimate(time: Floats, values: Floats, bins: int, breaks: Ints = _NONE) -> tuple[Floats, Floats]:
    """Keep the lowest and the highest value in each of `bins` equal stretches of time, so that no spike is lost.

    A NaN lifts the pen before each index in `breaks`, but not within a stretch, where no gap could be seen.
    """
    kept = np.arange(time.size)
    if time.size > 2 * bins:
        first = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], bins, endpoint=False)))
        extremes = np.concatenate(
            [_first_at(pick.reduceat(values, first), values, first) for pick in (np.fmin, np.fmax)]
        )
        breaks = np.intersect1d(breaks, first)
        kept = np.unique(np.concatenate([[0, time.size - 1], extremes, breaks - 1, breaks]))
    lifted = np.searchsorted(kept, breaks)
    return np.insert(time[kept], lifted, np.nan), np.insert(values[kept], lifted, np.nan)


def _first_at(levels: Floats, values: Floats, first: Ints) -> Ints:
    """Return the index at which each stretch first has its level. One that is all NaN gives its start."""
    found = np.append(np.flatnonzero(values == np.repeat(levels, np.diff(first, append=values.size))), values.size - 1)
    return np.where(np.isnan(levels), first, found[np.searchsorted(found, first)])


def gaps(time: Floats, hidden: list[tuple[float, float]]) -> Ints:
    """Return the index of each sample that follows an unusually long pause, or a `hidden` stretch of time."""
    if time.size < 2:
        return _NONE
    steps = np.diff(time)
    found = np.r_[np.flatnonzero(steps > 10 * np.median(steps)) + 1, np.searchsorted(time, [a for a, _ in hidden])]
    return np.unique(found[(found > 0) & (found < time.size)]).astype(np.intp)


#: Of the page's text, in inches. A figure this wide fills it, on the screen and on A4.
WIDTH = 9.0
#: It comes with matplotlib.
FONT = "DejaVu Sans"

INK, MUTED, RULE, SHADE = "#1c2430", "#5d6877", "#d5dae1", "#eef1f5"
MEASURED, BEFORE, AFTER = INK, "#a3acb9", "#1668b3"
GOOD, CAUTION, BAD = "#1b7a48", "#b8740a", "#c0332b"
GRID, MASKED, LOGGED, OUTER_CONTOUR = "#e6e9ee", "#dfe3e9", "#eda132", "#b5d2ea"
AT_BOUND, PRIOR = "#6b4c9a", "#b9dcc8"
#: The colour of text in each tone, and of the ground behind it, as Word and Excel write colours.
TONES = {
    "good": ("1B7A48", "EDF7F1"),
    "caution": ("96600A", "FDF6E7"),
    "bad": ("C0332B", "FCEFED"),
    "muted": ("5D6877", "F3F5F8"),
}
#: For cases, parameters and the like. Okabe and Ito's hues, which colour-blind readers can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#555555")
#: For signed values, with white at zero, and for sizes.
DIVERGING = LinearSegmentedColormap.from_list("diverging", ["#14528f", "#7fb2dc", "#ffffff", "#eea08a", "#a8241d"])

_SETTINGS: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith(("backend", "interac"))},
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), "#8b95a3"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon", "axes.formatter.useoffset"), False),
    "font.size": 8.5,
    "font.sans-serif": [FONT, "Arial"],
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=SERIES),
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",  # the browser sets the text, and has glyphs for every script
    "svg.hashsalt": "correlate",
}
_SETTINGS_IN_USE = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """Use our matplotlib settings, and then give the user's back. It is also a decorator: `@drawing()`."""
    with _SETTINGS_IN_USE, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def new_figure(
    height: float = 3.2, rows: int = 1, columns: int = 1, *, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure of this size in inches, and its axes. The options and the outcome are those of `subplots`."""
    with drawing():
        figure = Figure((width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **options)


def rows_figure(labels: Iterable[str], pitch: float = 0.28) -> tuple[Any, Any]:
    """Make a figure with a labelled row for each entry, the first on top."""
    listed = list(labels)
    figure, axes = new_figure(0.95 + pitch * len(listed))
    axes.set_yticks(range(len(listed)), listed)
    axes.set_ylim(len(listed) - 0.5, -0.5)
    axes.grid(axis="x")
    return figure, axes


def dots_by_case(table: pd.DataFrame, key: str, column: str, names: Sequence[str]) -> tuple[Any, Any]:
    """Make a figure with a row for each of the `names` under `key`, in which each case has a mark at its `column`."""
    figure, axes = rows_figure(map(plain, names), 0.22)
    for k, (case, own) in enumerate(table.groupby("case", sort=False)):
        values = own.set_index(key)[column].reindex(names)
        axes.plot(values, range(len(names)), "osD^v"[k % 5], markersize=4, label=plain(case))
    return figure, axes


def clock_of(table: pd.DataFrame) -> tuple[str, float]:
    """Return the name and the seconds of the one unit of time for all the transients in a table of case and time."""
    times = table.groupby("case", sort=False, observed=True)["time"]
    spans = (times.max() - times.min()).dropna()
    return report_time_unit(list(spans[spans > 0]))


def plain(name: object, longest: int = 28) -> str:
    """Make a name a label: not taken for mathematics, not hidden from a legend, and cut in the middle if long."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    # East Asian letters take the room of two.
    longest = longest * len(text) // max(len(text) + sum(east_asian_width(letter) in "WF" for letter in text), 1)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[len(text) - (longest - 1) // 2 :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def can_draw(text: str) -> bool:
    """Say whether matplotlib's own font has all these letters."""
    letters = get_font(findfont(FONT)).get_charmap()
    return all(letter.isascii() or ord(letter) in letters for letter in set(text))


#: Inches for an axis's numbers and name: beside it and below it. Then for a title, and for a row of a legend.
BESIDE, BELOW, TITLE, LEGEND = 0.72, 0.45, 0.28, 0.2


def sheet(height: float) -> Figure:
    return Figure((WIDTH, height))


def panel(
    figure: Figure, left: float, top: float, width: float, height: float, *, title: str = "", x: str = "", y: str = ""
) -> Axes:
    """Add axes with a title and named axes, placed in inches from the top left corner."""
    whole = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, 1 - (top + height) / whole, width / WIDTH, height / whole))
    axes.set_title(title, y=1.0, pad=5)
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.52 / width, 0.5)
    for axis, ticks in ((axes.xaxis, 1.8 * width), (axes.yaxis, 3 * height)):
        axis.set_major_locator(MaxNLocator(min(max(round(ticks), 3), 9), steps=[1, 2, 5, 10]))
        axis.draw = partial(_draw_axis, axis)  # type: ignore[method-assign]
    axes.grid(True)
    return axes


def _draw_axis(axis: Axis, renderer: RendererBase) -> None:
    """Draw an axis with its first tick as the pattern for all. Making one for each would take half a picture's time."""
    (low, high), places = sorted(axis.get_view_interval()), axis.get_majorticklocs()
    formatter, tick, slack = axis.get_major_formatter(), axis.majorTicks[0], 1e-10 * (high - low)
    is_x, labels = axis.axis_name == "x", formatter.format_ticks(list(places))  # type: ignore[attr-defined]
    if formatter.get_offset():  # a common factor, which only the ordinary way can place
        type(axis).draw(axis, renderer)
        return
    shown = {at: label for at, label in zip(places, labels, strict=True) if low - slack <= at <= high + slack}
    along, across = np.repeat(list(shown), 3), np.tile([0, 1, np.nan], len(shown))
    for line, data in ((tick.gridline, (along, across)), (tick.tick1line, (along[::3], across[::3]))):
        before = line.get_data()
        line.set_data(*(data if is_x else data[::-1]))
        line.draw(renderer)
        line.set_data(*before)
    for at, label in shown.items() if tick.label1.get_visible() else ():
        tick.label1.set(**{"x" if is_x else "y": at}, text=label)
        tick.label1.draw(renderer)
    axis.label.draw(renderer)


def logarithmic(axis: Axis, decades: float) -> None:
    """Put plain numbers on a logarithmic axis that spans about so many decades."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if decades < 2.5 else LogLocator(numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def text_width(labels: Sequence[str]) -> float:
    """Return the width of the widest label in inches, with the gap to its axis."""
    font = FontProperties(size=8)
    longest = sorted(labels, key=len)[-8:]
    widths = (text_to_path.get_text_width_height_descent(label, font, False)[0] for label in longest)
    return 0.2 + max(widths, default=0) / 72


def name_rows(axes: Axes, labels: Sequence[str], side: float = 0, colour: str = INK, margin: float = 0) -> None:
    """Name rows 0, 1, ... from the top, on the left or, with `side` 1, on the right, `margin` inches out."""
    gap = (0.08 + margin) * (1 if side else -1) / (axes.get_position().width * WIDTH)
    place = {"transform": axes.get_yaxis_transform(), "ha": "left" if side else "right", "va": "center"}
    for row, label in enumerate(labels):
        axes.text(side + gap, row, label, None, size=8, color=colour, **place)


def as_rows(axes: Axes, count: int) -> None:
    axes.set(ylim=(count - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)


def legend_columns(labels: Sequence[str]) -> int:
    return max(int((WIDTH - 0.2) / (text_width(labels) + 0.4)), 1)


def legend_height(labels: Sequence[str]) -> float:
    return LEGEND * -(-len(labels) // legend_columns(labels)) + 0.08


def legend(figure: Figure, axes: Axes) -> None:
    """Put a legend of what is labelled in these axes along the top of the figure."""
    handles, labels = axes.get_legend_handles_labels()
    spacing = {"borderaxespad": 0, "columnspacing": 1.6, "handletextpad": 0.5, "handlelength": 1.6}
    key = figure.legend(handles, labels, loc="upper center", ncols=legend_columns(labels), **spacing)
    for line in key.get_lines():
        line.set(markersize=max(line.get_markersize(), 4), rasterized=False)
