"""Reading a table of CFD runs, and the couplings that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path as FilePath

import numpy as np

from correlate.campaign.schema.cfd import CfdCouplingSection, CfdSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.tables import in_kelvin, in_units
from correlate.core.errors import InputError, suggestion
from correlate.formats.openfoam import read_wall_heat
from correlate.formats.tables import Table
from solver import Model
from solver.arrays import Floats
from solver.expressions.tree import Expr
from solver.physics.hardware.cfd import Law, Path, gas_law, inlet_law, stream_law, wall_law, with_cfd_couplings

#: The user is told if a law misses a run, a gas node's balance is open, or a run still drifts, by these shares.
MAX_MISFIT, MAX_IMBALANCE, MAX_DRIFT = 0.05, 0.02, 0.01


@dataclass(frozen=True)
class _Runs:
    section: CfdSection
    keys: Keys
    table: Table

    def column(self, name: str) -> str:
        """Return the column for a node or a quantity: the one that `columns` names, or else one named like it."""
        if name in self.section.columns:
            return self.named(self.section.columns[name], self.keys.place / "columns" / name)
        if found := next(filter(None, map(self.table.find, (name, f"T {name}", f"T({name})"))), None):
            return found
        hint = suggestion(name, self.table.columns)
        raise self.keys.place.error(f"name the column of {self.table.path.name} for '{name}' under `columns`{hint}")

    def named(self, column: str, place: Place) -> str:
        if (found := self.table.find(column)) is None:
            raise place.error(
                f"{self.table.path.name} has no column '{column}'{suggestion(column, self.table.columns)}"
            )
        return found

    @cached_property
    def flows(self) -> Floats:
        flows = in_units(self.table, self.column("mass_flow"), "kg/s")
        for row in np.flatnonzero(flows < 0)[:1]:
            raise InputError("the mass flow is negative; give its size", self.table.path, int(self.table.lines[row]))
        return flows

    def differences(self, coupling: CfdCouplingSection) -> Floats:
        source, target = (
            in_kelvin(self.table, self.column(end), self.keys.scope) for end in (coupling.source, coupling.target)
        )
        return source - target

    def heat(self, coupling: CfdCouplingSection, keys: Keys) -> Floats:
        """Return the heat in W from the coupling's source to its target in each run."""
        if coupling.heat is not None:
            return in_units(self.table, self.named(coupling.heat, keys.place / "heat"), "W")
        files = zip(self.table.text(self.column("wallHeatFlux")), self.table.lines, strict=True)
        return np.array([-self._from_patches(name, int(line), coupling.patches, keys) for name, line in files])

    def _from_patches(self, name: str, line: int, patches: list[str], keys: Keys) -> float:
        files, beside = keys.scope.files, FilePath(self.section.runs.file.replace("\\", "/")).parent
        references = len(files.references)
        path = files.path(str(beside / name.replace("\\", "/")), Place(self.table.path, line))
        del files.references[references:]  # it is named in the table, so a copy of the campaign has nothing to rewrite
        found, heat = files.once(("wall heat", path), lambda: read_wall_heat(path)), 0.0
        for patch in patches:
            if patch not in found:
                raise (keys.place / "patches").error(f"{name} has no patch '{patch}'{suggestion(patch, found)}")
            heat += (last := found[patch][-1])
            if abs(last - found[patch][-2:][0]) > MAX_DRIFT * abs(last):
                text = f"{name}: the heat of '{patch}' still changes, from {found[patch][-2]:.4g} to {last:.4g} W"
                keys.scope.findings.warn("cfd_not_steady", text)
        return heat


def add_cfd(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, CfdSection)
    ends = dict.fromkeys(end for coupling in section.couplings for end in (coupling.source, coupling.target))
    for name in section.columns.keys() - {*ends, "mass_flow", "wallHeatFlux"}:
        raise (keys.place / "columns" / name).error(f"no coupling has '{name}'{suggestion(name, [*ends, 'mass_flow'])}")
    expected = [section.columns.get(name, name) for name in ("mass_flow", *ends)]
    expected += [coupling.heat for coupling in section.couplings if coupling.heat]
    runs = _Runs(section, keys, keys.scope.files.table(section.runs.file, section.runs, keys.place / "runs", expected))
    if runs.table.rows < 2:
        raise InputError("two or more runs are needed, one in each row", runs.table.path)
    flow, paths, heats = (keys / "mass_flow").amount(), [], []
    for k, coupling in enumerate(section.couplings):
        own = keys / "couplings" / k
        source, target = (Keys(end, own.scope, own.place).node(model) for end in (coupling.source, coupling.target))
        if source == target:
            raise own.place.error(f"the coupling joins '{source}' to itself")
        law, heat = _law(runs, coupling, own, flow)
        paths.append(Path(source, target, law, (own / "factor").amount()))
        heats.append(heat)
    _check_balances(model, runs, paths, heats)
    return with_cfd_couplings(model, section.name, paths, flow, runs.flows)


def _law(runs: _Runs, coupling: CfdCouplingSection, keys: Keys, flow: Expr) -> tuple[Law, Floats]:
    """Return a coupling's law, and its heat in each run."""
    differences, flows = runs.differences(coupling), runs.flows
    if coupling.specific_heat is not None:
        specific_heat = (keys / "specific_heat").amount(zero=False)
        law = stream_law(flows, differences, specific_heat, keys.nominal(specific_heat), flow)
        return law, law.heat
    heat, subject = runs.heat(coupling, keys), f"{coupling.source} to {coupling.target}: "
    with keys.place.blame(subject):
        if coupling.kind == "wall":
            law = wall_law(flows, differences, heat, flow, runs.section.interpolation)
        else:
            law = gas_law(differences, heat) if coupling.kind == "gas" else inlet_law(flows, differences, heat, flow)
    if (misfit := np.abs(law.heat - heat)).max() > MAX_MISFIT * np.abs(heat).max():
        worst = misfit.argmax()
        text = f"its law gives {law.heat[worst]:.4g} W for the {heat[worst]:.4g} W on line {runs.table.lines[worst]}"
        keys.scope.findings.warn("cfd_misfit", f"{subject}{text} of {runs.table.path.name}", keys.place)
    return law, heat


def _check_balances(model: Model, runs: _Runs, paths: list[Path], heats: list[Floats]) -> None:
    """Warn of a gas node whose heat does not add up to 0 in a run, which shows a missing path or a wrong unit."""
    loaded = set(model.nodes.name[model.loads.node])
    for node in dict.fromkeys(path.target for path in paths if path.law.one_way and path.target not in loaded):
        signs = [(path.target == node) - (path.source == node and not path.law.one_way) for path in paths]
        gains = np.array(signs)[:, None] * np.array(heats)
        net, through = gains.sum(axis=0), np.abs(gains).sum(axis=0) / 2
        for row in np.flatnonzero(np.abs(net) > MAX_IMBALANCE * through)[:1]:
            text = (
                f"the heat into '{node}' adds up to {net[row]:.4g} W and not to 0, so the model will not give this "
                "run's temperature; check the units, and that all of its couplings are listed"
            )
            runs.keys.scope.findings.warn("cfd_imbalance", text, Place(runs.table.path, int(runs.table.lines[row])))
