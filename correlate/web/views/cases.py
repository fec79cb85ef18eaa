"""The campaign's cases, with their masks."""

from functools import partial

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.window import Window
from correlate.measurements.finding import duration_text
from correlate.review import drift_of
from correlate.web import edits
from correlate.web.views import kit
from correlate.web.views.tab import Tab


def cases_table(tab: Tab, campaign: Campaign) -> None:
    with kit.box("fields", "1.2fr 0.6fr 3fr 130px 40px"):
        for name, case in campaign.cases.items():
            ui.label(name).classes("ellipsis")
            kit.muted(case.section.kind)
            with kit.box("bar").style("row-gap: 0"):
                if case.window:
                    _logged(tab, case, case.window)
                else:
                    kit.muted(f"{len(case.measurements)} sensors measured")
            use = ui.select(["fit", "validate", "predict"], value=case.section.use).props("dense options-dense")
            use.on_value_change(lambda event, name=name: tab.edit(edits.set_key(["cases", name, "use"], event.value)))
            remove = ui.button(icon="delete", on_click=partial(tab.edit, edits.set_key(["cases", name], None)))
            remove.props("flat round dense color=grey-7").props["aria-label"] = f"Remove {name}"
            use.enabled = remove.enabled = name in campaign.section.cases


def _logged(tab: Tab, case: Case, window: Window) -> None:
    def stretch(start: float, end: float) -> str:
        return f"{duration_text(max(start, 0))} to {duration_text(min(end, window.log.duration))}"

    file = window.log.paths[0].name
    kit.muted(f"{len(case.measurements)} sensors measured in {file}, {stretch(window.start, window.end)}")
    for k, mask in enumerate(window.masks):
        chip = ui.chip(f"mask {stretch(mask.start, mask.end)} {', '.join(mask.only)}", removable=True, color="red-1")
        chip.props("dense").on("remove", partial(tab.edit, edits.remove_mask(case.name, k)))
    for warning in drift_of(case, window):
        kit.muted(warning).classes("caution")
