"""The keys of a solver that is run as a command."""

from pathlib import PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from correlate.campaign.schema.values import Duration, Names, listed
from correlate.core.section import Section
from correlate.core.units import TemperatureUnit
from correlate.formats.tables import TableFile


def _inside(name: str) -> str:
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"'{name}' should be a path inside the run's folder")
    return path.as_posix()


class InputFile(Section):
    """A file that is put into the folder of a run. The short form is its path."""

    shorthand = "file"

    file: str
    """The path of the file, relative to the campaign file."""
    name: str | None = Field(default=None, alias="as")
    """The path of the file inside the folder of the run. The default is the file's own name."""

    @field_validator("name")
    @classmethod
    def _stays_inside(cls, given: str | None) -> str | None:
        return given if given is None else _inside(given)


class RunSection(Section):
    """The settings with which the external solver runs one case."""

    command: list[str] = Field(default_factory=list)
    """The program and its arguments, as a list. No shell is used."""
    templates: Annotated[list[InputFile], BeforeValidator(listed)] = Field(default_factory=list)
    """The input files in which each `<<expression>>` or `<<expression:format>>` is replaced by its value."""
    copied: Annotated[list[InputFile], BeforeValidator(listed)] = Field(default_factory=list, alias="copy")
    """The input files that are copied without change."""
    output: TableFile | None = None
    """The table of temperatures that the command writes. Use `stdout.txt` for a table that the command prints."""
    timeout: Duration = 3600.0
    """The longest time that one run may take, in s or with a unit such as `10 min`."""

    @field_validator("command", mode="before")
    @classmethod
    def _as_arguments(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError("no shell is used, so write a list of arguments: [solver, -b, input.txt]")
        return given

    @field_validator("output")
    @classmethod
    def _stays_inside(cls, given: TableFile | None) -> TableFile | None:
        return given and given.model_copy(update={"file": _inside(given.file)})


class ExternalSection(RunSection):
    """Another solver. Without `model`, it replaces the model. With `model`, it checks the result of a fit."""

    function: bool = False
    """If true, the solver is a Python function that is passed to `correlate.load`. A file cannot name a function."""
    cases: dict[str, RunSection] = Field(default_factory=dict)
    """The keys that differ in a case, by the name of the case."""
    nodes: Names = Field(default_factory=list)
    """The nodes to read from the output, in addition to those that sensors and typed measurements name."""
    temperature_unit: TemperatureUnit | None = None
    """The temperature unit of the output, if its header has none. The default is the campaign's unit."""
    step: float | None = Field(default=None, ge=1e-8, le=0.5)
    """The step of a finite difference, as a fraction of the value. The default depends on the output's digits."""
    folder: str | None = None
    """The folder for the runs and their cache. The default is `NAME.runs`, beside the campaign."""
    keep: bool = False
    """If true, the whole folder of a successful run is kept. Otherwise only the output is kept."""

    @field_validator("function", mode="before")
    @classmethod
    def _unnamed(cls, given: Any) -> Any:
        if not isinstance(given, bool):
            raise ValueError("a campaign cannot name a function; write `true`, and pass it to `load` as `function`")
        return given

    @model_validator(mode="after")
    def _one_solver(self) -> Self:
        for key in self.model_fields_set - {"function", "nodes", "temperature_unit", "step"} if self.function else ():
            raise ValueError(f"`{type(self).model_fields[key].alias or key}` is for a command, and not for a function")
        return self

    def of_case(self, name: str) -> Self:
        own = self.cases.get(name, RunSection())
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
