"""A model, or reference temperatures, from PRNCSV dumps."""

from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.decks.units import Units
from correlate.formats.esatan.balance import unbalanced
from correlate.formats.esatan.dumps import Dump, is_dump, read_dump
from correlate.formats.esatan.results import CONDUCTOR_KINDS, LOAD_KINDS, History, Results, imported_results
from correlate.formats.files import files_beside
from correlate.formats.imported import Imported, Request
from correlate.formats.tables.decoding import head_of
from solver.arrays import Ints
from solver.model.columns import texts

#: The nodes that Workbench adds. A dump does not give the type of any node.
_TYPES = {"99998": "X", "99999": "B"}


def read_dumps(paths: list[Path], request: Request) -> Imported:
    dumps, warnings = [read_dump(path) for path in paths], []
    if len(dumps) == 1 and (partner := _partner(dumps[0])):
        dumps.append(partner)
        if partner.banner != dumps[0].banner:
            warnings.append(f"the rest is taken from {partner.path.name}, which has the same nodes but is another run")
    units = Units().overridden(request.units)
    if (units.degree, units.watts, units.seconds) != (1, 1, 1):
        raise InputError("dumps are read in degC or K, J and s", paths[0])
    results = _results(dumps, units.zero)
    if not results.conductors:
        cause = "the dump has no conductors; list it with theirs, as `file: [nodes.csv, conductors.csv]`"
        raise InputError(f"{cause}, or use it as `measured`", paths[0])
    if not any(dump.nodes.get("C") for dump in dumps) and results.times.size > 1:
        warnings.append("the dumps have no capacities, so each time is solved as a steady state")
    if missing := [name for name in LOAD_KINDS if name not in results.entities]:
        warnings.append(f"the dumps have no {', '.join(missing)}, which are taken as 0")
    notes = [
        f"read from {', '.join(dump.path.name for dump in dumps)}",
        f"a dump gives no units, sigma or node types: assumed {units}, sigma {results.sigma:g}, 99999 a boundary "
        "and 99998 inactive. Hold other boundaries under `model: nodes`",
    ]
    warnings += unbalanced(results)
    return imported_results("ESATAN dump", [dump.path for dump in dumps], [results], notes, warnings)


def dump_temperatures(path: Path) -> list[Results]:
    return [_results([read_dump(path)], Units().zero)]


def _partner(dump: Dump) -> Dump | None:
    """The file beside it with the half that it lacks: of the same run, or else the only one with the same nodes."""
    if dump.conductors and "T" in dump.nodes:
        return None
    others = []
    for path in files_beside(dump.path):
        try:
            others += [read_dump(path)] if is_dump(head_of(path)) else []
        except InputError:
            continue
    others = [other for other in others if ("T" in other.nodes if dump.conductors else other.conductors)]
    fitting = [other for other in others if other.banner == dump.banner]
    if not fitting and not dump.conductors:
        fitting = [other for other in others if set(other.node_names) <= set(dump.node_names)]
    if len(fitting) > 1:
        names = " and ".join(other.path.name for other in fitting[:3])
        raise InputError(f"{names} could each complete this dump; list the files under `model: file`", dump.path)
    return fitting[0] if fitting else None


def _results(dumps: list[Dump], zero: float) -> Results:
    """Of two dumps with the same entity, the first holds."""
    with_temperatures = next((dump for dump in dumps if "T" in dump.nodes), None)
    if with_temperatures is None:
        raise InputError("the dump has no temperatures; list it with the dump of the nodes", dumps[0].path)
    index = {name: k for k, name in enumerate(with_temperatures.nodes["T"])}
    labels = {name: cells[0] for dump in dumps for name, cells in dump.nodes.get("L", {}).items()}
    types = texts([_TYPES.get(name, "D") for name in index])
    results = Results(texts(list(index)), texts([labels.get(name, "") for name in index]), types, {})
    for dump in reversed(dumps):
        for entity in dump.nodes.keys() & {"T", "C", *LOAD_KINDS}:
            values = np.zeros((len(dump.lines), len(index)))
            values[:, _positions(list(dump.nodes[entity]), index, dump)] = dump.numbers([*dump.nodes[entity].values()])
            results.entities[entity] = History.of(dump.times, values - (zero if entity == "T" else 0))
        for kind in dump.conductors:
            results.conductors[kind] = _conductors(dump, kind, index)
    return results


def _positions(names: list[str], index: dict[str, int], dump: Dump) -> Ints:
    try:
        return np.array([index[name] for name in names], np.intp)
    except KeyError as error:
        raise InputError(f"the node {error.args[0]} has no temperature in the dumps", dump.path) from None


def _conductors(dump: Dump, kind: str, index: dict[str, int]) -> tuple[Ints, Ints, History]:
    """Each is printed in both directions, and counts once."""
    entries = dump.conductors[kind]
    pairs = {(a, b) for a, b, _ in entries}
    if kind not in CONDUCTOR_KINDS or (kind == "GF" and any(pair[::-1] in pairs for pair in pairs)):
        raise InputError(f"a dump's {kind} conductors are not supported; use the deck or the TMD file", dump.path)
    source = _positions([a for a, _, _ in entries], index, dump)
    target = _positions([b for _, b, _ in entries], index, dump)
    once = (source < target) | np.array([(b, a) not in pairs for a, b, _ in entries])
    values = dump.numbers([entry[2] for entry in entries])
    return source[once], target[once], History.of(dump.times, values[:, once])
