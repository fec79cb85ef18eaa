"""Which node each temperature channel of a log reads, and whether it is used."""

from collections.abc import Callable, Sequence
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.sensors import Sensor
from correlate.measurements.finding import Finding
from correlate.measurements.log import Log
from correlate.web import edits
from correlate.web.views import kit
from correlate.web.views.tab import Tab

#: Nodes are offered while typing up to this many. Any name, label or pattern may be typed.
MOST_OFFERED = 2000


def channels_card(
    tab: Tab, campaign: Campaign, log: Log, first: Sequence[str], faults: Sequence[Finding], saved: Callable[[], None]
) -> None:
    """The view is not redrawn after an edit, so that one channel after another can be typed."""
    cases = list(campaign.cases.values())
    sensors = {name: sensor for case in cases for name, sensor in case.sensors.items()}
    readers = {log.find(column): (sensor, column) for sensor in sensors.values() for column in sensor.columns}
    inputs = {log.find(column) for case in cases for column in case.input_columns}
    nodes = cases[-1].model.nodes
    with kit.card("Channels"):
        with kit.box("fields scrolling", "1.2fr 70px 1.6fr 3fr").style("max-height: 640px"):
            for heading in ("Column", "Used", "Reads the nodes", ""):
                kit.muted(heading)
            for column in sorted(log.columns, key=lambda column: column not in first):
                if column not in log.time_column.split(" + "):
                    sensor, written = readers.get(column, (None, column))
                    row = Row(tab, campaign, column, sensor, written, saved)
                    remarks = [fault.message for fault in faults if fault.column == column]
                    remarks += [
                        f"left out of {n}" for n, c in campaign.section.cases.items() if {*row.names} & {*c.exclude}
                    ]
                    kit.muted("; ".join(["an input"] * (column in inputs) + remarks)).classes("caution" * bool(remarks))
        with ui.element("datalist").props("id=nodes"):
            for name in nodes.name[~nodes.auxiliary][:MOST_OFFERED]:
                ui.element("option").props["value"] = name
        kit.notes((fault.message for fault in faults if fault.column is None), "caution")
        kit.notes(log.notes)


class Row:
    """`names` are the column's as the campaign writes it, which may lack its unit, and its sensor's."""

    def __init__(
        self, tab: Tab, campaign: Campaign, column: str, sensor: Sensor | None, written: str, saved: Callable[[], None]
    ) -> None:
        self._tab, self._saved, self.names = tab, saved, [written, sensor.name] if sensor else [written]
        ui.label(column).classes("ellipsis")
        self._used = ui.switch(value=bool(sensor) and not {*self.names} & {*campaign.section.exclude}).props("dense")
        self._used.props["aria-label"], self._used.enabled = f"Use {column}", bool(sensor)
        self._used.on("update:model-value", self._switch)
        if sensor and (sensor.section.at or sensor.section.over or not sensor.is_temperature):
            kit.muted(f"as the sensor {sensor.name} says")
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
