"""What a campaign says of its external solver, for one case. Reading it runs nothing."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.external import ExternalSection, InputFile
from correlate.campaign.schema.parameters import ParameterSection
from correlate.campaign.source.document import Place, slip_hint
from correlate.campaign.source.scope import Scope
from correlate.campaign.source.template import Field, Template, read_line, read_template
from correlate.core.errors import InputError, suggestion
from correlate.core.paths import permitted
from correlate.core.units import TemperatureUnit
from correlate.formats.tables import TableFile
from solver import Model, Node
from solver.expressions.tree import ONE, Expr, substitute, symbol

#: In a template, the length of a transient in s, unless the campaign defines the name.
DURATION = "duration"
#: What the command prints, and the record of what was run.
STDOUT, STDERR, COMMAND = "stdout.txt", "stderr.txt", "command.txt"
#: Takes the case's name, its values by name and its times, and gives temperatures by node.
SolverFunction: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Program:
    case: str
    section: ExternalSection
    place: Place
    #: Whether the user has agreed to running it, and whether it takes the place of a model.
    allowed: bool
    is_model: bool
    arguments: tuple[Template, ...]
    #: None if it is not found, or if it is among the files of the run.
    executable: Path | None
    #: By their paths in the run's folder.
    templates: Mapping[str, Template]
    copied: Mapping[str, Path]
    output: TableFile
    unit: TemperatureUnit
    folder: Path
    #: Of the program and of the files that it is given as they are.
    fingerprint: str
    parameters: Mapping[str, ParameterSection]
    defines_duration: bool
    #: If the solver is a function, each of the `templates` is one of the values that it is given.
    function: SolverFunction | None = None

    @property
    def fields(self) -> list[Field]:
        return [field for template in (*self.arguments, *self.templates.values()) for field in template.fields]

    @property
    def expressions(self) -> list[Expr]:
        """The placeholders' expressions, whose names the case has to define."""
        written = [field.expression for field in self.fields]
        return written if self.defines_duration else substitute(written, {symbol(DURATION): ONE})

    @property
    def shown(self) -> str:
        if self.section.function:
            return f"the Python function {getattr(self.function, '__name__', '')}".rstrip()
        return as_typed(self.section.command)

    def require_runnable(self) -> None:
        if self.section.function and not self.function:
            raise self.place.error(
                "this campaign's solver is a Python function, which no file can hold. Pass it again: "
                "correlate.load(path, function=...), or correlate.load_result(path, function=...)"
            )
        if not self.allowed:
            raise self.place.error(
                f"this campaign runs a command: {self.shown}. If you trust it and the files that it is given, "
                "add --allow-command (in Python, load it with allow_command=True)"
            )
        if self.is_missing:
            raise self.place.error(f"the program '{self.section.command[0]}' is not on the PATH or beside the campaign")

    def describe(self) -> dict[str, Any]:
        """Describe what would be run, for `check`."""
        return {
            "command": self.section.command,
            "shown": self.shown,
            "program": self.executable and str(self.executable),
            "found": not self.is_missing,
            "templates": list(self.templates),
            "copied": list(self.copied),
            "output": self.output.file,
            "timeout": self.section.timeout,
            "folder": str(self.folder),
            "role": "model" if self.is_model else "verification",
        }

    @property
    def is_missing(self) -> bool:
        if self.section.function:
            return self.function is None
        return self.executable is None and Path(self.section.command[0]).as_posix() not in {
            *self.templates,
            *self.copied,
        }


def as_typed(arguments: list[str]) -> str:
    """Format a command line with control characters spelt out, so that no argument can hide another."""
    line = subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in line)


