"""Writing a case as a SINDA/FLUINT deck, in SI with K or degC."""

import re
from collections import defaultdict
from collections.abc import Mapping

from correlate.core.units import KELVIN
from correlate.formats.export.case import ExportedCase
from correlate.formats.export.deck_writer import WORK, DeckWriter, Dialect, fixed_form, start_temperatures, table_rows
from correlate.formats.export.expressions import real
from correlate.formats.export.names import Renaming, comment, numbered
from solver.model.parts import ADVECTIVE, RADIATIVE

SUFFIX = ".inp"

_RESERVED = re.compile(
    rf"(?:[TCQGAK]|XK|NA|UCA|{WORK})\d*|[A-Z]TEST|TIME\w{{0,2}}|ABSZRO|SIGMA|OUTPUT|NSOL|LOOPCT|NLOOP[ST]|DTIME[UILH]"
    r"|[AD]RLXCA|EBAL[SN]A|UID|PI|HEADER|INSERT|BUILD|GEN|SI[VMT]|SP[VM]|TV[SD]|SPACE|ALLSAME|THIS|MAIN|STEADY|TRANSIENT"
)
_NODE = re.compile(r"(?:(?!(?:GLOBAL|THIS|ALL)[.:])([A-Z][A-Z0-9_]{0,31})[.:])?([1-9][0-9]{0,7})")


def write(case: ExportedCase, chosen: Mapping[str, int] | None = None) -> tuple[str, list[Renaming]]:
    """Write the deck, and list what was renamed. `chosen` has the nodes' numbers in MAIN, if they are prescribed."""
    model, unit = case.model, "K" if case.unit == "K" else "degC"
    found = [_NODE.fullmatch(name) for name in model.nodes.name]
    wanted = [(match[1] or "MAIN", int(match[2])) if match else ("MAIN", None) for match in found]
    wanted = [("MAIN", chosen[name]) for name in model.nodes.name] if chosen else wanted
    submodels, numbers = [submodel for submodel, _ in wanted], numbered(wanted)
    names, home = [f"{s}.{n}" for s, n in zip(submodels, numbers, strict=True)], submodels[0]
    dialect = Dialect(unit, _RESERVED, 32, f"CALL D1DEG1({{x}}, {home}.A{{table}}, {{result}})")
    deck = DeckWriter(case, dialect, lambda letters, k: f"{submodels[k]}.{letters}{numbers[k]}")
    blocks = _node_blocks(deck, submodels, numbers, names)
    blocks[f"CONDUCTOR DATA, {home}"] = _conductors(deck, names, home)
    blocks[f"ARRAY DATA, {home}"] = [
        f"    {k} = " + "\n        ".join(table_rows(curve)) for curve, k in deck.logic.tables.items()
    ]
    blocks[f"VARIABLES 1, {home}"] = fixed_form(deck.logic.statements, "+")
    controls = {"UID": "SI", "ABSZRO": real(0 - KELVIN[unit][1]), "SIGMA": real(model.stefan_boltzmann)}
    controls |= {"NLOOPS": "1000", "NLOOPT": "100", "DRLXCA": "1.0e-06", "ARLXCA": "1.0e-06"}
    controls |= {"TIMEND": real(case.duration), "OUTPUT": real(case.interval)} if case.duration else {}
    calls = ["STEADY"] * (not case.duration or case.start == "steady") + ["TRANSIENT"] * bool(case.duration)
    whole = {
        "OPTIONS DATA": [f"TITLE {comment(f'{case.title}, case {case.name}')}", f"C Units: {unit}, W, J, s, m2"],
        "CONTROL DATA, GLOBAL": [f"    {name} = {value}" for name, value in controls.items()],
        "REGISTER DATA": [f"    {name} = {value}" for name, value in deck.constants],
        **blocks,
        "OPERATIONS": ["BUILD ALL", *(f"      CALL {call}" for call in calls)],
        f"OUTPUT CALLS, {home}": ["      CALL TPRINT('ALL')"],
    }
    lines = [line for header, rows in whole.items() if rows for line in (f"HEADER {header}", *rows)]
    renamed = [("node", name, new) for name, new in zip(model.nodes.name, names, strict=True) if name != new]
    return "\n".join([*lines, "END OF DATA", ""]), renamed + deck.renamed


def _node_blocks(deck: DeckWriter, submodels: list[str], numbers: list[int], names: list[str]) -> dict[str, list[str]]:
    nodes, blocks = deck.model.nodes, defaultdict[str, list[str]](list)
    temperatures, capacities = deck.temperatures(start_temperatures(deck.case, can_cycle=False)), deck.capacities()
    for k, (name, label, held) in enumerate(zip(nodes.name, nodes.label, nodes.boundary.given, strict=True)):
        remark = comment(", ".join(filter(None, (name * (name != names[k]), label * (label != submodels[k])))))
        record = f"{'-' * bool(held)}{numbers[k]}, {temperatures[k]}, {'0.0' if held else capacities[k] or '-1.0'}"
        blocks[f"NODE DATA, {submodels[k]}"].append(f"    {record}" + f"  $ {remark}" * bool(remark))
    for (_, k), power in deck.loads(lambda _: "Q", reset=False).items():
        blocks[f"SOURCE DATA, {submodels[k]}"].append(f"    {numbers[k]}, {power}")
    return blocks


def _conductors(deck: DeckWriter, names: list[str], home: str) -> list[str]:
    """Write the conductor records. A negative number is radiative, and a negative end is upstream of a one-way one."""
    couplings = deck.model.couplings
    remarks = {label: f"  $ {comment(label)}" if label not in ("", home) else "" for label in set(couplings.label)}
    columns = (couplings.kind.tolist(), couplings.source.tolist(), couplings.target.tolist(), couplings.label)
    rows = zip(*columns, deck.conductors(lambda k: f"{home}.G{k + 1}"), strict=True)
    return [
        f"    {-k if kind == RADIATIVE else k}, {'-' * (kind == ADVECTIVE)}{names[a]}, {names[b]}, {value}"
        + remarks[label]
        for k, (kind, a, b, label, value) in enumerate(rows, 1)
    ]
