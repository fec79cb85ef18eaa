"""A campaign's page: its header, and the view that is chosen there."""

from collections.abc import Callable
from pathlib import Path

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError
from correlate.core.paths import is_inside
from correlate.web.views import widgets
from correlate.web.views.background import Pane, watch_files
from correlate.web.views.data import data_view
from correlate.web.views.editor import file_view
from correlate.web.views.judge import judge_view
from correlate.web.views.live import live_view
from correlate.web.views.model import model_view
from correlate.web.views.predict import predict_view
from correlate.web.views.start import upload
from correlate.web.views.tab import Tab
from correlate.web.views.tune import tune_view
from correlate.web.workspace import Workspace, stamp

VIEWS: dict[str, Callable[[Tab, Campaign], None]] = {
    "data": data_view,
    "model": model_view,
    "tune": tune_view,
    "judge": judge_view,
    "predict": predict_view,
    "live": live_view,
}


def campaign_page(workspace: Workspace, view: str) -> None:
    """Draw the page. `view` may go on with a part of the Model view, as in model/Nodes."""
    view, _, part = view.partition("/")
    workspace.choices |= {"picture": part} if part else {}

    def redraw() -> None:
        tab.seen = stamp([workspace.path])
        with body.clear():
            if tabs.value == "file":
                file_view(tab)
            else:
                Pane("Reading the campaign", lambda: _read(workspace), lambda read: _draw(tab, str(tabs.value), read))

    def chosen() -> None:
        ui.navigate.history.replace(widgets.address(workspace.path, str(tabs.value)))
        redraw()

    def watch() -> None:
        """Redraw when the file changes, except over a draft in the editor, which finds out when it saves."""
        undo.enabled, job = workspace.can_undo, workspace.job
        busy.text = f"{job.task.command} is running" if job and job.is_active else ""
        is_typing = tabs.value == "file" and "draft" in workspace.choices
        if not (tab.editing or is_typing) and tab.seen != stamp([workspace.path]):
            redraw()

    with ui.header().classes("no-wrap"):
        ui.button(icon="home", on_click=lambda: ui.navigate.to("/")).props(
            "flat round color=white aria-label=Campaigns"
        )
        ui.label(workspace.path.as_posix()).classes("ellipsis").style("width: 24%")
        with ui.tabs().props("no-caps") as tabs:
            for name in (*VIEWS, "file"):
                ui.tab(name, name.capitalize())
        tabs.set_value(view if view in (*VIEWS, "file") else "model").on_value_change(chosen)
        ui.space()
        busy = ui.label().classes("text-amber-3")
        undo: ui.button = ui.button("Undo", icon="undo", on_click=lambda: tab.change(workspace.undo, "Undone")).props(
            "flat no-caps color=white"
        )
    tab: Tab = Tab(workspace, redraw, tabs.set_value)
    body: ui.element = widgets.box("stack")
    redraw()
    watch()
    ui.timer(0.5, watch)


def _read(workspace: Workspace) -> Campaign | InputError:
    try:
        return workspace.campaign()
    except InputError as error:
        return error


def _draw(tab: Tab, view: str, read: Campaign | InputError) -> None:
    if isinstance(read, Campaign):
        return VIEWS[view](tab, read)
    blamed = [Path(read.file)] if read.file else []
    watch_files(blamed, tab.redraw)  # as when a logger has yet to write its first rows
    with widgets.card("The campaign cannot be read"):
        widgets.failure(str(read))
        with widgets.box("bar"):
            widgets.button("Edit the file", lambda: tab.show("file"), main=True)
            widgets.button("Read it again", tab.redraw)
            home = blamed[0].parent if blamed and is_inside(blamed[0], Path()) else tab.workspace.path.parent
            upload("Drop a missing file here", home, lambda _: tab.redraw())
    return None
