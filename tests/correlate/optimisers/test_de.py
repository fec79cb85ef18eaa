from typing import get_args

import numpy as np
import pytest

from correlate.optimisers import de
from tests.correlate.optimisers.landscapes import Terrain, rosenbrock, sphere


def test_the_default_budget_reaches_the_end_of_rosenbrocks_valley():
    run = Terrain(rosenbrock, 3, de.default_budget(3, de.Options())).searched_by(de)
    assert run.points[rosenbrock(run.points).argmin()] == pytest.approx(0.75, abs=1e-6)


def test_every_call_is_a_whole_population_with_no_polish():
    assert [len(batch) for batch in Terrain(sphere, 6, 300).searched_by(de).batches] == [30] * 10


def test_a_collapsed_population_is_replaced_by_a_fresh_one():
    run = Terrain(lambda points: 1 + sphere(points), 1, 1000).searched_by(de)
    widths = np.array([np.ptp(batch) for batch in run.batches])
    assert ((widths[:-1] < 0.01) & (widths[1:] > 0.9)).any()


@pytest.mark.parametrize("strategy", get_args(de.Options.model_fields["strategy"].annotation))
def test_every_strategy_runs_on_the_smallest_population(strategy):
    assert Terrain(sphere, 2, 30).searched_by(de, strategy=strategy, population=6, mutation=0.6).remaining == 0
