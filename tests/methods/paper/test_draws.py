"""The kernel's own random draws and sequences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from dfssqp_fast.methods.paper.kernel import step
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_ref import Config, DirectionLaw, UniformMagnitude

LEVEL = 1e-4


def draw_many(config, d, count, seed, run=0):
    work = Workspace(config, d, 0)
    work.seed(0, seed, run)
    rows = []
    for work.k in range(count):
        work.apply(step.propose)
        rows.append([*work.get("delta"), *work.get("delta_tilde"), work.get("u")])
    return np.array(rows)


@pytest.mark.parametrize("d", [3, 70])
def test_signs_are_fair_and_unrelated_across_entries_iterations_and_runs(d, seed):
    count = 2000
    one, other = (draw_many(Config(), d, count + 1, seed, run) for run in (0, 1))
    assert set(np.unique(one[:, :-1])) == {-1.0, 1.0}
    assert stats.kstest(one[:, -1], "uniform").pvalue > LEVEL
    columns = np.column_stack([np.ones(count), one[1:, :-1], one[:-1, :-1], other[1:, :-1]])
    products = (columns.T @ columns)[np.triu_indices(columns.shape[1], 1)]
    assert np.abs(products).max() < stats.norm.isf(LEVEL / 2 / products.size) * count**0.5


def test_magnitudes_follow_a_mixed_law(seed):
    law = DirectionLaw(((0.25, 0.5, 1.0), (0.75, 2.0, 3.0)))
    entries = draw_many(Config(law=law), 4, 1000, seed)[:, :-1].ravel()
    knots, heights = [-3, -2, -1, -0.5, 0.5, 1, 2, 3], np.array([0, 3, 3, 4, 4, 5, 5, 8]) / 8
    assert stats.kstest(entries, lambda t: np.interp(t, knots, heights)).pvalue > LEVEL


@pytest.mark.parametrize("d", [3, 70])
def test_magnitudes_are_unrelated_to_every_other_draw(d, seed):
    count, config = 2000, Config(law=UniformMagnitude(0.5, 1.5))
    one, other = (draw_many(config, d, count + 1, seed, run) for run in (0, 1))
    columns = np.column_stack([abs(one[1:]), np.sign(one[1:, :-1]), abs(one[:-1]), abs(other[1:])])
    correlations = np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)]
    assert np.abs(correlations).max() < stats.norm.isf(LEVEL / 2 / correlations.size) / count**0.5


def test_sequences_are_powers_to_rounding_at_every_scale():
    config = Config(p1=1.0, p3=0.3, p=2.5, iota1=3.0, psi=0.5, start_index=7)
    work = Workspace(config, 1, 0)
    for work.k in [0, 1, 2039, 2040, 2041, 4086, 4087, 4088, 10**5, 2**20 - 9, 10**9 + 1, 3]:
        work.apply(step.propose)
        n = work.k + 8
        found = [work.get(name) for name in ("alpha", "b", "gap")]
        assert_allclose(found, [3 / n, n**-0.3, 0.5 * (3 / n) ** 2.5], rtol=2e-15)
