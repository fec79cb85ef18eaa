"""A sheet of the campaign in a grid, with its filter, its pages, its buttons and the dialog that tunes cells."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from nicegui import background_tasks, ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.sheets.cases import Cases, Readings, add_input
from correlate.campaign.editing.sheets.entry import NEW, Drafts, pasted
from correlate.campaign.editing.sheets.listed import Adjustments, OtherParts
from correlate.campaign.editing.sheets.sheet import Cell, Sheet, as_number
from correlate.campaign.editing.sheets.tuning import Tuning, propose, tune
from correlate.core.errors import InputError
from correlate.core.wording import counted
from correlate.web.views import widgets
from correlate.web.views.background import Pane, computed
from correlate.web.views.tab import Tab

#: The rows of a page, the most rows that wait to be saved and are shown, and the most errors that are listed.
PAGE, MAX_WAITING, MAX_ERRORS = 100, 200, 4
#: Where the rows come from, for the sheets into which none can be typed.
_SOURCES: dict[type[Sheet], str] = {
    Readings: "Add sensors under Sensors, and steady cases under Cases.",
    Adjustments: "A row appears here when you change or tune a value that comes from a deck or a table file.",
    OtherParts: "Hardware, meshes, surfaces and an orbit are added under File.",
}


class Grid(ui.element, component="sheet.js"):
    """The grid in the browser."""


@dataclass(frozen=True)
class _Page:
    columns: list[dict[str, Any]]
    rows: list[dict[str, Any]]
    counts: str
    hint: str
    pages: int
    errors: list[str]
    warnings: list[str]


def _hint(sheet: Sheet) -> str:
    """Say what to do about a sheet that shows no row."""
    if len(sheet.cells):
        return "No row matches the filter."
    return "None yet. " + _SOURCES.get(type(sheet), "Type into a blank row, or paste from a spreadsheet.")


class SheetView:
    """Edits are made one after another in a thread, while typing goes on. `saved` is called after each."""

    def __init__(
        self, tab: Tab, kind: type[Sheet], case: str, compact: bool = False, saved: Callable[[], None] | None = None
    ) -> None:
        self._tab, self._kind, self._case, self._saved = tab, kind, case, saved
        self._drafts: Drafts = tab.workspace.choices.setdefault(f"drafts of {kind.title}", Drafts())
        self._choice: Mapping[str, Any] = {"rows": [], "keys": [], "whole": False}
        self._lock, self._is_compact = asyncio.Lock(), compact
        self._toolbar()
        self._grid = Grid().classes("compact" * compact)
        self._grid.props.update(uid=self._grid.id, label=kind.title, columns=[], rows=[], acknowledged=0)
        self._grid.on("enter", self._entered).on("clear", self._cleared).on("choose", self._chosen)
        with widgets.box("bar single"):
            widgets.muted(kind.advice)
            ui.space()
            self._pages = ui.pagination(1, 1, direction_links=True, on_change=self._turned).props("max-pages=7 size=sm")
        self._pages.visible, self._notes = False, widgets.box("stack").style("gap: 6px")
        self.refresh()

    def _toolbar(self) -> None:
        key = f"filter of {self._kind.title}"
        with widgets.box("bar"):
            if self._is_compact:
                ui.label(self._kind.title).classes("card-title").props("role=heading aria-level=2")
            self._filter = ui.input("Filter", value=self._tab.chosen(key, ""), placeholder="words, or panel_*")
            self._filter.props(f"{widgets.FIELD} stack-label clearable debounce=300").style("width: 240px")
            self._filter.visible = not self._is_compact
            self._tab.remember(key, self._filter, self._turned)
            self._counts = widgets.muted("Reading the model" * (not self._is_compact))
            ui.space()
            if self._kind is Cases:
                field = widgets.entry("New input", width=140)
                widgets.button("Add the input", lambda: self._add_input(field), icon="add")
            if self._kind.is_measured:
                return
            if not self._is_compact:
                widgets.button("Tune this", self._tune, icon="tune").tooltip("The chosen cells. A heading chooses all")
            widgets.button("Remove rows", self._remove, icon="delete").props("color=grey-8")

    def refresh(self) -> None:
        background_tasks.create(self._then_show(None))

    async def has_unsaved_rows(self) -> bool:
        """Wait for the edits that are under way, and tell whether any was refused."""
        async with self._lock:
            return bool(self._drafts.waiting)

    def _turned(self) -> None:
        self._grid.run_method("forget")
        self.refresh()

    def _sheet(self, campaign: Campaign) -> Sheet:
        case = campaign.cases.get(self._case) or next(iter(campaign.cases.values()))
        return self._tab.workspace.cached(self._kind.title, (campaign, case), lambda: self._kind(campaign, case))

    def _matching(self, sheet: Sheet) -> list[str]:
        words = self._filter.value or ""
        return self._tab.workspace.cached("matching", (sheet, words), lambda: sheet.matching(words))

    async def _then_show(self, action: Callable[[], object] | None, count: int = 0) -> bool:
        """Do something that may write the campaign, and send the page as it then is."""
        async with self._lock:
            with self._tab.page:
                worked = action is None or await self._tab.change(action, redraw=False)
                page = await computed(self._page)
            if page and not self._grid.is_deleted:
                self._show(page, count)
                if action and self._saved:
                    self._saved()
        return worked

    def _page(self) -> _Page:
        sheet, drafts = self._sheet(self._tab.workspace.campaign()), self._drafts
        drafts.prune(sheet)
        rows = self._matching(sheet)
        pages = max(-(-len(rows) // PAGE), 1)
        first = PAGE * (min(self._pages.value or 1, pages) - 1)
        shown = [
            *rows[first : first + PAGE],
            *drafts.new_rows[:MAX_WAITING],
            *islice(drafts.blank_rows(), 2 * sheet.can_add),
        ]
        columns: list[dict[str, Any]] = [
            {"key": c.key, "title": c.title, "heading": c.heading, "choices": list(c.choices)}
            | {"numeric": c.kind in ("number", "quantity", "value")}
            for c in sheet.columns.values()
        ]
        names, fresh = dict[str, str](), 0
        for row in dict.fromkeys([*shown, *drafts.new_rows]):
            fresh += row.startswith(NEW)
            names[row] = f"new row {fresh}" if row.startswith(NEW) else sheet.subject(row)
        cells = [[self._cell(sheet, Cell(row, key)) for key in sheet.columns] for row in shown]
        for k, column in enumerate(columns):  # in steps, so that typing seldom moves the columns
            texts = [column["heading"], *(own[k]["text"] + own[k].get("remark", "") for own in cells)]
            column["width"] = min(max(6 * math.ceil(max(map(len, texts)) / 6) + 3, 12), 51)
        return _Page(
            columns,
            [{"id": row, "name": names[row], "cells": own} for row, own in zip(shown, cells, strict=True)],
            f"{len(rows):,} of " * (len(rows) < len(sheet.cells)) + counted(len(sheet.cells), "row"),
            "" if rows or drafts.new_rows else _hint(sheet),
            pages,
            [
                f"{sheet.columns[c.key].title} of {names.get(c.row) or sheet.subject(c.row)}: {why}"
                for c, why in drafts.errors.items()
            ],
            [] if self._is_compact else list(sheet.campaign.warnings),
        )

    def _cell(self, sheet: Sheet, cell: Cell) -> dict[str, Any]:
        shown: dict[str, Any] = {"waiting": cell in self._drafts.waiting, "error": self._drafts.errors.get(cell)}
        if cell.row in sheet.cells.index and not shown["waiting"]:
            is_tuned = bool(sheet.tuning(cell).stem) and sheet.follows_tuned(cell)
            shown |= {"remark": sheet.remark(cell), "locked": sheet.refusal(cell), "tuned": is_tuned}
        return {"text": self._drafts.waiting.get(cell, sheet.text(cell))} | {k: v for k, v in shown.items() if v}

    def _show(self, page: _Page, count: int) -> None:
        props = self._grid.props
        props.update(
            columns=page.columns, rows=page.rows, hint=page.hint, acknowledged=max(count, props["acknowledged"])
        )
        self._counts.text = page.counts * (not self._is_compact)
        self._pages.max, self._pages.visible = page.pages, page.pages > 1
        with self._notes.clear():
            if rows := {cell.row for cell in self._drafts.waiting}:
                with widgets.box("bar single failure").props("role=alert"):
                    more = [f"and {len(page.errors) - MAX_ERRORS:,} more"] * (len(page.errors) > MAX_ERRORS)
                    ui.label(
                        "\n".join([f"Not saved yet: {counted(len(rows), 'row')}.", *page.errors[:MAX_ERRORS], *more])
                    )
                    ui.space()
                    widgets.button("Try again", partial(self._enter, lambda _: dict(self._drafts.waiting))).props(
                        "no-wrap"
                    )
                    widgets.button("Discard", partial(self._then_show, partial(self._drafts.discard, rows)))
            widgets.remarks(page.warnings, "warnings", "caution")

    async def _enter(self, typed: Callable[[Sheet], Mapping[Cell, str]], count: int = 0) -> None:
        def action() -> None:
            old = self._sheet(self._tab.workspace.campaign())
            self._tab.workspace.replace(lambda now: self._drafts.enter(self._sheet(now), typed(self._sheet(now))))
            self._drafts.follow(old, self._sheet(self._tab.workspace.campaign()))

        await self._then_show(action, count)

    async def _entered(self, event: Any) -> None:
        def typed(sheet: Sheet) -> dict[Cell, str]:
            first, below = self._drafts.current(sheet, event.args["row"]), self._matching(sheet)
            below = [*below, *self._drafts.new_rows, *islice(self._drafts.blank_rows(), 2 * sheet.can_add)]
            rows = below[below.index(first) :] if first in below else [first]
            new = islice(self._drafts.blank_rows(), 2 * sheet.can_add, None)
            return pasted(sheet, rows, event.args["key"], event.args["block"], new)

        await self._enter(typed, event.args["count"])

    async def _cleared(self, event: Any) -> None:
        await self._enter(lambda sheet: dict.fromkeys(self._cells(sheet, event.args), ""), event.args["count"])

    def _chosen(self, event: Any) -> None:
        self._choice = event.args

    def _cells(self, sheet: Sheet, choice: Mapping[str, Any]) -> list[Cell]:
        rows = self._matching(sheet) if choice["whole"] else [self._drafts.current(sheet, r) for r in choice["rows"]]
        return [Cell(row, key) for key in choice["keys"] if key in sheet.columns for row in rows]

    async def _remove(self) -> None:
        choice = self._choice

        def change(campaign: Campaign) -> Callable[[Any], None]:
            sheet = self._sheet(campaign)
            if not (rows := {cell.row for cell in self._cells(sheet, choice)}):
                raise InputError("click a cell of each row first, or drag over them")
            self._drafts.discard(rows)
            listed = [row for row in rows if row in sheet.cells.index]
            return lambda content: sheet.remove(content, listed) if listed else None

        if await self._then_show(lambda: self._tab.workspace.edit(change)):
            self._grid.run_method("forget")

    async def _add_input(self, field: ui.input) -> None:
        if await self._then_show(lambda: self._tab.workspace.edit(add_input((field.value or "").strip()))):
            field.value = ""

    async def _tune(self) -> None:
        choice = self._choice
        async with self._lock:
            sheet = await computed(lambda: self._sheet(self._tab.workspace.campaign()))
            cells = await computed(lambda: self._cells(sheet, choice)) if sheet else None
        if sheet and cells is not None:
            await tuning_dialog(sheet, cells, lambda change: self._then_show(partial(self._apply, change)))

    def _apply(self, change: Callable[[Sheet, Any], None]) -> None:
        self._tab.workspace.edit(lambda campaign: partial(change, self._sheet(campaign)))


_MANNERS = {True: "By one factor", False: "Each on its own"}
_ROLES = {"value": "is", "factor": "multiplies", "shift": "is added to"}


async def tuning_dialog(
    sheet: Sheet, cells: Sequence[Cell], save: Callable[[Callable[[Sheet, Any], None]], Awaitable[bool]]
) -> None:
    """Propose parameters for the cells, and `save` the change once their names and bounds are agreed."""
    if not (first := await computed(lambda: propose(sheet, cells, shared=True))):
        return
    forms: list[tuple[Tuning, list[ui.input]]] = []

    def draw(tunings: list[Tuning]) -> None:
        with widgets.box("fields scrolling", "1.5fr 80px 80px 80px 50px 1.8fr").style("max-height: 50vh"):
            for heading in ("Parameter", "Start", "Min", "Max", "", ""):
                widgets.muted(heading)
            forms[:] = [(tuning, _form(sheet, tuning, k)) for k, tuning in enumerate(tunings, 1)]

    async def agreed() -> None:
        typed = [(tuning, [field.value or "" for field in fields]) for tuning, fields in forms]
        if typed and await save(lambda now, content: tune(now, [_as_typed(*each) for each in typed], content)):
            dialog.close()

    def changed() -> None:
        forms.clear()
        pane.refresh()

    with ui.dialog(value=True) as dialog, widgets.card("Tune this").style("width: 820px; max-width: 95vw"):
        manner = ui.toggle(_MANNERS, value=True, on_change=changed).props("no-caps unelevated").classes("self-start")
        manner.visible = any(tuning.rows[1:] for tuning in first)
        pane = Pane("", lambda: first if manner.value else propose(sheet, cells, shared=False), draw)
        with widgets.box("bar"):
            widgets.button("Tune", agreed, main=True)
            widgets.button("Cancel", dialog.close)
    dialog.on("hide", dialog.delete)


def _form(sheet: Sheet, tuning: Tuning, position: int) -> list[ui.input]:
    numbers = {"Start": tuning.value, "Min": tuning.min, "Max": tuning.max}
    fields = []
    for label, text in ({"Name": tuning.name} | {key: f"{value:.14g}" for key, value in numbers.items()}).items():
        fields.append(ui.input(value=text).props("dense").classes("slim"))
        fields[-1].props["aria-label"] = f"{label} of parameter {position}"
    fields[0].enabled = not sheet.names_parameters
    widgets.muted(tuning.unit)
    what = counted(len(tuning.rows), "row") if tuning.rows[1:] else sheet.subject(tuning.rows[0])
    widgets.muted(f"{_ROLES[tuning.role]} the {sheet.columns[tuning.key].title.lower()} of {what}")
    return fields


def _as_typed(tuning: Tuning, texts: Sequence[str]) -> Tuning:
    name, *numbers = (text.strip() for text in texts)
    value, low, high = map(as_number, numbers)
    if value is None or low is None or high is None:
        raise InputError(f"the start and the bounds of '{name}' are numbers")
    return replace(tuning, name=name, value=value, min=low, max=high)
