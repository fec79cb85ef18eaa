"""A `solver.Model` as a JSON file that gives it back exactly, in kelvin and SI. Only its `shapes` are left out.

Expressions are rows of [operation, arguments, payload], where an argument is the number of an earlier row.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from correlate.core.errors import InputError, refuse_newer
from correlate.formats.files import read_bytes
from correlate.formats.imported import KINDS, Imported, ImportedCase
from solver import Heater, Model, State
from solver.expressions.curve import Curve
from solver.expressions.operators import FUNCTIONS, Op
from solver.expressions.parse import parse
from solver.expressions.spline import Spline
from solver.expressions.tree import Expr, walk
from solver.model.columns import Columns, Couplings, Loads, Nodes, texts
from solver.model.parts import COUPLING_KINDS
from solver.model.states import ValidRange
from solver.model.values import Values

#: The first key, by which the format is told, and its value.
KEY, FORMAT = "thermal_network", 1
_SETTINGS = ("power", "on_below", "off_above")


def is_network(head: str) -> bool:
    return head.lstrip("{ \n\t").startswith(f'"{KEY}"')


def network_json(model: Model) -> bytes:
    constants = {name: parse(value) for name, value in model.constants.items()}
    row = {part: k for k, part in enumerate(walk([*model.terms, *constants.values()]))}

    def column(entries: Any) -> Any:
        if not isinstance(entries, Values):
            return entries.tolist()
        scale = np.where(entries.given, entries.scale, None).tolist()  # type: ignore[call-overload]
        return {"scale": scale, "term": entries.term.tolist(), "terms": [row[term] for term in entries.terms]}

    tables = {"nodes": model.nodes, "couplings": model.couplings, "loads": model.loads}
    content = {
        KEY: FORMAT,
        "expressions": [[part.op.name, [row[a] for a in part.args], _written(part.payload)] for part in row],
        **{key: {f.name: column(getattr(table, f.name)) for f in fields(table)} for key, table in tables.items()},
        "heaters": [vars(h) | {key: row[parse(getattr(h, key))] for key in _SETTINGS} for h in model.heaters],
        "states": [vars(part) | {key: row[term] for key, term in part.terms.items()} for part in model.states],
        "ranges": [vars(part) | {key: row[term] for key, term in part.terms.items()} for part in model.ranges],
        "constants": {name: row[value] for name, value in constants.items()},
        "stefan_boltzmann": model.stefan_boltzmann,
    }
    return json.dumps(content, default=lambda array: array.tolist()).encode() + b"\n"


def _written(payload: Any) -> Any:
    if isinstance(payload, Spline):
        return {"axes": payload.axes, "coefficients": payload.coefficients}
    return {"x": payload.x, "y": payload.y, "hold": payload.hold} if isinstance(payload, Curve) else payload


def read_network(path: Path) -> Imported:
    try:
        content = json.loads(read_bytes(path))
        refuse_newer(content[KEY], FORMAT, path)
        model = _model(content)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError("this model is damaged; save it again from Python", path) from None
    runs = {kind: ImportedCase({"kind": kind}, model) for kind in KINDS}
    return Imported("solver.Model", (path,), runs, {"steady": runs["steady"]})


def _model(content: dict[str, Any]) -> Model:
    parts: list[Expr] = []
    for name, arguments, payload in content["expressions"]:
        _require(len(arguments) == getattr(FUNCTIONS.get(Op[name]), "nin", len(arguments)))
        parts.append(Expr(Op[name], tuple(parts[k] for k in arguments), _payload(payload)))
    nodes = _table(Nodes, content["nodes"], parts, {})
    ends = dict.fromkeys(("source", "target", "node"), len(nodes))
    return Model(
        nodes,
        _table(Couplings, content["couplings"], parts, ends | {"kind": len(COUPLING_KINDS)}),
        _table(Loads, content["loads"], parts, ends),
        tuple(Heater(**_with_terms(heater, _SETTINGS, parts)) for heater in content["heaters"]),
        {name: parts[k] for name, k in content["constants"].items()},
        float(content["stefan_boltzmann"]),
        states=tuple(State(**_with_terms(keys, State.EXPRESSIONS, parts)) for keys in content.get("states", ())),
        ranges=tuple(ValidRange(**_with_terms(k, ValidRange.EXPRESSIONS, parts)) for k in content.get("ranges", ())),
    )


def _with_terms(keys: dict[str, Any], expressions: tuple[str, ...], parts: list[Expr]) -> dict[str, Any]:
    return keys | {key: parts[keys[key]] for key in expressions if keys.get(key) is not None}


def _payload(written: Any) -> Any:
    if isinstance(written, dict) and "axes" in written:
        axes, coefficients = (
            [np.array(axis, float) for axis in written["axes"]],
            np.array(written["coefficients"], float),
        )
        _require(coefficients.ndim == 2 * len(axes) and coefficients.shape[::2] == tuple(a.size + 1 for a in axes))
        return Spline(tuple(axes), coefficients)
    if isinstance(written, dict):
        return Curve(**written)
    return tuple(map(_payload, written)) if isinstance(written, list) else written


def _table(kind: type[Columns], written: dict[str, Any], parts: list[Expr], limits: dict[str, int]) -> Any:
    """Read a table, in which each column named in `limits` holds positions below that limit."""
    columns: dict[str, Any] = {}
    for name, entries in written.items():
        if isinstance(entries, dict):
            terms = tuple(parts[k] for k in entries["terms"])
            _require(len(entries["scale"]) == len(entries["term"]))
            columns[name] = Values(np.array(entries["scale"], float), _positions(entries["term"], len(terms)), terms)
        elif name in limits:
            columns[name] = _positions(entries, limits[name])
        else:
            columns[name] = np.array(entries, bool) if name == "auxiliary" else texts(list(map(str, entries)))
    _require(len(set(map(len, columns.values()))) == 1)
    return kind(**columns)


def _positions(written: list[int], limit: int) -> Any:
    positions = np.array(written, np.intp)
    _require(positions.ndim == 1 and bool(np.all((positions >= 0) & (positions < limit))))
    return positions


def _require(sound: bool) -> None:
    if not sound:
        raise ValueError
