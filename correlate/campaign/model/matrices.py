"""A model from L, R and Q matrices (van Zijl 2013, section IV)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from correlate.campaign.schema.model import LoadFile
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import InputError, suggestion
from correlate.core.units import bracketed, to_si
from correlate.formats.tables import Matrix, TableFile
from correlate.formats.tables.names import split_unit
from solver import Model, Node
from solver.arrays import Floats, Ints
from solver.model.columns import Couplings, Loads, Texts
from solver.model.parts import CONDUCTIVE, RADIATIVE
from solver.model.values import Values

#: How far the two triangles may differ before they are refused rather than averaged. Ray tracing is noisy.
ASYMMETRY = {CONDUCTIVE: 1e-3, RADIATIVE: 0.2}
#: A row of a Laplacian sums to less than this share of its diagonal, with values printed to three digits.
ROUNDING = 1e-2


def with_matrix(model: Model, kind: int, file: TableFile, scope: Scope, place: Place) -> Model:
    """Add a coupling for each entry of a matrix, and any nodes that the model lacks."""
    path, matrix = scope.files.matrix(file.file, file, place)
    rows, columns = matrix.values.shape
    if rows != columns:
        raise InputError(f"a matrix of couplings is square, and this has {rows} rows of {columns} values", path)
    values, names = matrix.values, matrix.row_names or matrix.column_names
    if matrix.row_names and matrix.column_names:
        if odd := set(matrix.row_names) ^ set(matrix.column_names):
            raise InputError(f"'{min(odd)}' names a row or a column, but not both", path)
        column_of = {name: k for k, name in enumerate(matrix.column_names)}
        values = values[:, [column_of[name] for name in matrix.row_names]]
    if names or not len(model.nodes):
        names = names or tuple(str(k + 1) for k in range(rows))
        model = model.extended(Node(name) for name in names if name not in model.index)
    positions = _positions(model, names, rows, path)
    couplings = _symmetric(_off_diagonal(values, kind, scope, path), kind, model.nodes.name[positions], scope, path)
    first, second = np.nonzero(np.triu(couplings))
    if kind == RADIATIVE and 0 < couplings.max() < 1e-6:
        scope.findings.warn(
            "radiative_unit", "no value reaches 1e-6. R is in m2; divide by sigma if it is included", Place(path)
        )
    added = Couplings.between(positions[first], positions[second], kind, Values.scaled(couplings[first, second]))
    return replace(model, couplings=model.couplings + added)


def _positions(model: Model, names: Sequence[str] | None, count: int, path: Path) -> Ints:
    if names is None and count != len(model.nodes):
        raise InputError(f"it has {count} rows without names, and the model has {len(model.nodes)} nodes", path)
    for name in names or ():
        if name not in model.index:
            raise InputError(f"there is no node '{name}'{suggestion(name, model.index)}", path)
    return np.arange(count) if names is None else model.positions(names)


def _off_diagonal(values: Floats, kind: int, scope: Scope, path: Path) -> Floats:
    """Return the couplings themselves, from a matrix of couplings or from a Laplacian of either sign."""
    diagonal = np.diag(values)
    couplings: Floats = values - np.diag(diagonal)
    if diagonal.any() and np.all(np.abs(values.sum(axis=1)) <= ROUNDING * np.abs(diagonal)):
        scope.files.note(path, ["the rows sum to 0: read as a Laplacian"])
        return -couplings if diagonal.sum() > 0 else couplings
    if couplings.sum() < 0:
        cause = "the couplings are negative, as in a Laplacian, but the rows do not sum to 0"
        raise InputError(f"{cause}; include the boundary nodes, or write the couplings themselves", path)
    if kind == CONDUCTIVE and diagonal.any():
        cause = "the diagonal is neither 0 nor minus the sum of its row"
        raise InputError(f"{cause}; give a conductance to the surroundings as one to a boundary node", path)
    if diagonal.any():
        scope.files.note(path, ["the diagonal, each node's view of itself, carries no heat"])
    return couplings


def _symmetric(couplings: Floats, kind: int, names: Texts, scope: Scope, path: Path) -> Floats:
    if not np.any((couplings != 0) & (couplings.T != 0)):
        scope.files.note(path, ["each pair is given once"])
        return couplings + couplings.T
    size = np.abs(couplings).sum(axis=1)
    mismatch = np.abs(couplings - couplings.T)
    allowed = ASYMMETRY[kind] * np.maximum(np.abs(couplings), np.abs(couplings.T))
    # A few rays more or less are a large share of a tiny radiative coupling.
    allowed += 1e-2 * np.minimum.outer(size, size) * (kind == RADIATIVE)
    for a, b in np.argwhere(mismatch > allowed)[:1]:
        cause = f"{names[a]} to {names[b]} is {couplings[a, b]:g}, and the other way {couplings[b, a]:g}"
        raise InputError(f"the matrix is not symmetric: {cause}; list a one-way coupling as advective", path)
    if np.any(mismatch > 1e-6 * np.abs(couplings)):
        scope.findings.warn(
            "asymmetric_matrix",
            f"the two triangles differ by up to {mismatch.max():.3g}; their mean is taken",
            Place(path),
        )
    return (couplings + couplings.T) / 2


def with_load_vector(model: Model, file: LoadFile, case: str, scope: Scope, place: Place) -> Model:
    """Add the loads Q. They count as sunlight, as in the paper, so that an absorptivity scales them."""
    path, matrix = scope.files.matrix(file.file, file, place)
    headings = matrix.column_names or ()
    if headings and all(name in model.index for name in headings) and len(headings) > 1:
        matrix = replace(matrix, values=matrix.values.T, row_names=headings, column_names=matrix.row_names)
    elif len(matrix.values) == 1 and not headings and not matrix.row_names:
        matrix = replace(matrix, values=matrix.values.T)
    column = _load_column(matrix, file.column, case, path)
    unit = bracketed(matrix.column_names[column]) if matrix.column_names else None
    if (factor := to_si(unit, "W")) is None:
        raise InputError(f"the loads are in '{unit}', which is not known; give W, mW or kW", path)
    loads = factor * matrix.values[:, column]
    positions = _positions(model, matrix.row_names, loads.size, path)
    added = Loads.on(positions[loads != 0], Values.scaled(loads[loads != 0]), "solar")
    return replace(model, loads=model.loads + added)


def _load_column(matrix: Matrix, column: str | None, case: str, path: Path) -> int:
    headings = [split_unit(name)[0].casefold() for name in matrix.column_names or ()]
    if column is None and matrix.values.shape[1] == 1:
        return 0
    if (wanted := column or case).casefold() not in headings:
        hint = suggestion(wanted, matrix.column_names or ())
        raise InputError(f"no column is named '{wanted}', as the case or its `column` is{hint}", path)
    return headings.index(wanted.casefold())
