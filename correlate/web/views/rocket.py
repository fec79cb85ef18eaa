"""A rocket's module in the steps of Ryman and Wahlberg's program: cells, materials, power, flight, results."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.web import edits
from correlate.web.figures.cells import level_figure
from correlate.web.figures.style import BLANK
from correlate.web.rocket_edits import module_of, paint, set_phase
from correlate.web.views import kit
from correlate.web.views.background import Pane
from correlate.web.views.fields import Fields
from correlate.web.views.flight import flight_step, results_step
from correlate.web.views.tab import Tab
from solver.hardware.rocket.cylinder import Cell
from solver.hardware.rocket.module import PHASES, Module

STEPS = ("1 Cells", "2 Materials", "3 Power", "4 Flight", "5 Simulate and view")
_MATERIAL = {
    "material": "Material",
    "conductivity": "k, W/m/K",
    "density": "Density, kg/m³",
    "specific_heat": "c, J/kg/K",
    "emissivity": "Emissivity",
}


def rocket_pane(tab: Tab, campaign: Campaign, case: str) -> None:
    names = dict(enumerate(rocket.name for rocket in campaign.section.model.rockets))
    rocket, step = tab.chosen("rocket", 0, names), tab.chosen("step", STEPS[0], STEPS)
    fields = Fields(tab, campaign, ["model", "rockets", rocket])
    with kit.box("bar"):
        with tab.remember("step", ui.tabs(value=step).props("no-caps dense active-color=primary"), tab.redraw):
            for name in STEPS:
                ui.tab(name)
        if len(names) > 1:
            tab.remember("rocket", kit.select("Module", names, rocket), tab.redraw)
    steps = (
        partial(_cells, tab, campaign, rocket),
        partial(_materials, tab, fields),
        partial(_power, fields),
        partial(flight_step, fields, campaign.unit),
        partial(results_step, tab, campaign, case),
    )
    steps[STEPS.index(step)]()


def _cells(tab: Tab, campaign: Campaign, rocket: int) -> None:
    fields = Fields(tab, campaign, ["model", "rockets", rocket], lambda: pane.refresh())
    with kit.box("split"):
        with kit.card("The grid"):
            with kit.box("bar"):
                for label, key in (("Radius, m", "radius"), ("Height, m", "height"), ("Sectors", "sectors")):
                    fields.labelled(label, key, hint=8 if key == "sectors" else "")
            fields.labelled("Rings: their number, or [each width]", "rings", width=474)
            fields.labelled("Levels: their number, or [each height]", "levels", width=474)
            with kit.box("bar"):
                fields.labelled("Air film, m", "air", "film", hint=0.01)
                fields.labelled("Insulation, m", "insulation", "thickness", hint=0.005)
                fields.labelled("Skin, m", "skin", "thickness", hint=0.01)
            with kit.box("bar"):
                fields.switch("Pressurised", "pressurised", True)
                fields.switch("Radiation inside", "radiation", True)
            kit.muted("A field is saved in the campaign when you leave it, and may be an expression.")
        with kit.card("What fills each cell"):
            pane = _plan(tab, rocket)


def _plan(tab: Tab, rocket: int) -> Pane[Module]:
    def update(module: Module) -> None:
        names = [component.name for component in module.components]
        chosen = brush.value or next(iter(names), None)
        brush.set_options(list(dict.fromkeys([*names, *filter(None, [chosen])])), value=chosen)
        level.set_options(list(range(1, module.cylinder.levels + 1)), value=min(level.value, module.cylinder.levels))
        plot.update_figure(level_figure(module, level.value - 1, brush.value))
        drawn["sectors"] = module.cylinder.sectors

    async def clicked(event: Any) -> None:
        ring, sector = divmod(event.args, drawn["sectors"])
        cell = Cell(ring, sector, level.value - 1)
        if not brush.value:
            ui.notify("Type a component's name first.", type="warning")
        elif await tab.edit(paint(rocket, brush.value, cell), "", redraw=False):
            pane.refresh()

    drawn: dict[str, int] = {}
    with kit.box("bar"):
        level = kit.select("Level, from below", [tab.chosen("level", 1)], tab.chosen("level", 1), 140)
        brush = ui.select([], label="Component, or a new name", new_value_mode="add-unique").props(kit.FIELD)
        tab.remember("level", level, lambda: pane.refresh())
        brush.on_value_change(lambda: pane.refresh()).style("min-width: 240px")
    kit.muted("Click a cell to give it to this component, or to take it away.")
    plot: ui.plotly = kit.plot(BLANK).style("height: 380px")
    plot.on("plotly_click", clicked, js_handler="(event) => emit(event.points[0].pointNumber)")
    pane: Pane[Module] = Pane("", lambda: module_of(tab.desk.campaign(), rocket), update)
    return pane


def _materials(tab: Tab, fields: Fields) -> None:
    columns = _MATERIAL | {"mass": "Or mass, kg", "contact": "Contact, W/m²/K"}
    with kit.card(), kit.box("fields", f"repeat({1 + len(columns)}, 1fr) 40px"):
        for heading in ("", *columns.values(), ""):
            kit.muted(heading)
        for k, component in enumerate(fields.written("components") or ()):
            ui.label(name := str(component["name"])).classes("ellipsis")
            for key in columns:
                fields.cell(f"{key} of {name}", "components", k, key, hint=0.8 if key == "emissivity" else "")
            remove = partial(tab.edit, edits.set_key([*fields.home, "components", k], None))
            ui.button(icon="delete", on_click=remove).props("flat round dense color=grey-7 aria-label=Remove")
        for shell in ("insulation", "skin"):
            ui.label(shell).style("grid-column: 1").classes("q-py-xs")
            for key in _MATERIAL:
                fields.cell(f"{key} of {shell}", shell, key)
        kit.muted(
            "A material is aluminium, copper, steel or stainless. Any value given takes the place of the material's."
        ).style("grid-column: 1 / -1")


def _power(fields: Fields) -> None:
    def row(label: str, *keys: str | int) -> None:
        given = fields.written(*keys)
        given = given if isinstance(given, Mapping) else {"other": given}
        ui.label(label).classes("ellipsis q-py-xs")
        for phase in (*PHASES, "other"):
            fields.bare(
                f"{label} in {phase}",
                given.get(phase),
                given.get("other", 0),
                partial(set_phase, [*fields.home, *keys], phase),
            )

    with kit.card(), kit.box("fields", f"1.5fr repeat({1 + len(PHASES)}, 1fr)"):
        for heading in ("Power, W", *(phase.capitalize() for phase in PHASES), "Where left empty"):
            kit.muted(heading)
        for k, component in enumerate(fields.written("components") or ()):
            row(str(component["name"]), "components", k, "power")
        row("Convection inside, W/m²/K", "convection")
