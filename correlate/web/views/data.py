"""The Data view: a log's channels and plateaus, and what the campaign takes from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.stretches import log_entries, model_case, read_entries, windows_on
from correlate.measurements.finding import Finding, duration_text
from correlate.measurements.health import findings
from correlate.measurements.log import Log
from correlate.measurements.plateaus import Plateau, Steadiness
from correlate.measurements.thermometers import channels, thermometers
from correlate.web import folder
from correlate.web.desk import stamp
from correlate.web.figures.logs import log_figure
from correlate.web.figures.style import Figure, time_unit
from correlate.web.views import kit
from correlate.web.views.background import Pane
from correlate.web.views.cases import cases_table
from correlate.web.views.channels import channels_card
from correlate.web.views.reading import Reading
from correlate.web.views.stretch import Stretch
from correlate.web.views.tab import Tab
from correlate.web.views.upload import upload


@dataclass(frozen=True)
class Look:
    """A log as the campaign would read it by these `entries`."""

    entries: list[dict[str, Any]]
    log: Log
    faults: list[Finding]
    temperatures: list[str]
    plateaus: list[Plateau]
    figure: Figure


def choose_log(tab: Tab, campaign: Campaign) -> Path | None:
    """Among those that the campaign uses, and the other tables beside it or at the top of the served folder."""
    used = [folder.local(case.window.log.paths[0]) for case in campaign.cases.values() if case.window]
    read = {folder.local(path) for path in campaign.hashes}
    top = [path for path in folder.files(Path(), folder.LOGS) if not path.parent.parts]
    beside = [path for path in (*folder.files(campaign.path.parent, folder.LOGS), *top) if path not in read]
    names = [path.as_posix() for path in dict.fromkeys([*used, *beside])]
    name = tab.chosen("log", used[-1].as_posix() if used else None, names)
    if names:
        tab.remember("log", kit.select("Log", names, name, 240), tab.redraw)
    return Path(name) if name else None


def data_view(tab: Tab, campaign: Campaign) -> None:
    def arrived(stored: list[Path]) -> None:
        tab.desk.choices["log"] = stored[-1].as_posix()
        tab.redraw()

    with kit.card(), kit.box("bar"):
        path = choose_log(tab, campaign)
        upload("Drop a log here", campaign.path.parent, arrived)
        ui.space()
        reading = Reading(tab.desk.choices, tab.redraw) if path else None
    if path and reading:
        Pane(
            "Reading the log",
            lambda: _look(tab, campaign, path, reading),
            partial(_draw, tab, campaign, lambda: cases.refresh()),
        )
    else:
        kit.empty("show_chart", "No log is open", "Drop in a logger's file to see its channels and make cases of it.")
    with kit.card("Cases"):
        cases: Pane[Campaign] = Pane("", tab.desk.campaign, partial(cases_table, tab))


def _look(tab: Tab, campaign: Campaign, path: Path, reading: Reading) -> Look:
    entries = log_entries(campaign, path, model_case(campaign, path))
    entries[0] |= reading.keys()

    def read() -> tuple[Log, list[Finding]]:
        log = read_entries(campaign, entries)
        return log, findings(log)

    how = [{key: value for key, value in entry.items() if key != "mask"} for entry in entries]
    log, faults = tab.desk.remembered("log", (repr(how), stamp([path])), read)
    every = [channel for channel in channels(log) if channel.values.size]
    sensors = [s for case in campaign.cases.values() for s in case.sensors.values() if s.is_temperature]
    sensed = {log.find(column) for sensor in sensors for column in sensor.columns}
    hot = {channel.name for channel in thermometers(every)} | sensed
    temperatures = [log.channel(channel.name, campaign.unit) for channel in every if channel.name in hot]
    others = [channel for channel in every if channel.name not in hot]
    plateaus = Steadiness(log, None, reading.over(), faults).plateaus(reading.drift())
    figure = log_figure(temperatures, others, campaign.unit, log.duration, plateaus, list(windows_on(campaign, path)))
    return Look(entries, log, faults, [channel.name for channel in temperatures], plateaus, figure)


def _draw(tab: Tab, campaign: Campaign, saved: Callable[[], None], look: Look) -> None:
    log, seconds = look.log, time_unit(look.log.duration)[1]
    with kit.card():
        kit.muted(
            f"{log.rows:,} rows over {duration_text(log.duration)}. Drag over a stretch to make it a case or a mask. "
            "Green is steady, blue is a case, and red is masked."
        )
        plot = kit.plot(look.figure)
        stretch = Stretch(tab, log, look.entries, look.plateaus)
        dragged = "(event) => event.range && emit(event.range.x)"
        plot.on(
            "plotly_selected",
            lambda event: stretch.take(*(seconds * x for x in sorted(event.args))),
            js_handler=dragged,
        )
    channels_card(tab, campaign, log, look.temperatures, look.faults, saved)