def read_program(
    campaign: CampaignSection, case: str, scope: Scope, top: Place, allowed: bool, function: SolverFunction | None
) -> Program | None:
    if campaign.external is None:
        return None
    if campaign.external.function:
        return _of_function(campaign, campaign.external, case, scope, top / "external", function)
    section, home = campaign.external.of_case(case), top / "external"
    for name in section.cases.keys() - (campaign.cases.keys() or {case}):
        raise (home / "cases" / name).error(f"there is no case '{name}'{suggestion(name, campaign.cases)}")

    def at(key: str) -> Place:
        own = home / "cases" / case
        return own / key if case in section.cases and key in (own.content or ()) else home / key

    if not section.command or section.output is None:
        raise home.error(f"`external` needs a `command` and an `output`, and the case '{case}' lacks one")
    sources, copied = _files(section.templates, scope, at("templates")), _files(section.copied, scope, at("copy"))
    for name in (sources.keys() & copied.keys()) | (
        {*sources, *copied} & {section.output.file, STDOUT, STDERR, COMMAND}
    ):
        raise home.error(f"two files of a run would be called '{name}'; give one another name with `as`")
    templates = {name: read_template(path, case, scope) for name, path in sources.items()}
    for name in (name for name, template in templates.items() if not template.fields):
        scope.findings.warn("no_placeholder", f"the template {sources[name].name} has no <<placeholder>> for a value")
    arguments = tuple(Template((read_line(word, case, scope, at("command")),)) for word in section.command)
    if arguments[0].fields:
        raise at("command").error("the program's name cannot be filled in")
    executable = _executable(arguments[0].filled({}), {*sources, *copied}, scope, at("command") / 0)
    named = [Path(word) for word in section.command[1:] if Path(word).is_absolute() and _is_file(Path(word))]
    folder = top.file.parent / os.path.expanduser((section.folder or f"{top.file.stem}.runs").replace("\\", "/"))  # noqa: PTH111
    return Program(
        case,
        section,
        at("command"),
        allowed,
        not has_model(campaign),
        arguments,
        executable,
        templates,
        {name: path.absolute() for name, path in copied.items()},
        section.output,
        section.temperature_unit or scope.unit,
        permitted(folder).absolute(),
        scope.files.once((executable, *copied.items(), *named), lambda: _fingerprint(executable, copied, named)),
        campaign.parameters,
        DURATION in campaign.parameters or (case in campaign.cases and DURATION in campaign.cases[case].inputs),
    )


def _of_function(
    campaign: CampaignSection,
    section: ExternalSection,
    case: str,
    scope: Scope,
    place: Place,
    function: SolverFunction | None,
) -> Program:
    """Describe a function, which is given every parameter and input. Passing it is the user's consent to run it."""
    own = campaign.cases.get(case)
    inputs = [*own.inputs, *(name for phase in own.phases for name in phase.inputs)] if own else []
    return Program(
        case,
        section,
        place,
        allowed=function is not None,
        is_model=not has_model(campaign),
        arguments=(),
        executable=None,
        templates={name: Template(((Field(symbol(name), "", place),),)) for name in (*campaign.parameters, *inputs)},
        copied={},
        output=TableFile(file=""),
        unit=section.temperature_unit or scope.unit,
        folder=Path(),
        fingerprint="",
        parameters=campaign.parameters,
        defines_duration=True,
        function=function,
    )


def has_model(campaign: CampaignSection) -> bool:
    return bool(campaign.model.model_fields_set) or any(case.model for case in campaign.cases.values())


def stand_in(campaign: CampaignSection, top: Place) -> Model:
    """Make a model of the output's nodes, for sensors and measurements to refer to. It is never solved."""
    assert campaign.external
    names = list(campaign.external.nodes)
    for name, sensor in campaign.sensors.items():
        if sensor.flow or sensor.power or sensor.duty or sensor.unit:
            raise (top / "sensors" / name).error("only temperatures are read from an external solver")
        names += [node for node in sensor.nodes or [name] if not {"*", "?"} & set(node)]
    for case in () if campaign.sensors else campaign.cases.values():
        typed = case.measured if isinstance(case.measured, dict) else {}
        names += [name for name, value in typed.items() if value is not None or not slip_hint(name)]
    if not names:
        raise (top / "external").error("say which temperatures to read from the output, under `nodes` or `sensors`")
    return Model.of(Node(name, capacity=1.0) for name in dict.fromkeys(names))


def _files(entries: list[InputFile], scope: Scope, place: Place) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for k, entry in enumerate(entries):
        path = scope.files.path(entry.file, place / k)
        if found.setdefault(entry.name or path.name, path) != path:
            raise (place / k).error(f"two files would be called '{entry.name or path.name}'; name one with `as`")
    return found


def _executable(name: str, given: set[str], scope: Scope, place: Place) -> Path | None:
    if Path(name).as_posix() in given:
        return None
    # A bare name is looked up on the PATH, which is the user's own. So is the Python that runs this.
    by_name = Path(name).name == name or name == sys.executable
    if (by_name or (Path(name).is_absolute() and _may_see(Path(name)))) and (found := shutil.which(name)):
        return Path(found).absolute()
    return scope.files.path(name, place).absolute() if _is_file(scope.files.folder / name) else None


def _may_see(path: Path) -> bool:
    try:
        return bool(permitted(path))
    except InputError:
        return False


def _is_file(path: Path) -> bool:
    try:
        return _may_see(path) and path.is_file()
    except OSError:  # an argument that is too long to be a name
        return False


def _fingerprint(executable: Path | None, copied: Mapping[str, Path], named: list[Path]) -> str:
    digest = hashlib.sha256()
    if executable:
        digest.update(repr((executable.stat().st_size, executable.stat().st_mtime_ns)).encode())
    for name, path in (*copied.items(), *((str(path), path) for path in named)):
        with path.open("rb") as file:
            digest.update(ascii(name).encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
