"""Condensation against closed forms, and against a plate that was reduced independently with SciPy."""

from dataclasses import replace

import numpy as np
import pytest

from solver import Coupling, Model, ModelError, Node
from solver.expressions.curve import Curve
from solver.expressions.functions import greater, where
from solver.expressions.tape import evaluate
from solver.expressions.tree import TIME, lookup, number
from solver.model.parts import CONDUCTIVE
from solver.reduction.condensation import OperatingPoint, condense
from solver.reduction.correlation import Criteria
from solver.reduction.fields import ConstrainedConduction, laplacian
from solver.reduction.reduction import reduce_cases
from solver.reduction.response import LoadCase, respond
from solver.reduction.sums import Groups, added_up


def plainly_condensed(model, groups, inputs=None):
    """Condense with nothing left out, and with no regard to radiation."""
    response = respond(LoadCase(model, inputs or {}))
    point = replace(OperatingPoint.of([response]), sinks=np.zeros(len(model.nodes)))
    return condense(model, Groups.of(model, groups, response.capacities), point, inputs or {}, tolerance=0)


def conductances(model):
    links, names = model.couplings[model.couplings.kind == CONDUCTIVE], model.nodes.name
    return {
        "".join(sorted(names[[a, b]])): g for a, b, g in zip(links.source, links.target, links.value.scale, strict=True)
    }


def test_a_star_becomes_a_mesh_and_shares_its_load():
    parts = [Node(name, capacity=1) for name in "ABC"] + [Node("hub", power=12), Node("z", boundary=300)]
    parts += [Coupling("hub", name, "conductive", g) for name, g in zip("ABC", (1, 2, 3), strict=True)]
    model = Model.of([*parts, Coupling("C", "z", "conductive", 1)])
    reduced = plainly_condensed(model, {"hub": "A"}).reduced(model, share_loads=True)
    assert conductances(reduced) == pytest.approx({"AB": 1 / 3, "AC": 1 / 2, "BC": 1, "Cz": 1})
    assert np.bincount(reduced.loads.node, reduced.loads.power.scale) == pytest.approx([2, 4, 6])


def test_a_bar_becomes_its_mean_and_two_faces():
    cells = [f"c{k}" for k in range(10)]
    parts = [Node("a", boundary=300), Node("b", boundary=310), *(Node(name, capacity=1) for name in cells)]
    links = zip(["a", *cells], [*cells, "b"], [20, *[10] * 9, 20], strict=True)
    model = Model.of([*parts, *(Coupling(a, b, "conductive", g) for a, b, g in links)])
    reduced = plainly_condensed(model, dict.fromkeys(cells, "m")).reduced(model)
    assert conductances(reduced) == pytest.approx({"am": 5.88235, "bm": 5.88235, "ab": -1.94118}, abs=6e-6)


