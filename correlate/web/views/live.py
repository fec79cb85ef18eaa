"""The Live view: a test while it runs."""

import math
import time
from functools import cache, partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from correlate.api.interactive.saved_fits import kept_fit, saved_fits
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing import edits
from correlate.campaign.editing.stretches import model_case
from correlate.core.units import time_unit
from correlate.core.wording import duration_text
from correlate.formats.results import FILE
from correlate.live.follower import Follower
from correlate.live.status import Status
from correlate.logs.plateaus import window_keys
from correlate.problem.criteria import DEFAULT_MAX
from correlate.web.figures.histories import agreement_figure
from correlate.web.figures.style import BLANK, Figure
from correlate.web.views import widgets
from correlate.web.views.background import Pane
from correlate.web.views.data import choose_log, with_logs
from correlate.web.views.job import fitted, job_panel
from correlate.web.views.predict import margin_headings, margin_row
from correlate.web.views.tab import Tab
from correlate.web.views.time_slider import SOLVING
from correlate.web.views.window import LogOptions, new_name
from correlate.web.workspace import stamp

MAX_ROWS = 300


def live_view(tab: Tab, campaign: Campaign) -> None:
    with_logs(campaign, partial(_view, tab, campaign))


def _view(tab: Tab, campaign: Campaign, logs: list[str], default: str | None) -> None:
    with widgets.card(), widgets.box("bar"):
        path = choose_log(tab, logs, default)
        if path:
            like = tab.chosen("like", model_case(campaign, path).name, campaign.cases)
            tab.remember("like", widgets.select("Inputs as in", list(campaign.cases), like), tab.redraw)
            options = LogOptions(tab.workspace.choices, tab.redraw, with_keys=False)
        ui.space()
        age = widgets.muted(
            "" if path else "Logs beside the campaign, and at the top of the served folder, are offered here."
        )
    if not path:
        widgets.empty(
            "sensors", "No log is being followed", "Have the logger write into the served folder, and choose its file."
        )
        return
    job_panel(tab, "fit", done=partial(fitted, tab))
    board = _Dashboard(tab, campaign)
    seen: object = None

    @cache
    def follower() -> Follower:
        kept = kept_fit(saved_fits(campaign.path, Path()), campaign)
        return Follower(campaign, like, path, kept and kept.folder / FILE, options.drift(), options.over())

    def compute() -> tuple[Status, Figure]:
        nonlocal seen
        seen, status = stamp([path]), follower().status()
        history = status.history[status.history["unit"] == campaign.unit]
        return status, agreement_figure(history, campaign.unit, campaign.section.criteria.max or DEFAULT_MAX, 430)

    async def poll() -> None:
        now = await run.io_bound(stamp, [path]) or [None]
        age.text = _age(now[0])
        if not pane.is_busy and now != seen:
            pane.refresh()

    pane = Pane(SOLVING, compute, board.draw, board.update)
    ui.timer(1.0, poll)


def _age(written: tuple[int, int] | None) -> str:
    return (
        f"Last written {_roughly(round(max(time.time() - written[0] / 1e9, 0)))} ago" if written else "The file is gone"
    )


