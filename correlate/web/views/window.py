"""The forms for a log: how it is read, when it is steady, and the case or mask that a time window becomes."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.editing import edits
from correlate.campaign.editing.stretches import case_on, model_case, windows_on, written
from correlate.campaign.editing.text import Change
from correlate.campaign.source.document import parse_value
from correlate.core import units
from correlate.core.errors import InputError
from correlate.logs.log import Log
from correlate.logs.plateaus import Plateau, window_keys
from correlate.web.views import widgets
from correlate.web.views.background import computed
from correlate.web.views.tab import Tab


def new_name(campaign: Campaign, stem: str) -> str:
    return next(name for k in count(1) if (name := f"{stem}_{k}") not in campaign.cases)


class LogOptions:
    """The fields for --drift, --over and --read. What is typed is kept in `choices`."""

    def __init__(self, choices: dict[str, Any], changed: Callable[[], None], with_keys: bool = True) -> None:
        self._choices, self._changed = choices, changed
        self._field("drift", "Steady: under, K", "0.1", 120)
        self._field("over", "over", "2 h", 80)
        if with_keys:
            self._field("keys", "How to read it, if need be", "", 200).props('placeholder="such as day_first: true"')

    def _field(self, key: str, label: str, default: str, width: int) -> Any:
        def typed(event: Any) -> None:
            self._choices[key] = event.args
            self._changed()

        return widgets.entry(label, self._choices.setdefault(key, default), width).on("change", typed)

    def drift(self) -> float:
        try:
            return float(self._choices["drift"])
        except ValueError:
            raise InputError(f"the drift is a number of kelvin, such as 0.1, not '{self._choices['drift']}'") from None

    def over(self) -> float:
        if not any(map(str.isalpha, self._choices["over"])):
            raise InputError(f"say what unit of time '{self._choices['over']}' is in, as in 2 h or 30 min")
        try:
            return units.seconds(self._choices["over"])
        except ValueError as error:
            raise InputError(str(error)) from None

    def keys(self) -> dict[str, Any]:
        keys = parse_value(f"{{{self._choices['keys']}}}")
        if not isinstance(keys, dict) or not all(isinstance(key, str) for key in keys) or "file" in keys:
            raise InputError("say how to read the log in a campaign's words, such as `time: Date, day_first: true`")
        return keys


class WindowForm:
    def __init__(self, tab: Tab, log: Log, entries: list[dict[str, Any]], plateaus: Sequence[Plateau]) -> None:
        self._tab, self._log, self._entries = tab, log, entries
        with widgets.box("bar"):
            widgets.muted("Plateaus:" if plateaus else "No plateau meets the criterion above.")
            for plateau in plateaus[:40]:
                label = " to ".join(window_keys(plateau).values())
                ui.chip(label, color="green-1", on_click=partial(self.take, plateau.start, plateau.end)).props("dense")
        with widgets.box("bar"):
            self._start, self._end = widgets.entry("From", width=110), widgets.entry("To", width=110)
            widgets.button("Make a case", self._ask_for_case, main=True)
            widgets.button("Mask", self._mask)
            self._only = ui.select(list(log.columns), label="only these channels", value=[], multiple=True)
            self._only.props(widgets.FIELD).style("min-width: 190px")

    def take(self, start: float, end: float) -> None:
        window = Plateau(max(start, 0), min(end, self._log.duration), 0, {})
        self._start.value, self._end.value = window_keys(window).values()

    def _window(self) -> dict[str, Any]:
        fields = {"start": self._start, "end": self._end}
        return {key: parse_value(field.value) for key, field in fields.items() if field.value}

    async def _mask(self) -> None:
        mask = self._window() | ({"only": self._only.value} if self._only.value else {})

        def change(campaign: Campaign) -> Change:
            if not mask:
                raise InputError("drag over the part to mask first")
            try:
                start, end = map(self._log.seconds, (mask.get("start", 0), mask.get("end", self._log.duration)))
            except (ValueError, TypeError) as error:
                raise InputError(f"the window cannot be read: {error}") from None
            names = [c.name for c, w in windows_on(campaign, self._log.paths[0]) if w.start <= end and start <= w.end]
            if not names:
                raise InputError("no case uses this window, so there is nothing to mask")
            return edits.add_mask(names, mask)(campaign)

        await self._tab.edit(change, "The mask is saved")

    async def _ask_for_case(self) -> None:
        if campaign := await computed(self._tab.workspace.campaign):
            self._case_dialog(campaign)

    def _case_dialog(self, campaign: Campaign) -> None:
        inputs = dict[str, ui.input]()

        def list_inputs() -> None:
            inputs.clear()
            with fields.clear():
                for key, value in (written(campaign.cases[like.value], "inputs") or {}).items():
                    inputs[key] = widgets.entry(str(key), str(value), 215)

        async def add() -> None:
            keys = case_on(self._entries, campaign.cases[like.value], self._window(), kind.value == "transient")
            keys |= {"inputs": {key: _quantity(field.value) for key, field in inputs.items()}} if inputs else {}
            keys |= {"use": use.value} if use.value != "fit" else {}
            if await self._tab.edit(
                edits.add_case((name.value or "").strip(), keys), "The case is saved", redraw=False
            ):
                dialog.close()
                self._tab.redraw()

        with ui.dialog(value=True) as dialog, widgets.card("A new case").style("width: 720px; max-width: 95vw"):
            widgets.muted(f"From {self._start.value or 'the first row'} to {self._end.value or 'the last row'}.")
            with widgets.box("bar"):
                name = widgets.entry("Name", new_name(campaign, "case"), 170)
                kind = widgets.select("Kind", ["steady", "transient"], "steady", 120)
                use = widgets.select("Use", ["fit", "validate"], "fit", 120)
                like = widgets.select(
                    "Set up like", list(campaign.cases), model_case(campaign, self._log.paths[0]).name
                )
            widgets.muted(
                f"An input is a number, or an expression of the log's columns: {', '.join(self._log.columns[:40])}"
            )
            fields = widgets.box("bar")
            like.on_value_change(list_inputs)
            list_inputs()
            with widgets.box("bar"):
                widgets.button("Add the case", add, main=True)
                widgets.button("Cancel", dialog.close)


def _quantity(typed: str | None) -> Any:
    """Keep a number as one and an expression as text, whatever YAML would make of its commas and colons."""
    return value if isinstance(value := parse_value(typed or ""), int | float) else typed
