"""The arguments that several commands share."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from correlate.core.errors import InputError
from correlate.core.units import seconds

if TYPE_CHECKING:
    from correlate.campaign.campaign import Campaign

CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.", show_default=False)]
Out = Annotated[Path | None, typer.Option(help="The folder for the results.", show_default="out/NAME")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Another value for a parameter or input. May be repeated."),
]
Fix = Annotated[
    list[str] | None,
    typer.Option("--fix", metavar="PATTERN", help="Hold these parameters at their values. May be repeated."),
]
Free = Annotated[
    list[str] | None,
    typer.Option(
        "--free", metavar="PATTERN[=MIN:MAX]", help="Tune these parameters, after any --fix. May be repeated."
    ),
]
Cases = Annotated[
    list[str] | None, typer.Option("--case", metavar="PATTERN", help="Only these cases. May be repeated.")
]
Seed = Annotated[int | None, typer.Option(help="The seed of the random numbers.", show_default="0")]
Budget = Annotated[
    int | None, typer.Option(help="The largest number of parameter sets to solve.", show_default="the method's")
]
Polish = Annotated[bool | None, typer.Option("--polish/--no-polish", help="End a global search with least squares.")]
Loss = Annotated[
    str | None, typer.Option(help="A robust loss for a bad channel: huber, soft_l1 or cauchy.", show_default="squares")
]
Jobs = Annotated[int | None, typer.Option(help="The number of processes.", show_default="all cores")]
Cores = Annotated[int | None, typer.Option("--jobs", help="The largest number of cores.", show_default="all")]
Fitted = Annotated[Path | None, typer.Option("--result", help="A fit's result.json or folder, for its values.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Drift = Annotated[float, typer.Option(help="The largest drift of a steady log in the time --over, K.")]
Over = Annotated[str, typer.Option(help="The time over which --drift is measured.")]
Read = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A key of a case's log, such as time=Date. May be repeated."),
]
AllowCommand = Annotated[
    bool, typer.Option("--allow-command", help="Run the external solver that the campaign names. `check` shows it.")
]


def results_folder(out: Path | None, file: Path) -> Path:
    """Choose the folder. Every campaign that `init` starts has one name, so its results stay in its own folder."""
    return out or (file.parent if file.stem == "campaign" else Path()) / "out" / file.stem


def pairs(written: list[str] | None) -> dict[str, str]:
    split = [entry.partition("=") for entry in written or ()]
    for name, equals, _ in split:
        if not equals:
            raise InputError(f"'{name}' should be written NAME=VALUE")
    return {name.strip(): value for name, _, value in split}


def span(over: str) -> float:
    try:
        return seconds(over)
    except ValueError as error:
        raise InputError(f"--over: {error}") from None


def log_keys(read: list[str] | None) -> dict[str, Any]:
    """Parse the keys of `--read`."""
    from correlate.campaign.source.document import parse_value

    return {key: parse_value(value) for key, value in pairs(read).items()}


def load_with(
    file: Path,
    settings: list[str] | None,
    allow_command: bool = False,
    fix: list[str] | None = None,
    free: list[str] | None = None,
) -> Campaign:
    from correlate.campaign.loading import load

    values = {name: _number(f"--set {name}", value) for name, value in pairs(settings).items()}
    campaign = load(file, values, allow_command=allow_command)
    campaign = campaign.fix(fix) if fix else campaign
    for pattern, equals, bounds in (entry.partition("=") for entry in free or ()):
        if equals and bounds.count(":") != 1:
            raise InputError(f"--free {pattern}: write the bounds as MIN:MAX")
        low, _, high = (part.strip() for part in bounds.partition(":"))
        campaign = campaign.free(
            pattern.strip(), *(_number(f"--free {pattern}", b) if b else None for b in (low, high))
        )
    return campaign


def _number(option: str, written: str) -> float:
    try:
        if math.isfinite(value := float(written)):
            return value
    except ValueError:
        pass
    raise InputError(f"{option}: '{written}' is not a number")