class _Dashboard:
    """The tables and the plot. They are made once and then filled, so that zoom and scrolling outlast an update."""

    def __init__(self, tab: Tab, campaign: Campaign) -> None:
        self._tab, self._campaign = tab, campaign
        self._offered: list[dict[str, Any]] = []

    def draw(self, outcome: tuple[Status, Figure]) -> None:
        unit = self._campaign.unit
        self._offers = widgets.box("stack").style("flex-direction: row")
        with widgets.box("split", "1.2fr 1fr"):
            with widgets.card():
                with widgets.box("bar"):
                    self._clock, self._verdict = ui.label().classes("big"), ui.label().classes("card-title")
                self._plot = widgets.plot(BLANK).style("height: 430px")
                self._notes = widgets.box("stack").style("gap: 6px")
            with widgets.box("stack"):
                with widgets.card("Channels"):
                    headings = ["Sensor", "", unit, "Model", "Residual, K", "Drift, K", "To come, K", "Steady in"]
                    self._channels = widgets.Table(headings, words=2)
                with widgets.card("Margins to limits"):
                    self._margins = widgets.Table(margin_headings(unit), words=3)
                    self._no_limits = widgets.muted("The campaign has no limits yet. Type them under Predict.")
                with widgets.card("Nodes with no sensor") as self._unsensed:
                    self._estimates = widgets.Table(["Node", "Model", "Estimate", "95% band"])
        self.update(outcome)

    def update(self, outcome: tuple[Status, Figure]) -> None:
        status, figure = outcome
        self._clock.text = f"{duration_text(status.time)}, {status.rows:,} rows"
        self._verdict.text, tone = _headline(status)
        self._verdict.classes(replace=f"card-title {tone}")
        self._plot.update_figure(figure)
        self._channels.fill(map(_channel, status.channels.itertuples()))
        self._margins.fill(
            map(margin_row, status.margins.groupby(status.margins["kind"] == "heater").head(MAX_ROWS).itertuples())
        )
        self._margins.visible, self._no_limits.visible = not status.margins.empty, status.margins.empty
        unsensed = status.estimates.query("~sensed").head(MAX_ROWS)
        self._unsensed.visible = not unsensed.empty
        self._estimates.fill(
            (e.node, widgets.fixed(e.model), widgets.fixed(e.estimate), f"{e.low:.1f} to {e.high:.1f}")
            for e in unsensed.itertuples()
        )
        with self._notes.clear():
            widgets.notes(status.notes)
        self._offer(status)

    def _offer(self, status: Status) -> None:
        """Offer settled phases as cases. A button stays while its phase goes on, and takes it as it then is."""
        offered = [keys for _, keys in status.offers[-3:]]
        if len(offered) != len(self._offered) or not offered:
            self._labels = []
            with self._offers.clear():
                for k in range(len(offered)):
                    with widgets.card().style("border-color: #1b7a48; padding: 6px 14px"), widgets.box("bar"):
                        self._labels.append(ui.label().classes("good").style("flex: 1; font-weight: 500"))
                        widgets.button("Add it as a case and refit", partial(self._refit, k), main=True)
        self._offered, self._offers.visible = offered, bool(offered)
        for label, (plateau, _) in zip(self._labels, status.offers[-3:], strict=True):
            label.text = f"A phase has settled: {' to '.join(window_keys(plateau).values())}"

    async def _refit(self, position: int) -> None:
        tab, name = self._tab, new_name(self._campaign, "plateau")
        if tab.is_free() and await tab.edit(edits.add_case(name, self._offered[position]), "", redraw=False):
            await tab.start_fit()
            tab.redraw()


def _headline(status: Status) -> tuple[str, str]:
    """Return the worst that there is to say, and its colour."""
    if exceeded := (status.margins["status"] == "exceeded").sum():
        return f"Limits exceeded: {exceeded}", "bad"
    state = "Steady" if status.steady else "Not steady"
    if silent := status.channels["measured"].isna().sum():
        return f"{state}, and sensors with no reading: {silent}", "bad"
    return state, "good" if status.steady else "caution"


def _roughly(seconds: float) -> str:
    name, size = time_unit(seconds)
    return f"{float(f'{seconds / size:.2g}'):g} {name}"


def _channel(channel: Any) -> list[str]:
    state = "steady" if channel.steady else "drifting" if math.isfinite(channel.drift) else "too early"
    return [
        channel.sensor,
        state if math.isfinite(channel.measured) else "no reading",
        *map(widgets.fixed, (channel.measured, channel.model)),
        widgets.fixed(channel.residual, "+.2f"),
        widgets.fixed(channel.drift),
        widgets.fixed(channel.to_come, "+.1f") * (not channel.steady),
        _roughly(channel.steady_in) if channel.steady_in > 0 else "",
    ]
