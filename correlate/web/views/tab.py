"""What the views of one browser tab share."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from nicegui import ui
from nicegui.elements.mixins.value_element import ValueElement

from correlate.api.interactive.saved_fits import next_folder
from correlate.api.interactive.tasks import Task
from correlate.campaign.editing.edits import Edit
from correlate.web.jobs import Job
from correlate.web.views.background import attempt, computed
from correlate.web.workspace import Workspace, stamp

E = TypeVar("E", bound=ValueElement[Any])


class Tab:
    """One browser tab. `redraw` builds the present view anew, and `show` goes to another."""

    def __init__(self, workspace: Workspace, redraw: Callable[[], None], show: Callable[[str], object]) -> None:
        self.workspace, self.redraw, self.show = workspace, redraw, show
        #: Where a message can be shown, though the element that caused it be gone.
        self.page = ui.context.client.layout
        self.seen, self.editing = stamp([workspace.path]), 0

    def show_part(self, part: str) -> None:
        """Go to a part of the Model view."""
        self.workspace.choices["picture"] = part
        self.show("model")

    def chosen(self, key: str, default: Any, among: Collection[Any] | None = None) -> Any:
        """Return what the user last chose, if that is still on offer."""
        value = self.workspace.choices.get(key, default)
        return value if among is None or value in among else default

    def remember(self, key: str, element: E, then: Callable[[], None] | None = None) -> E:
        def changed(event: Any) -> None:
            self.workspace.choices[key] = event.value
            if then:
                then()

        return element.on_value_change(changed)

    async def change(self, action: Callable[[], object], done: str = "", redraw: bool = True) -> bool:
        """Do something that writes the campaign file."""
        self.editing += 1
        try:
            worked = await attempt(action, done)
        finally:
            self.seen, self.editing = stamp([self.workspace.path]), self.editing - 1
        if worked and redraw:
            self.redraw()
        return worked

    async def edit(self, edit: Edit, done: str = "Saved in the campaign", redraw: bool = True) -> bool:
        return await self.change(lambda: self.workspace.edit(edit), done, redraw)

    def is_free(self) -> bool:
        """Tell whether a job can start. If not, the user is told."""
        if (job := self.workspace.job) and job.is_active:
            ui.notify(f"'{job.task.command}' is still running; wait for it, or stop it", type="warning")
        return not (job and job.is_active)

    def start(self, command: str, source: Path, out: Path, **options: Any) -> Job | None:
        """Start a job, unless one is running."""
        if not self.is_free():
            return None
        self.workspace.job = Job(Task(command, source, out, options), self.workspace.allow_command)
        return self.workspace.job

    async def start_fit(self, **options: Any) -> None:
        with self.page:
            if out := await computed(lambda: next_folder(self.workspace.path)):
                self.start("fit", self.workspace.path, out, **options)
