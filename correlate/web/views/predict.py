"""The Predict view: new cases and limits, and the bands and margins that a fit gives for them."""

from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from correlate.analysis.prediction.limits import THERMAL, deciding, margin_cells
from correlate.api.interactive.saved_fits import SavedFit, kept_fit, results_folder, saved_fits
from correlate.api.interactive.saved_prediction import SavedPrediction
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.sheets.cases import Limits, NewCases
from correlate.web.figures.bands import bands_figure
from correlate.web.figures.style import Figure
from correlate.web.views import widgets
from correlate.web.views.background import Pane, computed
from correlate.web.views.job import job_panel
from correlate.web.views.sheet import SheetView
from correlate.web.views.tab import Tab
from correlate.web.workspace import stamp

#: The most temperatures that are plotted at first in a steady case and in a transient, and the most margins listed.
MAX_STEADY, MAX_CURVES, MAX_MARGINS = 20, 6, 300


def predict_view(tab: Tab, campaign: Campaign) -> None:
    Pane("Looking for fits", lambda: saved_fits(campaign.path, Path()), partial(_view, tab, campaign))


def _view(tab: Tab, campaign: Campaign, runs: list[SavedFit]) -> None:
    """Draw the view. A prediction lies in the folder of the fit that it was made with."""
    latest = kept_fit(runs, campaign) or max(runs, key=lambda run: run.ended, default=None)
    can_fit = campaign.parameters and any(case.measurements for case in campaign.cases.values())
    labels = {run.folder.as_posix(): widgets.run_label(run) for run in runs}
    labels[""] = "a new fit" if can_fit else "the campaign"
    sheets: list[SheetView] = []

    def out() -> Path:
        return Path(basis.value or results_folder(campaign.path)) / "prediction"

    def read() -> tuple[SavedPrediction | None, bool]:
        key = out(), stamp([out() / "prediction.json"])
        found = tab.workspace.cached("prediction", key, partial(SavedPrediction.of, key[0]))
        return found, found is None or found.is_current(tab.workspace.campaign())

    def refresh() -> None:
        pane.refresh()

    async def start() -> None:
        unsaved = [await sheet.has_unsaved_rows() for sheet in sheets]
        if any(unsaved):
            ui.notify("A row above is not saved yet. Complete it, or discard it.", type="warning")
        elif now := await computed(tab.workspace.campaign):
            options: dict[str, Any] = {"result": Path(basis.value)} if basis.value else {}
            options |= {"cases": [name for name, case in now.cases.items() if case.section.use == "predict"]}
            options |= {"nodes": [name.strip() for name in (nodes.value or "").split(",") if name.strip()]}
            tab.start("predict", now.path, out(), **options)

    with widgets.box("split level", "1.5fr 1fr"):
        for kind in (NewCases, Limits):
            with widgets.card():
                sheets.append(SheetView(tab, kind, next(iter(campaign.cases)), compact=True, saved=refresh))
    with widgets.card(), widgets.box("bar"):
        basis = widgets.select("Values from", labels, latest.folder.as_posix() if latest else "", 280)
        nodes = widgets.entry("Nodes", tab.chosen("predicted nodes", ""), 220).props('placeholder="all, or lid, pcb*"')
        tab.remember("predicted nodes", nodes)
        widgets.button("Predict", start, main=True, icon="play_arrow")
        widgets.muted("The bands cover the fit's uncertainty, that of the inputs, and the model discrepancy.")
    job_panel(tab, "predict", ended=lambda _: refresh())
    pane: Pane[Any] = Pane("", read, lambda found: _outcome(tab, *found))
    basis.on_value_change(refresh)


def _outcome(tab: Tab, prediction: SavedPrediction | None, is_current: bool) -> None:
    if prediction is None:
        widgets.empty("query_stats", "No prediction yet", "Type a case and its limits above, and press Predict.")
        return
    content, margins = prediction.content, prediction.margins
    with widgets.card():
        with widgets.box("bar"):
            _verdict(prediction)
            ui.space()
            widgets.download("Report", prediction.folder / "prediction.html")
            widgets.download("Tables", prediction.folder)
            widgets.page_link("Open the report", prediction.folder / "prediction.html")
        if not is_current:
            widgets.failure("These figures are out of date: the campaign or one of its files has changed since.")
        widgets.remarks(content["warnings"], "warnings", "caution")
        widgets.notes(content["findings"])
    with widgets.box("split", "1fr" if margins.empty else "1.1fr 1fr"):
        if content["cases"]:
            _bands_card(tab, prediction)
        if not margins.empty:
            with widgets.card("Margins to limits"):
                rows = ([row.case, *margin_row(row)] for row in margins.head(MAX_MARGINS).itertuples())
                widgets.Table(["Case", *margin_headings(content["temperature_unit"])], rows, words=4)


def _verdict(prediction: SavedPrediction) -> None:
    if prediction.content["unsolved"]:
        ui.label(f"No solution in {', '.join(prediction.content['unsolved'])}").classes("big bad")
    elif prediction.margins.empty:
        ui.label("Predicted, with no limits to judge by").classes("big")
    else:
        row = deciding(prediction.margins)
        verdict, tone = {"within": ("Within all limits", "good"), "at risk": ("At risk", "caution")}.get(
            row.status, ("A limit is exceeded", "bad")
        )
        ui.label(verdict).classes(f"big {tone}")
        margin = margin_row(row)[5] + " K" * (row.kind in THERMAL)
        widgets.muted(f"The tightest is {row.name} in {row.case}, with a margin of {margin} from its band.")


def _bands_card(tab: Tab, prediction: SavedPrediction) -> None:
    cases, bands, margins = list(prediction.content["cases"]), prediction.bands, prediction.margins
    worst = cases[0] if margins.empty or deciding(margins).case not in cases else deciding(margins).case

    def compute() -> Figure:
        own = bands[bands["case"] == case.value]
        names = prediction.leading(
            case.value, MAX_STEADY if own["time"].isna().all() else MAX_CURVES, words.value or ""
        )
        return bands_figure(own, margins[margins["case"] == case.value], names, prediction.content["temperature_unit"])

    with widgets.card():
        with widgets.box("bar"):
            ui.label("Temperatures and 95% bands").classes("card-title")
            ui.space()
            case = widgets.select("Case", cases, tab.chosen("predicted case", worst, cases), 150)
            tab.remember("predicted case", case, lambda: pane.refresh())
            words = widgets.entry("Filter", width=160).props('debounce=300 placeholder="the tightest first"')
            words.on_value_change(lambda: pane.refresh())
        pane: Pane[Figure] = Pane("", compute, widgets.plot)


def margin_headings(unit: str) -> list[str]:
    return ["Name", "Limit", "", unit, "Margin, K", "With its band, K", "Required, K"]


def margin_row(row: Any) -> list[str]:
    limit, *cells = margin_cells(row)
    shown = [cell if isinstance(cell, str) else widgets.fixed(cell) for cell in cells]
    side = "duty" if row.kind == "heater" else row.side
    return [row.name, f"{side} {limit}" if isinstance(limit, str) else f"{side} {limit:g}", row.status, *shown]
