"""The Model view."""

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.web.views import kit
from correlate.web.views.geometry import geometry_pane
from correlate.web.views.network import network_pane
from correlate.web.views.rocket import rocket_pane
from correlate.web.views.tab import Tab


def model_view(tab: Tab, campaign: Campaign) -> None:
    case = tab.chosen("case", next(iter(campaign.cases)), campaign.cases)
    panes = {"Network": network_pane, "3D": geometry_pane}
    panes |= {"Rocket module": rocket_pane} if campaign.section.model.rockets else {}
    pane = tab.chosen("picture", "Rocket module" if campaign.section.model.rockets else "Network", panes)
    with kit.card(), kit.box("bar"):
        tab.remember("picture", ui.toggle(list(panes), value=pane).props("no-caps unelevated"), tab.redraw)
        tab.remember("case", kit.select("Case", list(campaign.cases), case), tab.redraw)
        ui.label(campaign.title).classes("card-title")
        kit.muted(campaign.section.description or "")
    panes[pane](tab, campaign, case)
