"""The Data view: a log's channels and plateaus, the nodes that its channels read, and the cases made of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.window import Window
from correlate.campaign.editing import edits
from correlate.campaign.editing.sheets.network import MAX_OFFERED
from correlate.campaign.editing.stretches import log_entries, model_case, read_entries, windows_on
from correlate.campaign.model.sensors import Sensor
from correlate.core.units import time_unit
from correlate.core.wording import duration_text
from correlate.logs.health import LogFault, findings
from correlate.logs.log import Log, channels, thermometers
from correlate.logs.plateaus import Plateau, Steadiness
from correlate.problem.checks import drift_of
from correlate.web import folder
from correlate.web.figures.histories import log_figure
from correlate.web.figures.style import Figure
from correlate.web.views import widgets
from correlate.web.views.background import Pane
from correlate.web.views.start import upload
from correlate.web.views.tab import Tab
from correlate.web.views.window import LogOptions, WindowForm
from correlate.web.workspace import stamp


@dataclass(frozen=True)
class _OpenLog:
    """A log as the campaign would read it by these `entries`, with what was found in it."""

    entries: list[dict[str, Any]]
    log: Log
    faults: list[LogFault]
    temperatures: list[str]
    plateaus: list[Plateau]
    figure: Figure


def with_logs(campaign: Campaign, draw: Callable[[list[str], str | None], None]) -> None:
    """Look for logs in a thread, and then draw a view from their names and that of the last one in use.

    They are those in use, and the other tables and folders of daily files beside it or at the top of the served one.
    """

    def find() -> tuple[list[str], str | None]:
        used = [folder.local(case.window.log.paths[0]) for case in campaign.cases.values() if case.window]
        read = {folder.local(path) for path in campaign.hashes}
        top = [path for path in folder.files(Path(), folder.LOGS) if not path.parent.parts]
        beside = [path for path in (*folder.files(campaign.path.parent, folder.LOGS), *top) if path not in read]
        beside += folder.daily_folders(beside)
        return [path.as_posix() for path in dict.fromkeys([*used, *beside])], used[-1].as_posix() if used else None

    Pane("Looking for logs", find, lambda found: draw(*found))


def choose_log(tab: Tab, names: list[str], default: str | None) -> Path | None:
    name = tab.chosen("log", default, names)
    if names:
        tab.remember("log", widgets.select("Log", names, name, 240), tab.redraw)
    return Path(name) if name else None


def data_view(tab: Tab, campaign: Campaign) -> None:
    with_logs(campaign, partial(_view, tab, campaign))


def _view(tab: Tab, campaign: Campaign, logs: list[str], default: str | None) -> None:
    def arrived(stored: list[Path]) -> None:
        tab.workspace.choices["log"] = stored[-1].as_posix()
        tab.redraw()

    with widgets.card(), widgets.box("bar"):
        path = choose_log(tab, logs, default)
        upload("Drop a log here", campaign.path.parent, arrived)
        ui.space()
        options = LogOptions(tab.workspace.choices, tab.redraw) if path else None
    if path and options:
        Pane(
            "Reading the log",
            lambda: _open_log(tab, campaign, path, options),
            partial(_draw, tab, campaign, lambda: cases.refresh()),
        )
    else:
        way = "Choose a log above, or drop one in," if logs else "Drop in a logger's file"
        widgets.empty("show_chart", "No log is open", f"{way} to see its channels and make cases of it.")
    with widgets.card("Cases"):
        cases: Pane[Any] = Pane("", partial(_drifts, tab), lambda read: _cases_table(tab, *read))


def _drifts(tab: Tab) -> tuple[Campaign, dict[str, list[str]]]:
    """Return the campaign, and for each case the warnings that its window is not steady."""
    campaign = tab.workspace.campaign()
    return campaign, {name: list(drift_of(c, c.window)) if c.window else [] for name, c in campaign.cases.items()}


def _open_log(tab: Tab, campaign: Campaign, path: Path, options: LogOptions) -> _OpenLog:
    entries = log_entries(campaign, path, model_case(campaign, path))
    entries[0] |= options.keys()

    def read() -> tuple[Log, list[LogFault]]:
        log = read_entries(campaign, entries)
        return log, findings(log)

    how = [{key: value for key, value in entry.items() if key != "mask"} for entry in entries]
    log, faults = tab.workspace.cached("log", (repr(how), stamp([path])), read)
    every = [channel for channel in channels(log) if channel.values.size]
    sensors = [s for case in campaign.cases.values() for s in case.sensors.values() if s.is_temperature]
    sensed = {log.find(column) for sensor in sensors for column in sensor.columns}
    hot = {channel.name for channel in thermometers(every)} | sensed
    temperatures = [log.channel(channel.name, campaign.unit) for channel in every if channel.name in hot]
    others = [channel for channel in every if channel.name not in hot]
    plateaus = Steadiness(log, None, options.over(), faults).plateaus(options.drift())
    inputs = {log.find(column) or "" for case in campaign.cases.values() for column in case.input_columns}
    windows = list(windows_on(campaign, path))
    figure = log_figure(temperatures, others, inputs, campaign.unit, log.duration, plateaus, windows)
    return _OpenLog(entries, log, faults, [channel.name for channel in temperatures], plateaus, figure)


def _draw(tab: Tab, campaign: Campaign, saved: Callable[[], None], opened: _OpenLog) -> None:
    log, seconds = opened.log, time_unit(opened.log.duration)[1]
    with widgets.card():
        widgets.muted(
            f"{log.rows:,} rows over {duration_text(log.duration)}. Drag over the plot to make a case or a mask. "
            "Green is steady, blue is a case, and red is masked."
        )
        plot = widgets.plot(opened.figure)
        window = WindowForm(tab, log, opened.entries, opened.plateaus)
        dragged = "(event) => event.range && emit(event.range.x)"
        plot.on(
            "plotly_selected",
            lambda event: window.take(*(seconds * x for x in sorted(event.args))),
            js_handler=dragged,
        )
    _channels_card(tab, campaign, log, opened.temperatures, opened.faults, saved)


def _channels_card(
    tab: Tab, campaign: Campaign, log: Log, first: Sequence[str], faults: Sequence[LogFault], saved: Callable[[], None]
) -> None:
    """Draw the table of channels. An edit does not redraw the view, so that one after another can be typed."""
    cases = list(campaign.cases.values())
    sensors = {name: sensor for case in cases for name, sensor in case.sensors.items()}
    readers = {log.find(column): (sensor, column) for sensor in sensors.values() for column in sensor.columns}
    inputs = {log.find(column) for case in cases for column in case.input_columns}
    nodes = cases[-1].model.nodes
    with widgets.card("Channels"):
        with widgets.box("fields scrolling", "1.2fr 70px 1.6fr 3fr").style("max-height: 640px"):
            for heading in ("Column", "Used", "Reads the nodes", ""):
                widgets.muted(heading)
            for column in sorted(log.columns, key=lambda column: column not in first):
                if column not in log.time_column.split(" + "):
                    sensor, written = readers.get(column, (None, column))
                    row = _ChannelRow(tab, campaign, column, sensor, written, saved)
                    remarks = [fault.message for fault in faults if fault.column == column]
                    remarks += [
                        f"left out of {n}" for n, c in campaign.section.cases.items() if {*row.names} & {*c.exclude}
                    ]
                    widgets.muted("; ".join(["an input"] * (column in inputs) + remarks)).classes(
                        "caution" * bool(remarks)
                    )
        widgets.offered("nodes", nodes.name[~nodes.auxiliary][:MAX_OFFERED])
        widgets.notes((fault.message for fault in faults if fault.column is None), "caution")
        widgets.notes(log.notes)


class _ChannelRow:
    """The fields of one channel. `names` are the column's as the campaign writes it, and its sensor's."""

    def __init__(
        self, tab: Tab, campaign: Campaign, column: str, sensor: Sensor | None, written: str, saved: Callable[[], None]
    ) -> None:
        self._tab, self._saved, self.names = tab, saved, [written, sensor.name] if sensor else [written]
        ui.label(column).classes("ellipsis")
        self._used = ui.switch(value=bool(sensor) and not {*self.names} & {*campaign.section.exclude}).props("dense")
        self._used.props["aria-label"], self._used.enabled = f"Use {column}", bool(sensor)
        self._used.on("update:model-value", self._switch)
        if sensor and (sensor.section.at or sensor.section.over or not sensor.is_temperature):
            widgets.muted(f"as the sensor {sensor.name} says")
            return
        self._accepted = ", ".join(sensor.section.nodes or [sensor.name]) if sensor else ""
        self._field = ui.input(value=self._accepted, placeholder="none").props("dense list=nodes").classes("slim")
        self._field.on("change", self._map).props["aria-label"] = f"Nodes of {column}"

    async def _switch(self) -> None:
        on = bool(self._used.value)
        if await self._tab.edit(edits.switch(self.names, on), "", redraw=False):
            self._saved()
        else:
            self._used.value = not on

    async def _map(self, event: Any) -> None:
        typed = str(event.args).strip()
        if await self._tab.edit(edits.map_sensor(self.names[-1], typed), "", redraw=False):
            if not (typed and self._accepted):
                self._used.value = self._used.enabled = bool(typed)
            self._accepted = typed
            self._saved()
        self._field.value = self._accepted


def _cases_table(tab: Tab, campaign: Campaign, drifts: dict[str, list[str]]) -> None:
    with widgets.box("fields", "1.2fr 0.6fr 3fr 130px 40px"):
        for name, case in campaign.cases.items():
            ui.label(name).classes("ellipsis")
            widgets.muted(case.section.kind)
            with widgets.box("bar").style("row-gap: 0"):
                if case.window:
                    _logged(tab, case, case.window)
                    widgets.notes(drifts[name], "caution")
                else:
                    widgets.muted(f"{len(case.measurements)} sensors measured")
            use = ui.select(["fit", "validate", "predict"], value=case.section.use).props("dense options-dense")
            use.on_value_change(lambda event, name=name: tab.edit(edits.set_key(["cases", name, "use"], event.value)))
            remove = ui.button(icon="delete", on_click=partial(tab.edit, edits.set_key(["cases", name], None)))
            remove.props("flat round dense color=grey-7").props["aria-label"] = f"Remove {name}"
            use.enabled = remove.enabled = name in campaign.section.cases


def _logged(tab: Tab, case: Case, window: Window) -> None:
    def span(start: float, end: float) -> str:
        return f"{duration_text(max(start, 0))} to {duration_text(min(end, window.log.duration))}"

    file = window.log.paths[0].name
    widgets.muted(f"{len(case.measurements)} sensors measured in {file}, {span(window.start, window.end)}")
    for k, mask in enumerate(window.masks):
        chip = ui.chip(f"mask {span(mask.start, mask.end)} {', '.join(mask.only)}", removable=True, color="red-1")
        chip.props("dense").on("remove", partial(tab.edit, edits.remove_mask(case.name, k)))
