"""Fields that each stand for one key of the campaign file, and save it when they are left."""

from collections.abc import Callable, Mapping
from typing import Any

from nicegui import ui

from correlate.campaign.campaign import Campaign
from correlate.campaign.document import parse_value
from correlate.web import edits
from correlate.web.edits import Edit, Keys
from correlate.web.views import kit
from correlate.web.views.tab import Tab


class Fields:
    """For the keys below `home`. The view is not redrawn, so that typing can go on."""

    def __init__(self, tab: Tab, campaign: Campaign, home: Keys, saved: Callable[[], None] = lambda: None) -> None:
        self._tab, self._campaign, self.home, self._saved = tab, campaign, list(home), saved

    def written(self, *keys: str | int) -> Any:
        content = self._campaign.place.content
        for key in (*self.home, *keys):
            is_there = key in content if isinstance(content, Mapping) else isinstance(content, list)
            content = content[key] if is_there else None
        return content

    def labelled(self, label: str, *keys: str | int, hint: object = "", width: int = 150) -> ui.input:
        return self._bound(kit.entry(label, _text(self.written(*keys)), width), hint, self._setter(keys))

    def cell(self, label: str, *keys: str | int, hint: object = "") -> ui.input:
        return self.bare(label, self.written(*keys), hint, self._setter(keys))

    def bare(self, label: str, value: Any, hint: object, edit: Callable[[Any], Edit]) -> ui.input:
        """For a grid, whose headings say what it is."""
        field = ui.input(value=_text(value)).props("dense").classes("slim")
        field.props["aria-label"] = label
        return self._bound(field, hint, edit)

    def switch(self, label: str, key: str, default: bool) -> None:
        value = default if self.written(key) is None else self.written(key)
        ui.switch(
            label, value=value, on_change=lambda event: self._tab.edit(self._setter([key])(event.value), "", False)
        )

    def _setter(self, keys: Keys) -> Callable[[Any], Edit]:
        return lambda value: edits.set_key([*self.home, *keys], value)

    def _bound(self, field: ui.input, hint: object, edit: Callable[[Any], Edit]) -> ui.input:
        accepted = field.value

        async def save(event: Any) -> None:
            nonlocal accepted
            typed = str(event.args).strip()
            value = parse_value(typed) if typed else None
            if await self._tab.edit(edit(value if isinstance(value, int | float | list | None) else typed), "", False):
                accepted = typed
                self._saved()
            field.value = accepted

        field.props["placeholder"] = _text(hint)
        return field.on("change", save)


def _text(value: Any) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else "" if value is None else str(value)
