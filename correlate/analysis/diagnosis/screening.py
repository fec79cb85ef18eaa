"""Screening: what each possible fault would gain by the linear model, with the tuned parameters free to readjust."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from correlate.analysis.diagnosis.adjoint_screening import shortlist
from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.faults import FORMS, Fault
from correlate.analysis.diagnosis.linearisation import Estimate, Linearisation, NormalEquations
from correlate.analysis.diagnosis.missing_links import FreePairs
from correlate.analysis.diagnosis.network_faults import Family, Nodes, network_families
from correlate.analysis.diagnosis.refit import UNUSABLE, Refitter, Trial
from correlate.analysis.diagnosis.sensor_faults import sensor_counts, sensor_systems
from correlate.analysis.diagnosis.value_faults import case_starts, fixed_values, tight_bound
from correlate.analysis.diagnosis.varying_loads import varying_loads
from correlate.search.workers import Workers
from solver.arrays import Floats

#: Sensitivities are solved for this many faults at a time, or for fewer if they would take more numbers than this.
TOGETHER, MAX_NUMBERS = 96, 5_000_000


@dataclass(frozen=True)
class Catalogue:
    """All that can be wrong with a campaign, and the number of faults of each form."""

    families: list[Family]
    pairs: FreePairs
    values: list[Fault]
    counts: Counter[str]


def catalogue(refitter: Refitter, sound: Trial, forms: Collection[str] = FORMS) -> Catalogue:
    """List the possible faults of these `forms`."""
    campaign, values = refitter.campaign, refitter.sound.vector(sound.amendment)[: refitter.sound.joint.tuned]
    temperatures = {case.name: case.runner.samples(values)[1] for case in refitter.sound.plain.problem.fitted}
    nodes = Nodes.of({name: campaign.cases[name].model for name in temperatures})
    families = [*network_families(campaign, nodes, temperatures), *varying_loads(campaign, nodes, sound)]
    named, pairs = [*fixed_values(campaign), *case_starts(campaign)], FreePairs(nodes)
    counts = sensor_counts(refitter.sound) + Counter(fault.form for fault in named)
    counts += Counter(bound=len(campaign.parameters), missing_link=pairs.count)
    for family in families:
        counts[family.form] += family.size
    counts = Counter({form: counts[form] for form in FORMS if form in forms and counts[form]})
    return Catalogue([family for family in families if family.size and family.form in counts], pairs, named, counts)


def screen(workers: Workers, known: Catalogue, here: Amendment, count: int, seed: int) -> list[Estimate]:
    """Return the `count` most promising faults that `here` has not got yet, and the best of each form.

    `workers` share a `Refitter`.
    """
    refitter: Refitter = workers.shared
    linear = Linearisation.at(refitter.compile(here), here)

    def is_open(fault: Fault) -> bool:
        return fault.form in known.counts and fault not in here.faults

    faults = list(filter(is_open, [*known.values, *shortlist(linear, known.families, known.pairs, seed)]))
    batches = batches_of(faults, linear.residuals.size)
    systems = [one for one in (*sensor_systems(linear), *_bounds(refitter, linear)) if is_open(one.fault)]
    for changes in workers.map(sensitivities, [(here, batch) for batch in batches]):
        systems += [linear.with_column(fault, change) for fault, change in changes if np.isfinite(change).all()]
    return linear.estimates(systems, count)


def batches_of(faults: list[Fault], readings: int) -> list[list[Fault]]:
    """Divide the faults evenly. A node's own start would hide a value that its start follows, so those go apart."""
    size = int(np.clip(MAX_NUMBERS // readings, 8, TOGETHER))
    has_starts = any(fault.form == "start" for fault in faults)
    apart = [fault for fault in faults if has_starts and fault.form in ("value", "case_start")]
    groups = [(group, -(-len(group) // size)) for group in (apart, [fault for fault in faults if fault not in apart])]
    return [group[k::count] for group, count in groups for k in range(count)]


def _bounds(refitter: Refitter, linear: Linearisation) -> Iterator[NormalEquations]:
    count = linear.residuals.size
    for name, parameter in refitter.campaign.parameters.items():
        k = linear.compiled.keys.index(name)
        if fault := tight_bound(refitter.campaign, parameter, linear.values[k]):
            yield linear.with_column(fault, linear.jacobian[:count, k] / np.maximum(linear.root[:count], 1e-300))


def sensitivities(refitter: Refitter, task: tuple[Amendment, Sequence[Fault]]) -> list[tuple[Fault, Floats]]:
    """Return the solver's own sensitivities, with all these faults in the model at the size that changes nothing."""
    here, faults = task
    distinct = [replace((fault.proxy or fault).within_reach(1.0), variant=k) for k, fault in enumerate(faults, 1)]
    wide = reduce(Amendment.plus, distinct, here)
    try:
        compiled = refitter.compile_once(wide, reassemble=False)
        jacobian = compiled.objective.problem.linearise(compiled.vector(wide))[1]
    except UNUSABLE:
        halves = [faults[: len(faults) // 2], faults[len(faults) // 2 :]] if len(faults) > 1 else []
        return [found for half in halves for found in sensitivities(refitter, (here, half))]
    return [(fault, jacobian[:, compiled.keys.index(one.key)]) for fault, one in zip(faults, distinct, strict=True)]
