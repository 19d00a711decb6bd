"""From calls to the sums that a fit works on: pooling, grouping, merging and screening."""

import numpy as np
import pytest
from pytest import approx

from dfssqp_fast.core.evaluations import ABSENT, Evaluations
from dfssqp_fast.methods.model.data.calls import Calls, distinct, same_point
from dfssqp_fast.methods.model.data.grouping import groups_of
from dfssqp_fast.methods.model.data.merging import capacity, cells, condensed, foretaste
from dfssqp_fast.methods.model.data.polynomial import simplest_terms
from dfssqp_fast.methods.model.data.screening import are_copies, recurring_value
from dfssqp_fast.methods.model.regression.binary import BinaryOutput
from dfssqp_fast.methods.model.search.aim import Aim


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def calls_at(x, outputs, sample=ABSENT, batch=0):
    """`x` and `outputs` may be vectors, for one variable or one output."""
    x, outputs = (np.reshape(each, (len(x), -1)).astype(float) for each in (x, outputs))
    return Calls(x, outputs, np.broadcast_to(sample, len(x)), np.broadcast_to(batch, len(x)))


def test_replicates_are_pooled_into_their_count_mean_and_scatter(rng):
    x = rng.permutation(np.repeat([0, 1, 2, 3], [1, 2, 5, 9]))
    outputs = 1e6 + rng.normal(size=(17, 2)) @ [[1, 2], [0, 3]]
    groups = groups_of(calls_at(x, outputs))
    assert (groups.size, groups.x.ravel().tolist(), groups.samples) == (1, [0, 1, 2, 3], 17)
    assert groups.counts.ravel().tolist() == groups.calls.ravel().tolist() == [1, 2, 5, 9]
    assert not groups.scatter[0].any() and groups.standard_errors(1)[0] == 0
    for i in (1, 2, 3):
        own = outputs[x == i]
        assert groups.y[i] == approx(own.mean(axis=0), rel=1e-12)
        assert groups.scatter[i, 0, 0] == approx((len(own) - 1) * np.cov(own.T), abs=1e-6)
        assert groups.standard_errors(1)[i] == approx(own[:, 1].std(ddof=1) / len(own) ** 0.5)


def test_calls_of_different_batches_are_not_pooled():
    calls = calls_at([5, 5, 5], [1, 2, 4], batch=[0, 0, 2])
    for groups in (groups_of(calls), condensed(calls, None)):
        assert (groups.y.ravel().tolist(), groups.batch.tolist()) == ([1.5, 4], [0, 2])


def test_but_they_are_if_a_fit_could_not_hold_them_apart():
    groups = condensed(calls_at(np.arange(300) % 3, range(300), batch=np.arange(300)), None)
    assert groups.counts.ravel().tolist() == [100] * 3


def test_a_row_is_a_chance_while_it_gives_only_0_and_1_and_has_a_limit_between():
    aim = Aim(np.zeros(3), np.array([0.5, 0.5, 1.0]), np.full(3, np.nan))
    calls = calls_at(range(3), [[0, 0, 0, 0], [1, 1, 2, 1], [np.nan, 7, 7, 7]])
    assert [isinstance(each, BinaryOutput) for each in aim.outputs(calls)] == [0, 1, 0, 0]


@pytest.mark.parametrize("failure", [np.nan, np.inf, -1e100])
def test_a_call_fails_as_a_whole_and_still_marks_its_point(failure):
    groups = groups_of(calls_at([0, 0, 1], [[1, 2], [3, failure], [failure, 5]]))
    assert (groups.calls.ravel().tolist(), groups.counts.ravel().tolist()) == ([2, 1], [1, 0])
    assert (groups.x.tolist(), groups.y.tolist(), groups.samples) == ([[0]], [[1, 2]], 1)


def test_samples_with_the_same_points_are_replicates_of_one_group_in_any_order(rng):
    values, order = rng.normal(size=(4, 3)), rng.permutation(12)
    calls = calls_at(np.tile([0, 1, 2], 4), values.ravel(), np.repeat([7, 3, 9, 4], 3))
    groups = groups_of(calls[order])
    points = groups.x.ravel().astype(int)
    assert (len(groups), sorted(points), groups.samples) == (1, [0, 1, 2], 4)
    assert groups.y[:, 0] == approx(values.mean(axis=0)[points])
    assert groups.scatter[0, :, :, 0, 0] == approx(3 * np.cov(values[:, points].T))


def test_a_sample_with_one_call_joins_the_calls_without_one():
    groups = groups_of(calls_at([0, 0, 1, 2], [1, 3, 5, 7], [ABSENT, 4, 5, 5]))
    assert groups.counts.tolist() == [[2, 0], [1, 1]] and groups.called.tolist() == [1, 2]
    assert groups.y[0] == 2 and groups.samples == 3


