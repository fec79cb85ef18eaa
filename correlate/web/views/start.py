"""Starting a campaign from the user's own files: a log, a deck with its side files, or both."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import events, ui

from correlate.api.init import CAMPAIGN, init
from correlate.campaign.drafting.sources import chosen_sources
from correlate.web import folder
from correlate.web.folder import store
from correlate.web.guard import MAX_UPLOAD_BYTES
from correlate.web.views import widgets
from correlate.web.views.background import Pane, computed
from correlate.web.views.window import LogOptions


async def begin(name: str, view: str, source: Callable[[], Mapping[str, Any]]) -> None:
    """Draft a campaign in a new folder with these arguments of `init`, and open it."""
    if written := await computed(lambda: init(folder.unused(Path(name)), **source())):
        ui.navigate.to(widgets.address(written[0].with_name(CAMPAIGN), view))


class OwnFiles:
    """The form. `logs` are chosen at first, and read by the keys `read`. `arrived` is called after an upload."""

    def __init__(
        self, arrived: Callable[[], None], logs: Sequence[str] = (), read: Mapping[str, Any] | None = None
    ) -> None:
        self._arrived, self._read, self._stored = arrived, read or {}, list[Path]()
        self._deck_folder = Path()
        with widgets.box("bar"):
            upload("Drop files here", self._folder_for, self._uploaded)
            self._sources = ui.select(list(logs), label="Files", value=list(logs), multiple=True)
            self._sources.props(f"{widgets.FIELD} use-chips").style("min-width: 300px; flex: 1")
            widgets.button("Start a campaign", lambda: self._begin("data"), main=True)
            if not logs:
                widgets.button("Identify a network", lambda: self._begin("model/Identify"))
        with ui.expansion("Options").props("dense switch-toggle-side").classes("folded"), widgets.box("bar"):
            self._options = LogOptions({}, lambda: None)
            self._waived = widgets.entry("Leave out of the deck", width=240).props('placeholder="names, or file:line"')
        self._search = Pane("Looking for files", self._found, self._offer)

    def _folder_for(self, uploads: Mapping[str, bytes]) -> Path:
        """Side files that come later go to the last deck."""
        if own := folder.deck_folder(Path(), uploads):
            self._deck_folder = own
        return self._deck_folder if own or any(map(folder.is_side_file, uploads)) else Path()

    def _uploaded(self, stored: list[Path]) -> None:
        self._stored = stored
        self._search.refresh()
        self._arrived()

    def _found(self) -> tuple[list[Path], list[Path]]:
        """List the files on offer, and those of the last upload to start from. A deck's side files are not."""
        stored, self._stored = self._stored, []
        found = folder.files(Path(), folder.LOGS + folder.MODELS)
        return [*found, *folder.daily_folders(found)], chosen_sources(stored)

    def _offer(self, found: tuple[list[Path], list[Path]]) -> None:
        known, new = ([path.as_posix() for path in paths] for paths in found)
        replaces = any(name.lower().endswith(folder.MODELS) for name in new)
        kept = [name for name in self._sources.value if not (replaces and name.lower().endswith(folder.MODELS))]
        chosen = list(dict.fromkeys([*kept, *(name for name in new if name in known)]))
        self._sources.set_options(list(dict.fromkeys([*known, *chosen])), value=chosen)

    async def _begin(self, view: str) -> None:
        if not (sources := sorted(self._sources.value, key=lambda name: not name.lower().endswith(folder.MODELS))):
            return ui.notify("Drop in a log or a model first, or choose one.", type="warning")
        options, waive = self._options, (self._waived.value or "").replace(",", " ").split()
        has_log = not all(name.lower().endswith(folder.MODELS) for name in sources)

        def arguments() -> dict[str, Any]:
            read = {**self._read, **options.keys()} if has_log else options.keys()
            return {"sources": sources, "waive": waive, "read": read, "drift": options.drift(), "over": options.over()}

        return await begin(Path(sources[0]).stem, view if has_log else "model", arguments)


def upload(
    label: str, folder: Path | Callable[[Mapping[str, bytes]], Path], then: Callable[[list[Path]], object]
) -> None:
    """Draw a drop zone. `folder` may depend on the files, and `then` is given those that were stored."""

    async def receive(event: events.MultiUploadEventArguments) -> None:
        contents = {file.name: await file.read() for file in event.files}
        zone.reset()
        if home := await computed(partial(folder, contents)) if callable(folder) else folder:
            found = [await computed(partial(store, home, name, content)) for name, content in contents.items()]
            if stored := [path for path in found if path]:
                then(stored)

    def refuse() -> None:
        ui.notify(
            f"An upload may have {MAX_UPLOAD_BYTES // 10**6} MB. Copy a larger file into the folder.", type="negative"
        )

    zone = ui.upload(label=label, multiple=True, auto_upload=True, max_total_size=MAX_UPLOAD_BYTES)
    zone.on_multi_upload(receive).on_rejected(refuse).props("color=white text-color=primary")
