"""Nodes that an amendment was meant to change, and made instead."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.document import Place
from correlate.campaign.scope import Scope
from correlate.errors import suggestion
from solver import Model
from solver.expressions.tree import STATEFUL
from solver.network.soundness import listed

#: For so many stray nodes of one amendment, a name near theirs is looked for.
MOST_COMPARED = 20


def check_new_nodes(
    cases: Mapping[str, Case], whole: Mapping[str, Model], limited: Iterable[str], scope: Scope
) -> None:
    """A new node that no case has a use for is a misspelling if another has a name like it.

    `whole` has each case's model before `without` took a node's neighbours away. `limited` have limits in all.
    """
    for owner, new in ((owner, new) for owner, new in scope.new_nodes.items() if new):
        sharing = [case for case in cases.values() if owner is None or whole[case.name] is whole[owner]]
        used = {*limited, *(name for case in sharing for name in _in_use(case, whole[case.name]))}
        strays = [name for name in new if name not in used and f"T({name})" not in scope.used_at]
        if strays:
            model = next(whole[case.name] for case in sharing if strays[0] in whole[case.name].index)
            if any(name not in new for name in model.nodes.name):  # or else it amends nothing
                _point_out({name: new[name] for name in strays if name in model.index}, model, scope)


def _in_use(case: Case, model: Model) -> Iterator[str]:
    coupled = np.zeros(len(model.nodes), bool)
    coupled[model.couplings.source] = coupled[model.couplings.target] = True
    yield from model.nodes.name[coupled]
    yield from (*case.section.limits, *case.section.without)
    yield from (name for heater in model.heaters for name in (*heater.nodes, *heater.sensors))
    yield from (name for sensor in case.sensors.values() for name in sensor.nodes)


def _point_out(strays: Mapping[str, Place], model: Model, scope: Scope) -> None:
    # A node whose load follows a temperature may be a model of its own, so it is never refused.
    responsive = set(model.nodes.name[model.loads.node[model.loads.power.uses(STATEFUL)]])
    others = ~model.nodes.auxiliary
    others[model.positions(strays)] = False
    names, labels = model.nodes.name[others], model.nodes.label[others]
    unexplained = []
    for k, (name, place) in enumerate(strays.items()):
        hint = suggestion(name, [*filter(None, labels), *names]) if k < MOST_COMPARED else ""
        if "did you mean" not in hint:
            unexplained += [] if name in responsive else [name]
            continue
        near = hint.removeprefix("; did you mean '").removesuffix("'?")
        if near not in names:
            hint = f"; '{near}' is a label, so write the node's name: {listed(list(names[labels == near]), 5)}"
        cause = f"'{name}' would be a new node, which nothing couples to or reads{hint}"
        if name not in responsive:
            raise place.error(cause)
        scope.warn(cause, place)
    if unexplained:
        cause = f"nothing couples to or reads the new node {listed(unexplained, 5)}"
        scope.warn(f"{cause}; to change a node that the model has, write its name", strays[unexplained[0]])
