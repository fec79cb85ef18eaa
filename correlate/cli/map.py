"""`correlate map`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.core.errors import InputError

if TYPE_CHECKING:
    from correlate.analysis.mapping.outcome import MappedResults
    from correlate.campaign.campaign import Campaign


def map_onto(
    file: Annotated[Path, typer.Argument(help="A campaign, or another tool's model or results.", show_default=False)],
    onto: Annotated[Path, typer.Option(metavar="MESH", help="Nastran bulk data or a Gmsh mesh.", show_default=False)],
    length_unit: Annotated[str, typer.Option(metavar="UNIT", help="The mesh's unit: m, cm, mm, um, in or ft.")] = "m",
    cases: options.Cases = None,
    times: Annotated[
        list[str] | None,
        typer.Option(
            "--time", metavar="TIME", help="A time, such as 600 or 10min. May be repeated.", show_default="all"
        ),
    ] = None,
    every: Annotated[str | None, typer.Option(metavar="DURATION", help="Map a transient at this step.")] = None,
    nodes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of lumped nodes with x, y and z, a group or a grid.")
    ] = None,
    mode: Annotated[
        str, typer.Option(help="For lumped nodes: conductive keeps their means, and bounded never overshoots.")
    ] = "conductive",
    parts: Annotated[
        list[str] | None,
        typer.Option("--part", metavar="PART=GROUP", help="Pair a mesh or surface with a group. May be repeated."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Parts or lumped nodes to leave out. May be repeated.")
    ] = None,
    rotate: Annotated[str, typer.Option(metavar="X,Y,Z", help="Turn the model about each axis, degrees.")] = "0,0,0",
    translate: Annotated[
        str, typer.Option(metavar="X,Y,Z", help="Move the turned model, in the mesh's unit.")
    ] = "0,0,0",
    tolerance: Annotated[
        float | None,
        typer.Option(help="How far a grid may be from a part, in the mesh's unit.", show_default="2% of its diagonal"),
    ] = None,
    min_coverage: Annotated[float, typer.Option(metavar="SHARE", help="The least share of the grids to cover.")] = 0.1,
    fluxes: Annotated[bool, typer.Option("--fluxes", help="Map the absorbed fluxes onto the faces too.")] = False,
    face_values: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of nodes with values to map by area.")
    ] = None,
    temperature_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="degC, K or degF.", show_default="the campaign's")
    ] = None,
    first_subcase: Annotated[int, typer.Option(help="The first subcase, if the deck has no higher one.")] = 1,
    first_set: Annotated[
        int | None, typer.Option(help="The number of the first set of TEMP cards.", show_default="after the deck's")
    ] = None,
    frames: Annotated[int, typer.Option(min=0, help="The most times of a case for ParaView. 0 for none.")] = 11,
    result: options.Fitted = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a grid is not covered.")] = False,
    settings: options.Set = None,
    jobs: options.Cores = None,
    out: options.Out = None,
) -> None:
    """Carry the temperatures to another mesh, and write them as Nastran's TEMP cards."""
    from correlate.analysis.mapping.outcome import FILES
    from correlate.api import map_onto as api
    from correlate.core.output import refuse_overwriting

    folder = options.results_folder(out, file)
    refuse_overwriting(folder, FILES, filter(None, (file, onto, nodes, face_values, result)))
    served: dict[str, list[str]] = {}
    for name, group in (pair for written in parts or () for pair in options.pairs([written]).items()):
        served.setdefault(name, []).append(group.strip())
    with terminal.progress_bar("mapping") as update:
        mapped = api.map_onto(
            _source(file, settings, result is not None),
            onto,
            length_unit=length_unit,
            cases=cases or (),
            times=times or (),
            every=every,
            nodes=nodes,
            mode=mode,
            parts=served,
            exclude=exclude or (),
            rotate=_vector("--rotate", rotate),
            translate=_vector("--translate", translate),
            tolerance=tolerance,
            min_coverage=min_coverage,
            fluxes=fluxes,
            face_values=face_values,
            temperature_unit=temperature_unit,
            first_subcase=first_subcase,
            first_set=first_set,
            result=result,
            jobs=jobs,
            progress=update,
        )
    terminal.warn(mapped.warnings)
    summarise(mapped)
    terminal.wrote([path for path in mapped.save(folder, frames=frames) if path.parent == folder])
    if strict and mapped.filled:
        raise typer.Exit(terminal.CRITERIA_MISSED)


def _source(file: Path, settings: list[str] | None, fitted: bool) -> Campaign | Path:
    """Load a campaign. Another tool's results stay a path, unless other values call for solving them anew."""
    from correlate.formats.models import holds_temperatures

    return file if not (settings or fitted) and holds_temperatures(file) else options.load_with(file, settings)


def _vector(option: str, written: str) -> list[float]:
    try:
        x, y, z = map(float, written.split(","))
    except ValueError:
        raise InputError(f"{option}: write three numbers as X,Y,Z, not '{written}'") from None
    return [x, y, z]


def summarise(mapped: MappedResults) -> None:
    from solver.network.soundness import listed

    first, *rest = mapped.findings
    terminal.say(first, "bold")
    terminal.bullets(rest)
    terminal.table(
        ["part of the mesh", "grids", "filled", "from"],
        [
            (listed(row.groups, 3) or f"with grid {row.first_grid}", row.grids, row.filled, listed(row.sources, 4))
            for row in mapped.parts.itertuples()
        ],
        most=15,
    )
    extremes = {"time": "size", "source_min": "min", "source_max": "max", "min": "min", "max": "max"}
    headings = [f"{side} {end}, {mapped.unit}" for side in ("model", "mesh") for end in ("from", "to")]
    ranges = mapped.ranges.groupby("case", sort=False).agg(extremes).round(6)  # or 0 degC may show as -5.684e-14
    terminal.table(["case", "times", *headings], ranges.itertuples())
    if mapped.face_values:
        totals = mapped.totals.groupby(["case", "quantity"], sort=False)[["source", "target"]].mean().reset_index()
        terminal.table(["case", "quantity", "mean total on the model", "on the mesh"], totals.itertuples(index=False))
        terminal.say(f"The model covers {mapped.face_values[0].coverage:.1%} of the area of the mesh's faces.")
