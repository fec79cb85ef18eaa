"""A module's flight, and its results."""

import pandas as pd
from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.exporting.writing import FORMATS
from correlate.web.figures.style import Figure, axis, colour, curve, figure, time_unit
from correlate.web.runs import results_folder
from correlate.web.states import States
from correlate.web.views import kit
from correlate.web.views.background import Pane
from correlate.web.views.fields import Fields
from correlate.web.views.geometry import geometry_pane
from correlate.web.views.instants import SOLVING, states_of
from correlate.web.views.job import job_panel
from correlate.web.views.tab import Tab


def flight_step(fields: Fields, unit: str) -> None:
    def surroundings(place: str) -> None:
        fields.labelled(f"Outside, {unit}", "flight", place, "temperature")
        fields.labelled("Convection, W/m²/K", "flight", place, "h")

    with kit.card(), kit.box("fields", "130px 1fr").style("gap: 14px"):
        with _phase("Prelaunch"):
            surroundings("pad")
            if fields.written("cooler"):
                fields.labelled("Cooled component", "cooler", "component")
                fields.labelled(f"Cooler, {unit}", "cooler", "temperature")
        with _phase("Ascent"):
            fields.labelled("Lift-off", "flight", "lift_off")
            fields.labelled(
                f"Skin, {unit}: a log's column, a table or a number", "flight", "skin_temperature", width=474
            )
        with _phase("Microgravity"):
            fields.labelled("After lift-off, s", "flight", "microgravity", hint=60)
            fields.labelled("Sun, W/m²", "flight", "sky", "solar_flux", hint=1367)
            fields.labelled("Albedo", "flight", "sky", "albedo", hint=0.3)
            fields.labelled("Earth's infrared, W/m²", "flight", "sky", "infrared", hint=237)
            fields.labelled("Skin's absorptivity", "skin", "absorptivity", hint=0.5)
        with _phase("Descent"):
            fields.labelled("After lift-off, s", "flight", "descent", hint=450)
        with _phase("Recovery"):
            fields.labelled("After lift-off, s", "flight", "recovery", hint=900)
            surroundings("ground")


def _phase(name: str) -> ui.element:
    ui.label(name)
    return kit.box("bar")


def results_step(tab: Tab, campaign: Campaign, case: str) -> None:
    out = results_folder(campaign.path)
    with kit.box("split", "1.2fr 1fr"):
        with kit.box("stack"):
            geometry_pane(tab, campaign, case)
        with kit.box("stack"):
            with kit.card("The mean of each part"):
                Pane(SOLVING, lambda: _means(states_of(tab, campaign, case)), kit.plot)
            with kit.card("Export"), kit.box("bar"):
                kit.button("Temperatures", lambda: tab.start("solve", campaign.path, out / "solved"))
                to = kit.select("Format", list(FORMATS), "tables", 130)
                kit.button("Model", lambda: tab.start("export", campaign.path, out / to.value, to=to.value))
            job_panel(tab, "solve", "export")


def _means(states: States) -> Figure:
    nodes = states.model.nodes
    free = nodes.free & (nodes.label != "")
    means = pd.DataFrame(states.temperatures[:, free].T).groupby(nodes.label[free], sort=False).mean()
    name, seconds = time_unit(states.times[-1])
    traces = [
        curve(
            part,
            pd.Series(states.times).fillna(0) / seconds,
            row,
            line={"color": colour(k), "dash": ("solid", "dot", "dash")[k // 8 % 3]},
        )
        for k, (part, row) in enumerate(means.iterrows())
    ]
    return figure(traces, 440, xaxis=axis(f"time, {name}"), yaxis=axis(states.unit))