def test_the_field_with_given_half_means_is_that_of_the_closed_form():
    size = 400
    bar = laplacian(np.arange(size - 1), np.arange(1, size), np.ones(size - 1), size)
    field = ConstrainedConduction(bar, np.arange(size) // (size // 2), np.ones(size)).fields() @ [20, 40]
    assert np.interp([0, 0.25, 0.5, 0.75, 1], (np.arange(size) + 0.5) / size, field) == pytest.approx(
        [15, 18.75, 30, 41.25, 45], abs=1e-3
    )


def test_parts_of_a_group_that_nothing_joins_each_have_its_mean():
    conduction = laplacian(np.array([0]), np.array([1]), np.ones(1), 3)
    assert ConstrainedConduction(conduction, np.array([0, 1, 1]), np.ones(3)).fields().tolist() == [
        [1, 0],
        [0, 1],
        [0, 1],
    ]
    with pytest.raises(ModelError, match="in no group"):
        ConstrainedConduction(conduction, np.array([0, 1, -1]), np.ones(3)).fields()


def plate():
    cells = [(i, j) for i in range(12) for j in range(12)]
    groups = {f"{i},{j}": f"g{i // 4}{j // 4}" for i, j in cells}
    parts = [
        Node(n, capacity=3.0375, power="q / 16" if g == "g11" else None, initial=293.15) for n, g in groups.items()
    ]
    parts += [Node("edge", boundary=293.15), Node("space", boundary=3)]
    for i, j in cells:
        parts += [
            Coupling(f"{i},{j}", f"{a},{b}", "conductive", 0.3) for a, b in ((i + 1, j), (i, j + 1)) if max(a, b) < 12
        ]
        parts += [Coupling(f"{i},{j}", "space", "radiative", 5.3125e-4)]
        parts += [Coupling(f"{i},{j}", "edge", "conductive", 0.1)] * (i == 0)
    return Model.of(parts), groups


@pytest.mark.parametrize(
    ("load", "centre", "heat", "error", "percent"),
    [(0, -16.532, 19.648, 0.158, 0.25), (20, 15.578, 7.620, 0.066, 0.20), (60, 71.908, -12.950, 0.371, 0.36)],
)
def test_the_condensed_plate(load, centre, heat, error, percent):
    (model, groups), inputs, edge = plate(), {"q": number(load)}, {"edge": ["edge"]}
    condensation = plainly_condensed(model, groups, inputs)
    reduced = condensation.reduced(model)
    detailed, small = respond(LoadCase(model, inputs)), respond(LoadCase(reduced, inputs))
    means = condensation.groups.means(detailed.temperatures)
    assert means[0, reduced.index["g11"]] - 273.15 == pytest.approx(centre, abs=1e-3)
    assert detailed.interface_fluxes(edge).item() == pytest.approx(heat, abs=1e-3)
    assert np.abs(small.temperatures - means).max() == pytest.approx(error, abs=1e-3)
    assert 100 * abs(small.interface_fluxes(edge).item() / heat - 1) == pytest.approx(percent, abs=0.011)
    assert np.count_nonzero(reduced.couplings.value.scale < 0) == 23


def test_the_condensed_plate_in_time():
    (model, groups), inputs, times = plate(), {"q": number(60)}, np.arange(0, 1801, 10.0)
    condensation = plainly_condensed(model, groups, inputs)
    detailed = respond(LoadCase(model, inputs, times))
    reduced = condensation.reduced(model, detailed.temperatures[0])
    means = condensation.groups.means(detailed.temperatures)
    assert means[30, reduced.index["g11"]] - 273.15 == pytest.approx(57.221, abs=2e-3)
    assert np.abs(respond(LoadCase(reduced, inputs, times)).temperatures - means).max() == pytest.approx(1.54, abs=0.01)


@pytest.mark.parametrize("positive", [False, True])
def test_the_correlated_plate_meets_the_criteria_at_a_load_that_it_has_not_seen(positive):
    model, groups = plate()
    detailed = {load: respond(LoadCase(model, {"q": number(load)})) for load in (0, 20, 60)}
    interfaces = dict.fromkeys(detailed, {"edge": ["edge"], "space": ["space"]})  # noqa: RUF024
    reduced = reduce_cases(detailed, [0, 60], groups, interfaces, Criteria(), positive=positive).correlated()
    for load, heat in ((0, 19.648), (20, 7.620), (60, -12.950)):
        small = respond(LoadCase(reduced.models[load], {"q": number(load)}))
        means = reduced.condensations[load].groups.means(detailed[load].temperatures)
        assert np.abs(small.temperatures - means).max() < (3 if positive else 0.371)
        assert small.interface_fluxes({"edge": ["edge"]}).item() == pytest.approx(heat, rel=0.05)
        assert (small.values > 0).all() == positive


def test_tables_with_the_same_points_add_up_to_one():
    first, second = (lookup(Curve([0, 10], values), TIME) for values in ([1, 2], [5, 3]))
    summed = added_up([2 * where(greater(TIME, 1), first, 7), where(greater(TIME, 1), second, 1), number(4)])
    assert evaluate(summed, np.array([0.0, 5.0])) == pytest.approx([2 * 7 + 1 + 4, 2 * 1.5 + 4 + 4])
    assert repr(summed).count("Curve") == 1
