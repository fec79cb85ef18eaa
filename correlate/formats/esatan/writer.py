"""Writing a case as an ESATAN deck, in degC and SI."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from correlate.formats.export.case import ExportedCase
from correlate.formats.export.deck_writer import WORK, DeckWriter, Dialect, fixed_form, start_temperatures, table_rows
from correlate.formats.export.expressions import real
from correlate.formats.export.names import Renaming, comment, fortran_names, numbered
from solver.model.parts import ADVECTIVE, RADIATIVE

SUFFIX = ".d"

_RESERVED = re.compile(
    rf"(?:[TCLABDXQ]|Q[ISAER]|Q[AES]I|ALP|EPS|F[XYZ]|G[LRFV]|NS|TABLE|{WORK})\d*|TIME\w{{0,2}}|STEFAN|TABS|OUTINT"
    r"|DTIME[IU]|DT(?:MIN|MAX|PMAX)|NLOOP|LOOPCT|STEPCT|RELXC[AC]|CSG\w{3}|DAMP[TM]|(?:INB|ENB|EB)AL[ART]|METHOD"
    r"|MODULE|SOLTYP|OUTIME|OPBLOK|NCSGMN|WIDTH|HEADER|CURRENT|INTRP\d|INTERP|INTCY.|NODFN1|CNDFN1|SOLVFM|SLCRNC"
)
_DIALECT = Dialect("degC", _RESERVED, 18, "{result} = INTRP1({x}, TABLE{table}, 1)")
_NUMBER = re.compile(r"(?:\w+:)*[0-9]+")
_LOADS = {"internal": "QI", "solar": "QS", "albedo": "QA", "planet": "QE"}


def write(case: ExportedCase, chosen: Mapping[str, int] | None = None) -> tuple[str, list[Renaming]]:
    """Write the deck, and list what was renamed. `chosen` has the nodes' numbers, if they are prescribed."""
    model, names = case.model, case.model.nodes.name
    numbers = numbered([("", int(name) if re.fullmatch(r"[1-9][0-9]{0,8}", name) else None) for name in names])
    numbers = [chosen[name] for name in names] if chosen else numbers
    deck = DeckWriter(case, _DIALECT, lambda letters, k: f"{letters}{numbers[k]}")
    nodes, conductors = _nodes(deck, numbers), _conductors(deck, np.array(numbers))
    title = next(iter(fortran_names([case.stem], _RESERVED, 18).values()))
    variables = [f"DOUBLE PRECISION {WORK}{k + 1}" for k in range(deck.logic.variables)]
    controls = {"TABS": "273.15", "STEFAN": real(model.stefan_boltzmann), "NLOOP": "1000", "RELXCA": "1.0e-06"}
    if case.duration:
        interval = real(case.interval)
        controls |= {"TIMEND": real(case.duration), "OUTINT": interval, "DTIMEI": real(case.interval / 20)}
    lines = [
        f"$MODEL {title}",
        f"# {comment(case.title)}, case {comment(case.name)}. degC and SI.",
        *("$NODES", *nodes, "$CONDUCTORS", *conductors, "$CONSTANTS"),
        *["$REAL"] * bool(deck.constants),
        *(f"  {name} = {value};" for name, value in deck.constants),
        *("$CONTROL", *(f"  {name} = {value};" for name, value in controls.items())),
        *["$ARRAYS", "$REAL"] * bool(deck.logic.tables),
        *(
            f"  TABLE{k}(2, {c.x.size}) =\n    " + ",\n    ".join(table_rows(c)) + ";"
            for c, k in deck.logic.tables.items()
        ),
        *("$VARIABLES1", *fixed_form([*variables, *deck.logic.statements], "&")),
        *("$EXECUTION", *fixed_form(_calls(deck), "&")),
        *("$OUTPUTS", "      CALL PRNDTB(' ', 'L, T', CURRENT)", f"$ENDMODEL {title}", ""),
    ]
    renamed = [("node", name, str(n)) for name, n in zip(names, numbers, strict=True) if name != str(n)]
    return "\n".join(lines), renamed + deck.renamed


def _nodes(deck: DeckWriter, numbers: list[int]) -> list[str]:
    """Write the node records. A node's label is its name, unless that is only a number; a comment has the other."""
    nodes = deck.model.nodes
    temperatures, capacities = deck.temperatures(start_temperatures(deck.case, can_cycle=True)), deck.capacities()
    loads = deck.loads(lambda kind: _LOADS.get(kind, "QI"), reset=True)
    lines = []
    for k, (name, label, held) in enumerate(zip(nodes.name, nodes.label, nodes.boundary.given, strict=True)):
        shown, remark = name, label
        if name == str(numbers[k]) or nodes.auxiliary[k]:
            shown, remark = label, ""
        elif label and _NUMBER.fullmatch(name):
            shown, remark = label, f"was node {name}"
        fields = [f"{'B' if held else 'D'}{numbers[k]} = '{comment(shown)}'", f"T = {temperatures[k]}"]
        fields += [] if held else [f"C = {capacities[k] or '0.0'}"]
        fields += [f"{letters} = {loads[letters, k]}" for letters in _LOADS.values() if (letters, k) in loads]
        lines.append(f"  {', '.join(fields)};" + f"  # {comment(remark)}" * bool(remark))
    return lines


def _conductors(deck: DeckWriter, numbers: np.ndarray) -> list[str]:
    couplings = deck.model.couplings
    one_way, a, b = couplings.kind == ADVECTIVE, numbers[couplings.source], numbers[couplings.target]
    kinds = np.where(couplings.kind == RADIATIVE, "GR", np.where(one_way, "GF", "GL"))
    # Logic tells conductors in parallel apart by their order.
    pairs = {"kind": kinds, "a": np.where(one_way, a, np.minimum(a, b)), "b": np.where(one_way, b, np.maximum(a, b))}
    parallel = pd.DataFrame(pairs).groupby(list(pairs), sort=False)
    before, after = parallel.cumcount().to_numpy(), parallel.cumcount(ascending=False).to_numpy()

    def target(k: int) -> str:
        return f"{kinds[k]}({a[k]}, {b[k]}" + (f", {before[k] + 1})" if before[k] or after[k] else ")")

    remarks = {label: f"  # {comment(label)}" if label else "" for label in set(couplings.label)}
    rows = zip(kinds.tolist(), a.tolist(), b.tolist(), deck.conductors(target), couplings.label, strict=True)
    return [f"  {kind}({i}, {j}) = {value};{remarks[label]}" for kind, i, j, value, label in rows]


def _calls(deck: DeckWriter) -> list[str]:
    case = deck.case
    if not case.duration:
        return ["CALL SOLVFM"]
    if case.start == "periodic":
        period = deck.logic.number(case.duration)
        return [f"CALL SOLCYC('SLCRNC', 0.001D0, 0.001D0, {period}, 200, ' ', 'NONE')", "CALL SLCRNC"]
    return ["CALL SOLVFM"] * (case.start == "steady") + ["CALL SLCRNC"]
