"""The network as a graph, beside its heat flows."""

from functools import partial

import pandas as pd
from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.web.figures.network import network_figure
from correlate.web.figures.style import BLANK, Figure
from correlate.web.graph import MOST_GROUPS, MOST_UNGROUPED, Graph
from correlate.web.views import kit
from correlate.web.views.background import Pane
from correlate.web.views.instants import SOLVING, colour_limits, states_of, time_slider
from correlate.web.views.tab import Tab

MOST_FLOWS = 200


def network_pane(tab: Tab, campaign: Campaign, case: str) -> None:
    grouped = tab.chosen("grouped", True)
    Pane(SOLVING, lambda: Graph(states_of(tab, campaign, case), grouped), partial(_network, tab))


def _network(tab: Tab, graph: Graph) -> None:
    states, nodes, count = graph.states, graph.states.model.nodes, len(graph.members)
    free = nodes.free  # space would take up the whole scale
    limits = colour_limits(states.temperatures[:, free if free.any() else ~nodes.auxiliary])

    def compute() -> tuple[Figure, pd.DataFrame]:
        flows, scale = graph.flows(instant()), limits if by.value == "temperature" else None
        return network_figure(graph.nodes(instant()), flows, states.unit, scale), flows.head(MOST_FLOWS)

    def update(outcome: tuple[Figure, pd.DataFrame]) -> None:
        plot.update_figure(outcome[0])
        table.fill(outcome[1].itertuples(index=False))

    with kit.box("split", "2.4fr 1fr"):
        with kit.card():
            with kit.box("bar"):
                choices = ["temperature", "residual"][: 1 + bool(states.case.measurements)]
                by = kit.select("Colour by", choices, tab.chosen("colour", choices[0], choices))
                tab.remember("colour", by, lambda: pane.refresh())
                if MOST_GROUPS < count <= MOST_UNGROUPED:
                    tab.remember("grouped", ui.switch("Grouped", value=tab.chosen("grouped", True)), tab.redraw)
                groups = f" in {len(graph.places)} groups" * (len(graph.places) < count)
                kit.muted(f"{count:,} nodes{groups}. Squares are boundaries, and arrows the largest heat flows.")
            instant = time_slider(states, lambda: pane.refresh())
            plot = kit.plot(BLANK)
        with kit.card("Heat flows"):
            table = kit.Table(["From", "To", "Kind", "W"], words=3).style("max-height: 560px")
            pane = Pane("", compute, update)
