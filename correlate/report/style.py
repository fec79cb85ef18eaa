"""How pictures look. Build them inside `drawing()`, and pass every name that a user chose through `plain`."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from unicodedata import east_asian_width

import matplotlib
from cycler import cycler
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

#: Of the page's text, in inches. A figure this wide fills it, on the screen and on A4.
WIDTH = 9.0
#: It comes with matplotlib.
FONT = "DejaVu Sans"

INK, MUTED, RULE, SHADE = "#1c2430", "#5d6877", "#d5dae1", "#eef1f5"
MEASURED, BEFORE, AFTER = INK, "#a3acb9", "#1668b3"
GOOD, CAUTION, BAD = "#1b7a48", "#b8740a", "#c0332b"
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
    "grid.color": "#e6e9ee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",  # the browser sets the text, and has glyphs for every script
    "svg.hashsalt": "correlate",
}
_SETTINGS_IN_USE = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """Our settings in the place of the user's, who gets them back afterwards. Also a decorator: `@drawing()`."""
    with _SETTINGS_IN_USE, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def new_figure(
    height: float = 3.2, rows: int = 1, columns: int = 1, *, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes. The options, and what is returned, are those of `subplots`."""
    with drawing():
        figure = Figure((width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **options)


def rows_figure(labels: Iterable[str], pitch: float = 0.28) -> tuple[Any, Any]:
    """With a labelled row for each entry, the first on top."""
    listed = list(labels)
    figure, axes = new_figure(0.95 + pitch * len(listed))
    axes.set_yticks(range(len(listed)), listed)
    axes.set_ylim(len(listed) - 0.5, -0.5)
    axes.grid(axis="x")
    return figure, axes


def plain(name: object, longest: int = 28) -> str:
    """A name as a label: not taken for mathematics, not hidden from a legend, and cut in the middle if long."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    # East Asian letters take the room of two.
    longest = longest * len(text) // max(len(text) + sum(east_asian_width(letter) in "WF" for letter in text), 1)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[len(text) - (longest - 1) // 2 :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def can_draw(text: str) -> bool:
    """Whether matplotlib's own font has all these letters."""
    letters = get_font(findfont(FONT)).get_charmap()
    return all(letter.isascii() or ord(letter) in letters for letter in set(text))
