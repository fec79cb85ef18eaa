"""The campaign's text, for all that the other views have no field for."""

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.web.views import kit
from correlate.web.views.background import Pane
from correlate.web.views.tab import Tab


def file_view(tab: Tab) -> None:
    Pane("Reading the file", tab.desk.text, lambda text: _editor(tab, text))


def _editor(tab: Tab, saved: str) -> None:
    """What is typed outlives a change of view. It is saved even if faulty, so that faults can be mended in turn."""
    desk = tab.desk
    base, draft = desk.choices.get("draft", (saved, saved))

    def typed(text: str) -> None:
        desk.choices["draft"], state.text = (base, text), "Not saved yet"
        if text == base:
            del desk.choices["draft"]
            state.text = ""

    async def save() -> None:
        nonlocal base
        text = editor.value
        if await tab.change(lambda: desk.save(text, base), "Saved", redraw=False):
            base = text
            typed(editor.value)
            verdict.refresh()

    def revert() -> None:
        desk.choices.pop("draft", None)
        tab.redraw()

    with kit.box("split", "2.3fr 1fr"):
        with kit.card():
            with kit.box("bar"):
                kit.button("Save", save, main=True)
                kit.button("Revert", revert)
                state = kit.muted("Not saved yet" * ("draft" in desk.choices)).classes("caution")
            editor = ui.codemirror(draft, language="YAML", indent="  ", on_change=lambda event: typed(event.value))
            editor.style("height: calc(100vh - 160px); font-size: 13px")
        with kit.card("As it is read"):
            verdict = Pane("Reading the campaign", desk.campaign, _verdict)


def _verdict(campaign: Campaign) -> None:
    ui.label(f"{len(campaign.cases)} cases, {len(campaign.parameters)} tuned parameters")
    kit.notes(campaign.warnings, "caution")
    kit.notes(campaign.notes)
