"""Which node each temperature channel of a log reads, and whether it is used."""

from collections.abc import Sequence
from functools import partial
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
    tab: Tab, campaign: Campaign, log: Log, temperatures: Sequence[str], faults: Sequence[Finding]
) -> None:
    cases = list(campaign.cases.values())
    sensors = {name: sensor for case in cases for name, sensor in case.sensors.items()}
    readers = {log.find(column): (sensor, column) for sensor in sensors.values() for column in sensor.columns}
    inputs = {log.find(column) for case in cases for column in case.input_columns}
    nodes = cases[-1].model.nodes
    offered = list(nodes.name[~nodes.auxiliary][:MOST_OFFERED])
    with kit.card("Channels"):
        with kit.box("fields scrolling", "1.2fr 70px 1.6fr 3fr").style("max-height: 640px"):
            for heading in ("Column", "Used", "Reads the nodes", ""):
                kit.muted(heading)
            for column in sorted(log.columns, key=lambda column: column not in temperatures):
                if column not in log.time_column.split(" + "):
                    ui.label(column).classes("ellipsis")
                    _controls(tab, campaign, column, *readers.get(column, (None, column)))
                    remarks = [fault.message for fault in faults if fault.column == column]
                    kit.muted("; ".join(["an input"] * (column in inputs) + remarks)).classes("caution" * bool(remarks))
        with ui.element("datalist").props("id=nodes"):
            for name in offered:
                ui.element("option").props["value"] = name
        kit.notes((fault.message for fault in faults if fault.column is None), "caution")
        kit.notes(log.notes)


def _controls(tab: Tab, campaign: Campaign, column: str, sensor: Sensor | None, written: str) -> None:
    """`written` is the column's name in the campaign, which may lack its unit."""
    names = [written, sensor.name] if sensor else [written]
    off = any(set(names) & set(case.exclude) for case in campaign.section.cases.values())
    used = ui.switch(value=bool(sensor) and not off).props("dense")
    used.on_value_change(lambda event: tab.edit(edits.switch(names, bool(event.value))))
    used.props["aria-label"], used.enabled = f"Use {column}", bool(sensor)
    section = sensor.section if sensor else None
    if section and sensor and (section.at or section.over or not sensor.is_temperature):
        kit.muted(f"as the sensor {sensor.name} says")
        return
    read = ", ".join(section.nodes or [sensor.name]) if section and sensor else ""
    field = ui.input(value=read, placeholder="none").props("dense list=nodes").classes("slim")
    field.props["aria-label"] = f"Nodes of {column}"
    field.on("change", partial(_map, tab, names[-1]))


async def _map(tab: Tab, sensor: str, event: Any) -> None:
    nodes = [name.strip() for name in str(event.args).split(",") if name.strip()]
    await tab.edit(edits.map_sensor(sensor, nodes))
