import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

from correlate.reporting.blocks import Bullets, Details, Grid, Paragraph, Picture, Section, Table, number
from correlate.reporting.document import compose
from correlate.reporting.html import image_source, page_html
from correlate.reporting.style import decimate, drawing, gaps, new_figure, plain

HOSTILE = "<script>alert(1)</script>"


def render_page(*parts, **keys):
    return page_html(compose(*parts, **keys))


def test_every_text_is_escaped(read_page):
    grid = Grid(pd.DataFrame([[1.0]], [HOSTILE], [HOSTILE]), np.zeros((1, 1)), HOSTILE)
    blocks = [Paragraph(HOSTILE), Bullets([HOSTILE], HOSTILE), Table([HOSTILE], [[HOSTILE]], HOSTILE), grid]
    page = read_page(render_page(HOSTILE, [Section(HOSTILE, [Details(HOSTILE, blocks)])], subtitle=HOSTILE))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 16  # the two tables take the section's title


@pytest.mark.parametrize("name", ["$x^$", r"\$a$ $", "_hidden", "温度", "a<b&c", "50%"])
def test_a_name_is_drawn_as_it_was_written(name, read_page):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with drawing():
            figure, axes = new_figure()
            axes.plot([0, 1], label=plain(name))
            axes.legend()
        page = read_page(render_page("", [Section("", [Picture(figure)])]))
    assert name in page.labels


def test_a_long_name_keeps_both_ends():
    assert plain("panel_" + "x" * 99 + "_12", 13) == "panel_…xxx_12"


def test_the_users_settings_are_neither_used_nor_changed():
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams))
        with drawing():
            assert not matplotlib.rcParams["text.usetex"]
        assert dict(dict.items(matplotlib.rcParams)) == before


@pytest.mark.parametrize(("title", "kind"), [("température", "png"), ("温度", "svg")])
def test_a_heavy_drawing_goes_in_as_pixels_if_our_font_has_its_letters(title, kind):
    figure, axes = new_figure(1, width=1)
    axes.plot(*np.random.default_rng(0).random((2, 5000)), ".")
    axes.set_title(title)
    assert image_source(Picture(figure)).startswith(f"data:image/{kind}")


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.5, "0.500"), (123.4, "123"), (999.7, "1,000"), (7, "7"), (0.0, "0"), (2e-9, "2.00e-09"), (np.nan, "\u2013")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_only_columns_of_figures_are_set_to_the_right():
    rows = [["1", 2.5, "3.00 → 1.00 K", "4 sensors; log.csv", "9f3c" * 16], ["2", np.nan, "", "5 sensors", "1a"]]
    assert Table([""] * 5, rows).numeric == [False, True, True, False, False]


def test_a_wide_grid_is_split_and_loses_no_column():
    values = pd.DataFrame(np.arange(100.0).reshape(2, 50))
    parts = Grid(values, np.zeros(values.shape)).parts
    assert len(parts) > 1
    pd.testing.assert_frame_equal(pd.concat([part.values for part in parts], axis=1), values)


def test_thinning_a_million_rows_keeps_the_spikes_and_the_ends():
    time = np.arange(1e6)
    values = np.sin(time / 1e5)
    values[[123_457, 700_001]] = 9, -9
    kept, thinned = decimate(time, values, 400)
    assert kept.size <= 802
    assert {0, 123_457, 700_001, 999_999} <= set(kept)
    assert np.array_equal(thinned, values[kept.astype(int)])


@pytest.mark.parametrize("bins", [100, 10_000])
def test_no_line_crosses_a_pause_or_a_mask(bins):
    time = np.r_[0:1000, 1503:3000].astype(float)
    kept, _ = decimate(time, np.cos(time), bins, gaps(time, []))
    [lifted] = np.flatnonzero(np.isnan(kept))
    assert (kept[lifted - 1], kept[lifted + 1]) == (999, 1503)
    assert list(gaps(time, [(10.2, 10.8)])) == [11, 1000]
