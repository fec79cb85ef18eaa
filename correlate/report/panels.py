"""Axes placed by hand, which draw in under half the time that an automatic layout takes."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from correlate.report.style import INK, WIDTH

#: Inches for an axis's numbers and name: beside it and below it. Then for a title, and for a row of a legend.
BESIDE, BELOW, TITLE, LEGEND = 0.72, 0.45, 0.28, 0.2


def sheet(height: float) -> Figure:
    return Figure((WIDTH, height))


def panel(
    figure: Figure, left: float, top: float, width: float, height: float, *, title: str = "", x: str = "", y: str = ""
) -> Axes:
    """Axes with a title and named axes, placed in inches from the top left corner."""
    whole = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, 1 - (top + height) / whole, width / WIDTH, height / whole))
    axes.set_title(title, y=1.0, pad=5)
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.52 / width, 0.5)
    for axis, ticks in ((axes.xaxis, 1.8 * width), (axes.yaxis, 3 * height)):
        axis.set_major_locator(MaxNLocator(min(max(round(ticks), 3), 9), steps=[1, 2, 5, 10]))
    axes.grid(True)
    return axes


def logarithmic(axis: Axis, decades: float) -> None:
    """Plain numbers on a logarithmic axis that spans about so many decades."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if decades < 2.5 else LogLocator(numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def text_width(labels: Sequence[str]) -> float:
    """Of the widest label, in inches, with the gap to its axis."""
    font = FontProperties(size=8)
    longest = sorted(labels, key=len)[-8:]
    widths = (text_to_path.get_text_width_height_descent(label, font, False)[0] for label in longest)
    return 0.2 + max(widths, default=0) / 72


def name_rows(axes: Axes, labels: Sequence[str], side: float = 0, colour: str = INK, margin: float = 0) -> None:
    """Rows 0, 1, ... from the top, named on the left or, with `side` 1, on the right, `margin` inches out."""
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
    """Of what is labelled in these axes, along the top of the figure."""
    handles, labels = axes.get_legend_handles_labels()
    spacing = {"borderaxespad": 0, "columnspacing": 1.6, "handletextpad": 0.5, "handlelength": 1.6}
    key = figure.legend(handles, labels, loc="upper center", ncols=legend_columns(labels), **spacing)
    for line in key.get_lines():
        line.set(markersize=max(line.get_markersize(), 4), rasterized=False)
