import numpy as np
import pytest

from correlate.optimisers import mc
from tests.correlate.optimisers.landscapes import Terrain, sphere


def test_a_latin_hypercube_has_one_point_in_each_stratum_across_batches():
    run = Terrain(sphere, 3, 2500).searched_by(mc, sampling="lhs")
    assert [len(batch) for batch in run.batches] == [1024, 1024, 452]
    assert (np.arange(2500) == np.sort(np.floor(run.points * 2500), axis=0).T).all()
    assert abs(np.corrcoef(run.points.T)[0, 1]) < 0.08


def test_sobol_points_fill_each_square_of_a_grid_once():
    points = mc.sample(np.random.default_rng(1), 300, 2, "sobol")
    assert len(np.unique(np.floor(points[:256] * 16), axis=0)) == 256


@pytest.mark.parametrize("sampling", ["uniform", "lhs", "sobol"])
def test_samples_have_the_moments_of_the_uniform_distribution(sampling):
    points = mc.sample(np.random.default_rng(1), 10_000, 4, sampling)
    assert points.min() >= 0 and points.max() <= 1
    assert points.mean(axis=0) == pytest.approx(1 / 2, abs=0.01)
    assert points.var(axis=0) == pytest.approx(1 / 12, abs=0.003)


@pytest.mark.parametrize("sampling", ["uniform", "lhs", "sobol"])
def test_no_points_is_an_empty_table(sampling):
    assert mc.sample(np.random.default_rng(1), 0, 4, sampling).shape == (0, 4)


def test_a_vast_budget_is_not_drawn_at_once():
    def interrupted(points):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Terrain(interrupted, 2, 10**14).searched_by(mc)
