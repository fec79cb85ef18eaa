"""The `map_onto` function."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from correlate.analysis.mapping import histories
from correlate.analysis.mapping.checks import Frame
from correlate.analysis.mapping.mapping import Mapper
from correlate.analysis.mapping.outcome import MappedResults, check_numbers
from correlate.analysis.mapping.sources import Placing
from correlate.analysis.mapping.tables import FaceTable, NodeTable, TableSource
from correlate.analysis.result import Result
from correlate.api.arguments import as_result, at_least, campaign_of, on_cores, with_fit
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import as_list
from correlate.core.errors import InputError
from correlate.core.findings import Finding, Findings
from correlate.core.paths import permitted
from correlate.core.units import KELVIN, seconds
from correlate.formats.files import require_file
from correlate.formats.meshes import METRES, read_structure
from solver.arrays import Floats

MODES = ("conductive", "bounded")


def map_onto(
    campaign: Campaign | Result | str | os.PathLike[str],
    onto: str | os.PathLike[str],
    *,
    length_unit: str = "m",
    cases: Sequence[str] = (),
    times: Sequence[float | str] = (),
    every: float | str | None = None,
    nodes: TableSource | None = None,
    mode: str = "conductive",
    parts: Mapping[str, str | Sequence[str]] | None = None,
    exclude: Sequence[str] = (),
    rotate: Sequence[float] = (0, 0, 0),
    translate: Sequence[float] = (0, 0, 0),
    tolerance: float | None = None,
    min_coverage: float = 0.1,
    fluxes: bool = False,
    face_values: TableSource | None = None,
    temperature_unit: str | None = None,
    first_subcase: int = 1,
    first_set: int | None = None,
    result: Result | str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Reporting = None,
) -> MappedResults:
    """Give every grid of another mesh a temperature, part by part, and carry values on faces over by area.

    Parameters
    ----------
    campaign : Campaign, Result or path
        The campaign. For a result, it is the fitted campaign with the fitted values. A path names results of ESATAN
        or SINDA, which are mapped as they are stored.
    onto : path
        The target mesh, as Nastran bulk data or a Gmsh file. The mesh needs no materials.
    length_unit : str
        The mesh's unit: m, cm, mm, um, in or ft.
    cases : str or sequence of str
        The names or patterns of the cases to map. The default is all cases.
    times, every : optional
        The times of a transient to map, and a regular step for further times. Each is in s, or a text such as
        "30 min". The default is all result times.
    nodes : path or DataFrame, optional
        The places of lumped nodes. The table has the column node, and either x, y and z in the model's frame, or a
        group or a grid of the mesh.
    mode : str
        The interpolation between lumped nodes. conductive keeps the mean of each node. bounded never overshoots.
    parts : mapping, optional
        For a mesh or a surface of the model, the groups of the target that get their temperatures only from it.
    exclude : str or sequence of str
        Names or patterns of the meshes, surfaces and lumped nodes that are not to be mapped, such as blankets.
    rotate, translate : three floats
        The model is turned about x, y and z in turn, in degrees, and then moved, in `length_unit`, to lie on the mesh.
    tolerance : float, optional
        The largest distance of a grid from a part of the model, in `length_unit`. The default is 2% of the part's
        diagonal.
    min_coverage : float
        The least share of the grids, from 0 to 1, that the model must cover. With 0, the unit is not checked either.
    fluxes : bool
        Whether to map the solar, albedo and planet fluxes that the surfaces absorb, in W/m2.
    face_values : path or DataFrame, optional
        Values per unit area on the faces of nodes. The table has the columns node, optionally time, and one column
        for each quantity.
    temperature_unit : str, optional
        degC, K or degF. By default it is the campaign's, or degC for another tool's results.
    first_subcase, first_set : int
        The numbers of the first subcase and set of TEMP cards. Subcases always follow those of the deck, as
        Nastran demands. By default, the sets follow the deck's sets of temperatures and loads.
    result : Result or path, optional
        A fit, its result.json or its folder. The fitted values replace the campaign's values.
    jobs : int, optional
        The most cores that the linear algebra may use. By default it uses all. The work runs in one process.
    progress
        This is the same as for `fit`.

    Returns
    -------
    MappedResults
        `temperatures` has the temperature of each grid. `faces` has the values on faces. `filled` counts the grids
        that the model does not cover. `grids` and `parts` give the source of each temperature.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> _ = Path("mass.bdf").write_text("GRID,7,,0.,0.,0.")
    >>> correlate.map_onto(campaign, "mass.bdf", nodes=pd.DataFrame({"node": ["box"], "grid": [7]})).coverage
    1.0
    """
    _check_choices(length_unit=(length_unit, METRES), mode=(mode, MODES))
    _check_choices(temperature_unit=(temperature_unit or "K", KELVIN))
    at_least(1, first_subcase=first_subcase, first_set=first_set)
    _check_sizes(tolerance=(tolerance or 0, math.inf), min_coverage=(min_coverage, 1))
    chosen, frame = _times(times, every), Frame(length_unit, _vector("rotate", rotate), _vector("translate", translate))
    served = {name: as_list(groups) for name, groups in (parts or {}).items()}
    placing = Placing(None if nodes is None else NodeTable.read(nodes), served, as_list(exclude))
    table, fit = None if face_values is None else FaceTable.read(face_values), as_result(result)
    model, warnings = _model(campaign, fit, fluxes)
    mesh = read_structure(path := require_file(permitted(Path(onto))), length_unit)
    structure = placing.with_grids(replace(mesh.structure, points=frame.to_model(mesh.structure.points)))
    warnings.add(*mesh.warnings)
    if isinstance(model, Campaign):
        own, title, unit, inputs = model, model.title, temperature_unit or model.unit, list(model.hashes)
        with on_cores(jobs):
            found = histories.solved(model, as_list(cases), chosen, fluxes, warnings)
    else:
        own, title, unit, inputs = None, model.stem, temperature_unit or "degC", [model]
        found = histories.stored(model, as_list(cases), chosen, warnings)
    first_set = mesh.last_set + 1 if first_set is None else first_set
    if 1 < first_subcase <= mesh.last_subcase:
        warnings.warn("subcase_numbers", f"the deck has subcases up to {mesh.last_subcase}, so the mapped ones follow")
    first_subcase = max(first_subcase, mesh.last_subcase + 1)
    check_numbers(structure, max(first_set, first_subcase), sum(history.times.size for history in found), path)
    if first_set <= mesh.last_set:
        warnings.warn(
            "set_numbers", f"the deck has sets of temperatures or loads up to {mesh.last_set}, which may clash"
        )
    metres = None if tolerance is None else tolerance * METRES[length_unit]
    mapper = Mapper(own, structure, path, frame, placing, metres, min_coverage, mode == "bounded", warnings)
    with on_cores(jobs), reported(progress, "mapping") as update:
        mapped, faces = mapper.cases(found), mapper.faces(found, table)
        ranges = mapper.ranges(list(mapped.values()), unit, update)
    options = {"onto": path.name, "length_unit": length_unit, "mode": mode, "parts": served, "tolerance": tolerance}
    numbers = {"first_subcase": first_subcase, "first_set": first_set, "result": fit.id if fit else None}
    moves = {"rotate": frame.rotate.tolist(), "translate": frame.translate.tolist(), "exclude": placing.exclude}
    return MappedResults(
        campaign=own,
        title=title,
        unit=unit,
        options={**options, **moves, **numbers},
        mesh=replace(mesh, structure=structure),
        frame=frame,
        mapped=mapped,
        face_values=faces,
        ranges=ranges,
        warnings=list(warnings),
        inputs=[*inputs, *mesh.files, *(read.path for read in (placing.table, table, fit) if read and read.path)],
    )


def _model(
    given: Campaign | Result | str | os.PathLike[str], fit: Result | None, fluxes: bool
) -> tuple[Campaign | Path, Findings]:
    """Return the campaign with the fit's values, or the path of stored results, and the warnings so far."""
    if isinstance(given, str | os.PathLike) and not isinstance(given, Result):  # a result can stand for its path
        if fit or fluxes:
            raise InputError("stored results are mapped as they are; a fit's values and fluxes need a campaign")
        return require_file(permitted(Path(given))), Findings()
    campaign, warnings = campaign_of("map_onto", given), list[Finding]()
    campaign = with_fit(campaign, fit, warnings) if fit else campaign
    return campaign, Findings([*campaign.warnings, *warnings])


def _check_choices(**given: tuple[str, Sequence[str] | Mapping[str, object]]) -> None:
    for name, (value, choices) in given.items():
        if value not in choices:
            raise InputError(f"{name} should be one of {', '.join(choices)}, not {value!r}")


def _check_sizes(**given: tuple[object, float]) -> None:
    for name, (value, most) in given.items():
        if not (isinstance(value, Real) and 0 <= float(value) <= most and math.isfinite(value)):
            limit = f"from 0 to {most:g}" if math.isfinite(most) else "of 0 or more"
            raise InputError(f"{name} should be a number {limit}, not {value!r}")


def _vector(name: str, given: Sequence[float]) -> Floats:
    try:
        if (vector := np.array(given, float)).shape == (3,) and np.isfinite(vector).all():
            return vector
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} should be three numbers, for x, y and z, not {given!r}")


def _times(times: Sequence[float | str], every: float | str | None) -> histories.Times:
    try:
        listed = [seconds(time) for time in ([times] if isinstance(times, str | Real) else times)]
        step = None if every is None else seconds(every)
    except ValueError as error:
        raise InputError(str(error)) from None
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"every should be a duration above 0, not {every!r}")
    return histories.Times(listed, step)