def test_a_point_that_missed_a_sample_gets_that_samples_level(rng):
    means, levels = rng.normal(size=3), 100 * rng.normal(size=4)
    values = means + levels[:, None]
    values[0, 1] = values[2, 2] = np.nan
    groups = groups_of(calls_at(np.tile([0, 1, 2], 4), values.ravel(), np.repeat(range(4), 3)))
    assert groups.y[:, 0] == approx(means[groups.x.ravel().astype(int)] + levels.mean())
    assert groups.scatter[0, :, :, 0, 0] == approx(np.full((3, 3), 4 * levels.var()))


def test_one_large_sample_keeps_its_latest_16_calls_as_one_group():
    groups = groups_of(calls_at(range(40), range(40), 7))
    assert len(groups) == 1 and sorted(groups.x.ravel()) == list(range(24, 40))


def test_the_most_replicated_groups_are_kept_and_then_the_latest():
    calls = calls_at([0, 1, 0, 1, 2, 3, 4, 5], range(8), np.repeat(range(4), 2))
    kept = [sorted(groups_of(calls, most).x.ravel()) for most in (3, 4, 6)]
    assert kept == [[0, 1], [0, 1, 4, 5], [0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    ("x", "y", "can"),
    [([0, 1, 2], [1, 1, 2], True), ([0, 1, 2], [1, 1, 1], False), ([0, 1, 1], [1, 2, 3], False)],
)
def test_a_fit_needs_three_points_and_two_values(x, y, can):
    assert groups_of(calls_at(x, y, batch=[0, 1, 2])).can_be_fitted is can


def test_no_two_batches_or_tables_share_the_number_of_a_sample():
    x, labels = np.zeros((3, 1)), np.array([8, ABSENT, 8])
    earlier = Calls.earlier(Evaluations(x, np.zeros(3), np.array([0, ABSENT, 5]), labels))
    calls = earlier.joined(*(Calls.of(x, np.zeros(3), labels, spent) for spent in (0, 3)))
    assert calls.sample.tolist() == [-3, ABSENT, -3, 1, ABSENT, 1, 4, ABSENT, 4]
    assert calls.batch.tolist() == [-3, -1, -4, 0, 0, 0, 3, 3, 3]


def test_calls_that_all_failed_get_the_outputs_that_later_calls_show():
    first, later = calls_at([0], [np.nan]), calls_at([1], [[2, 3]])
    assert np.array_equal(first.joined(later).outputs, [[np.nan] * 2, [2, 3]], equal_nan=True)
    assert groups_of(first).joined(groups_of(later)).y.tolist() == [[2, 3]]


def test_distinct_is_unique_along_an_axis(rng):
    labels, points = rng.integers(3, size=60), rng.integers(3, size=(60, 2)).astype(float)
    table = np.column_stack((labels, points))
    _, first, numbers = np.unique(table, axis=0, return_index=True, return_inverse=True)
    assert [each.tolist() for each in distinct(labels, points)] == [list(first), list(numbers)]


def test_points_are_the_same_within_nine_digits():
    points = np.array([[-5, 0], [-5 - 4e-9, 0], [-5 - 6e-9, 0], [-5, 1e-300]])
    assert same_point(points, points[0]).tolist() == [True, True, False, False]


class TrueMean:
    """A guide for merging, which knows the mean `f` and the noise."""

    def __init__(self, f, noise):
        self.predicted = lambda x: (f(x), np.full(x.shape, noise**2))
        self.to_model = self.from_model = self.compressed = self.expanded = lambda x: x


def test_merging_on_a_line_keeps_every_call_and_all_of_its_noise(rng):
    x, noise = rng.uniform(-1, 1, (2000, 1)), rng.normal(size=(2000, 1))
    groups = condensed(calls_at(x, 500 * x + noise), TrueMean(lambda x: 500 * x, 1.0))
    counts, errors = groups.counts.ravel(), (groups.y - 500 * groups.x).ravel()
    assert (len(groups), counts.sum()) == (capacity(1), 2000)
    assert counts @ errors == approx(noise.sum(), abs=1) and counts @ groups.x == approx(x.sum())
    assert counts @ errors**2 + groups.scatter.sum() == approx(np.sum(noise**2), rel=0.01)


def test_a_curvature_that_the_fit_lacks_is_not_carried_into_the_cells(rng):
    """A plain mean of a cell lies about 0.3 above this bowl at its centre."""
    x = rng.uniform(-1, 1, (8000, 5))
    groups = condensed(calls_at(x, (x * x).sum(axis=1)), flat_guide(3.0))
    assert groups.counts.sum() == 8000
    assert groups.y[:, 0] == approx((groups.x**2).sum(axis=1), abs=0.02)


def flat_guide(noise):
    guide = TrueMean(None, noise)
    guide.predicted = lambda x: (np.zeros((len(x), 1)), np.full((len(x), 1), noise**2))
    return guide


def test_a_cliff_is_not_taken_for_noise_and_rare_events_are(rng):
    x, noise = rng.uniform(-1, 1, (4000, 2)), rng.normal(size=4000)
    beyond, rare = x.sum(axis=1) > 0.7, rng.random(4000) < 0.02
    groups = condensed(calls_at(x, noise + 1e4 * beyond), flat_guide(1.0))
    assert groups.scatter.sum() < 9 * groups.counts.sum() and groups.counts.sum() > 2000
    groups = condensed(calls_at(x, noise + 1e4 * rare), flat_guide(1.0))
    assert groups.counts.sum() == 4000


def test_each_shared_sample_without_room_still_gives_one_call(rng):
    x = rng.uniform(-1, 1, (4000, 2))
    groups = condensed(calls_at(x, rng.normal(size=4000), np.arange(4000) // 4), flat_guide(1.0))
    assert groups.samples == 1000 and groups.called.sum() == capacity(2)
    assert np.count_nonzero(groups.called == 4) == 45


def test_a_foretaste_has_whole_samples_from_every_column_of_a_grid():
    rows = np.arange(80_000)
    calls = calls_at(rows // 2 % 8, rows, rows // 2)
    part = foretaste(calls, 3)
    assert np.bincount(part.x.ravel().astype(int)) == approx([1250] * 8, rel=0.05)
    assert set(np.bincount(part.sample)) == {0, 2} and foretaste(calls, 0) is calls


def test_terms_come_once_and_few_variables_go_before_low_powers():
    terms = simplest_terms(3, 60)
    assert len(set(terms)) == 60 and terms.index((6, 0, 0)) < terms.index((1, 1, 1))
    assert simplest_terms(1, 60) == [(power,) for power in range(11)]


def test_cells_are_finest_about_the_iterate():
    w = np.linspace(-1, 1, 1001)[:, None]
    cell = cells(w, 40)
    sizes = np.bincount(cell)
    assert sizes.size == 40 and 4 * sizes[cell[500]] <= min(sizes[cell[0]], sizes[cell[-1]])
    assert cells(np.repeat(w[:3], 5, axis=0), 40).max() == 2


def test_without_a_fit_each_kind_of_call_has_its_share_of_the_points(rng):
    """Of 230 points, failures get a quarter. The rest go as the calls do: one third is shared."""
    values = np.append(np.full(300, np.nan), rng.normal(size=900))
    sample = np.append(np.full(900, ABSENT), np.arange(300) // 2)
    groups = condensed(calls_at(range(1200), values, sample), None)
    assert np.bincount(groups.live.sum(axis=1)).tolist() == [57, 117, 56 // 2]
    alone = groups.means[groups.live.sum(axis=1) == 1, 0]
    assert (alone.min(), alone.max()) == (values[300:900].min(), values[300:900].max())


def test_a_repeated_call_is_a_copy_unless_values_repeat_at_other_points_too():
    x = [0, 1, 2, 3, 0, 1]
    assert np.flatnonzero(are_copies(calls_at(x, [5, 6, 7, 8, 5, 9]))).tolist() == [4]
    assert not are_copies(calls_at(x, [1, 0, 1, 0, 1, 1])).any()
    assert not are_copies(calls_at(x, [np.nan, 6, 7, 8, np.nan, 9])).any()
    on_samples = calls_at(x, [1, 0, 1, 0, 1, 0], [1, 1, 1, 1, 1, 2])
    assert np.flatnonzero(are_copies(on_samples)).tolist() == [4]


@pytest.mark.parametrize(
    ("x", "values", "code"),
    [
        (range(7), [1, 2, 3, 9, 9, 9, 9], 9),
        (range(6), [1, 2, 3, 9, 9, 9], None),
        ([0, 1, 2, 3, 4, 5, 5], [1, 2, 3, 9, 9, 9, 9], None),
        (range(7), [1, 2, 3, 0, 0, 0, 0], None),
        (range(8), [1, 2, 3, 3, 9, 9, 9, 9], None),
    ],
    ids=["four points", "three", "a replicate", "low", "another repeats"],
)
def test_one_high_value_at_four_points_may_be_a_code_for_failure(x, values, code):
    assert recurring_value(calls_at(x, values)) == code
