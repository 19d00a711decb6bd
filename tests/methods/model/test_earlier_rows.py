"""Starting from earlier evaluations, and answering from them alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

from dfssqp_fast import (
    CheckpointError,
    Evaluations,
    InputError,
    Solver,
    Status,
    analyze,
    cli,
    minimize,
)
from tests.cases import Spy, assert_same, assert_solved, noisy

BOX = [(-3, 3), (-3, 3)]
TRUTH = np.array([1.0, -0.5])


def mean(x):
    """Smooth, and not a parabola."""
    return np.cosh(x[0] - 1) + (x[1] + 0.5) ** 2 + 0.3 * (x[0] - 1) * (x[1] + 0.5)


def table(seed, n=80, low=-3, high=3, f=mean, size=0.05):
    rng = np.random.default_rng([seed, 2])
    points = rng.uniform(low, high, (n, 2))
    return points, f(points.T) + size * rng.standard_normal(n)


def go_on(evaluations, seed, calls=20, f=None, **changes):
    options = {"bounds": BOX, "max_evals": calls, "rng": seed} | changes
    return minimize(f or noisy(mean, seed + 99, 0.05), [2, 2], evaluations=evaluations, **options)


def assert_near(result, truth=TRUTH, within=0.15):
    error = np.abs(result.x - truth)
    assert np.all(error <= np.minimum(5 * result.stderr + 1e-6, within)), result.summary()


def test_old_calls_count_as_new_ones_do(seed):
    ratios = []
    for run in range(10 * seed, 10 * seed + 5):
        old = go_on(None, run + 5, 80).evaluations
        f = Spy(noisy(mean, run, 0.05))
        warm = go_on(old, run, f=f)
        assert_near(warm, within=0.3)
        ratios.append(np.linalg.norm(warm.stderr) / np.linalg.norm(go_on(None, run, 100).stderr))
        assert 80 < warm.diagnostics["degrees_of_freedom"] <= 100
    # The old calls' roughness, 3^0.8, may widen the errors by its root. A ratio's logarithm varies
    # by 0.5. With 20 calls alone it is over 3.
    assert np.log(ratios).mean() < 0.4 * np.log(3) + 4.5 * 0.5 / np.sqrt(5)
    assert warm.nfev == f.calls == 20 and warm.method == "model"
    np.testing.assert_array_equal(warm.evaluations.x, np.vstack((old.x, f.points)))
    assert (warm.evaluations.batch == -1).tolist() == [True] * 80 + [False] * 20


def test_the_intervals_from_a_design_cover(seed, full):
    results = [analyze(table(1000 * seed + run), BOX) for run in range(100 if full else 16)]
    missed = sum(abs(r.x[0] - 1) > 1.96 * r.stderr[0] for r in results)
    assert missed <= stats.binom.isf(1e-4, len(results), 0.05)
    # The errors have a median of 0.052, and vary by 0.013. A median errs by 1.25 times a mean.
    median = np.median([r.stderr[0] for r in results])
    assert median < 0.052 + 4.5 * 1.25 * 0.013 / np.sqrt(len(results))
    assert sum(r.success for r in results) >= len(results) / 2


def test_a_large_table_is_merged_and_not_just_thinned(seed):
    """Under loud noise on a parabola, so that the remainder counts for little in the errors."""

    def parabola(x):
        return np.sum((x.T - TRUTH) ** 2, axis=1)

    few, many = (analyze(table(seed, n, f=parabola, size=3), BOX) for n in (240, 6000))
    assert_near(many, within=np.inf)
    assert many.diagnostics["earlier_rows"]["used"] == 6000
    # The ratio's logarithm is about −1.3, and varies by 0.25. Thinning alone would make it 0.
    assert np.log(np.linalg.norm(many.stderr) / np.linalg.norm(few.stderr)) < -1.3 + 4 * 0.25


def test_ten_thousand_rows_of_a_bowl_in_five_variables_all_count(seed):
    """The errors are about 0.005."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-2, 2, (10_000, 5))
    values = ((points - 0.4) ** 2).sum(axis=1) + 0.1 * rng.standard_normal(10_000)
    result = analyze((points, values), (-2, 2))
    assert result.diagnostics["earlier_rows"]["used"] == 10_000
    assert_near(result, np.full(5, 0.4), within=0.04)


def test_a_range_that_has_moved_off_the_rows_is_explored(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, 30)
    values = (x - 14) ** 2 + rng.standard_normal(30)
    for _ in range(4):
        result = analyze((x[:, None], values), [(11, 20)])
        if result.success:
            break
        new = result.diagnostics["next_points"][:4, 0]
        assert np.unique(new).size == 4 and new.min() >= 11
        x, values = np.append(x, new), np.append(values, (new - 14) ** 2 + rng.standard_normal(4))
    assert abs(result.x[0] - 14) < 1


def test_a_composite_design_does_not_fall_back_on_its_centre(tmp_path, capsys):
    """The minimum is lower than the middle of the box, but not beyond doubt."""
    ring = np.array([[1, 1], [1, -1], [2**0.5, 0], [0, 2**0.5]])
    points = np.vstack((ring, -ring, np.zeros((6, 2))))
    values = ((points - 0.35) ** 2).sum(axis=1)
    values[8:] += np.linspace(-0.3, 0.3, 6)
    Evaluations.of(points, values, ("a", "b")).to_csv(path := tmp_path / "runs.csv")
    cli.main(["suggest", str(path), "--bounds=a=-1.5:1.5", "--bounds=b=-1.5:1.5", "-n0"])
    lines = capsys.readouterr().err.splitlines()
    x = [float(line.split()[1]) for line in lines if line[:2] in ("a ", "b ")]
    assert x == pytest.approx([0.35, 0.35], abs=0.2)


def mistyped(seed, factor):
    points, values = table(seed, f=lambda x: 50 + mean(x))
    values[7] *= factor
    return points, values


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_mistyped_value_is_named_and_moves_nothing(factor, seed):
    points, values = mistyped(seed, factor)
    result, without = (
        analyze((points[rows], values[rows]), BOX) for rows in (slice(80), np.arange(80) != 7)
    )
    assert f"{values[7]:.6g} at x[0] = {points[7, 0]:.6g}" in result.message
    assert "Check the value" not in without.message
    assert np.all(np.abs(result.x - without.x) < 2 * without.stderr)


def test_a_value_to_maximise_is_named_with_its_own_sign(seed, tmp_path, capsys):
    points, values = mistyped(seed, 10)
    Evaluations.of(points, -values, ("a", "b")).to_csv(path := tmp_path / "runs.csv")
    cli.main(["suggest", str(path), "--bounds=a=-3:3", "--bounds=b=-3:3", "-n0", "--maximize"])
    assert f"value {-values[7]:.6g} at" in " ".join(capsys.readouterr().err.split())


def test_a_lone_low_row_forbids_success_and_is_called_again(seed, tmp_path):
    """It may be the only one in a well."""
    rows = mistyped(seed, 0.1)
    result = analyze(rows, BOX)
    assert result.status is Status.BIASED and result.diagnostics["earlier_rows"]["stray"] == 1
    np.testing.assert_array_equal(result.diagnostics["next_points"][0], rows[0][7])
    Solver([2, 2], bounds=BOX, max_evals=40, evaluations=rows).save(tmp_path / "run")
    np.testing.assert_array_equal(Solver.load(tmp_path / "run").ask().points[0], rows[0][7])


def test_a_new_constraint_needs_no_new_call(seed):
    result = analyze(table(seed, f=lambda x: x[0] ** 2 + x[1] ** 2), BOX, lambda x: x.sum() - 1)
    assert_solved(result, within=0.1)
    assert abs(result.multipliers[0] + 1) <= 5 * result.multipliers_stderr[0]
    assert result.nfev == 0 and len(result.evaluations) == 80


def test_rows_beside_a_narrower_box_are_used_and_no_call_leaves_it(seed):
    f = Spy(noisy(mean, seed, 0.05))
    result = go_on(table(seed, 120), seed, f=f, bounds=[(1.5, 3), (-1, 3)])
    assert np.all(np.array(f.points) >= [1.5, -1])
    assert_near(result, [1.5, -0.575])
    counts, far = result.diagnostics["earlier_rows"], int((table(seed, 120)[0][:, 0] < 0).sum())
    assert (counts["outside"], counts["used"]) == (far, 120 - far)
    assert f"{far} outside the bounds" in result.message and result.diagnostics["set_aside"] == far


def test_nonsense_beside_the_box_is_set_aside(seed):
    points, values = table(seed)
    beside = table(seed + 1, 10, 3.1, 4)[0]
    result = analyze((np.vstack((points, beside)), np.append(values, np.full(10, -50))), BOX)
    assert result.diagnostics["earlier_rows"]["outside"] == 10
    np.testing.assert_array_equal(result.x, analyze((points, values), BOX).x)


def test_copies_add_nothing_and_replicates_do(seed):
    points, values = table(seed)
    once = analyze((points, values), BOX)
    twice = analyze((np.tile(points, (2, 1)), np.tile(values, 2)), BOX)
    assert twice.diagnostics["earlier_rows"]["copies"] == 80
    np.testing.assert_array_equal(twice.stderr, once.stderr)
    again = mean(points.T) + 0.05 * np.random.default_rng(seed).standard_normal(80)
    replicated = analyze((np.tile(points, (2, 1)), np.append(values, again)), BOX)
    assert replicated.diagnostics["earlier_rows"]["used"] == 160


def test_equal_outcomes_of_zero_or_one_are_not_copies(seed):
    rng = np.random.default_rng(seed)
    points = np.repeat(rng.uniform(-3, 3, (20, 2)), 10, axis=0)
    outcomes = rng.random(200) < mean(points.T) / 45
    assert analyze((points, 1.0 * outcomes), BOX).diagnostics["earlier_rows"]["used"] == 200


def test_failed_rows_keep_the_calls_away(seed):
    points, values = table(seed, 150)
    values[points[:, 0] > 2] = np.nan
    f = Spy(noisy(mean, seed, 0.05))
    result = go_on((points, values), seed, f=f)
    assert_near(result)
    assert result.diagnostics["earlier_rows"]["failed"] == np.isnan(values).sum()
    assert np.mean(np.array(f.points)[:, 0] > 2.2) <= 0.1


def test_rows_of_another_fixed_value_are_set_aside(seed):
    points, values = table(seed)
    points[:60, 1] = 2.0
    values[:60] = mean(points[:60].T) + 0.05 * np.random.default_rng(seed).standard_normal(60)
    result = analyze((points, values), [(-3, 3), (2, 2)])
    assert result.diagnostics["earlier_rows"]["outside"] == 20
    assert_near(result, [1 - np.arcsinh(0.75), 2])


def test_a_variable_that_the_rows_hold_still_is_named_and_then_moved(seed):
    points = table(seed)[0] * [1, 0] + [0, 2]
    rows = points, mean(points.T) + 0.05 * np.random.default_rng(seed).standard_normal(80)
    result = analyze(rows, BOX)
    assert not result.success and "x[1]" in result.message
    assert np.ptp(result.diagnostics["next_points"][:, 1]) > 1
    assert_near(go_on(rows, seed, 80), within=0.3)


def test_no_claim_is_made_beyond_the_rows(seed):
    result = analyze(table(seed, low=-1, high=1, f=lambda x: x[0] + x[1], size=0.01), BOX)
    assert not result.success and "Measure next at (x0, x1) = (" in result.message
    assert result.diagnostics["next_points"].min() < -1.3


@pytest.mark.parametrize("n", [0, 1, 2, 12])
def test_too_few_rows_get_feasible_points_to_measure(n, seed):
    result = analyze(table(seed, n), BOX, LinearConstraint([[1, 1]], ub=0))
    points = result.diagnostics["next_points"]
    assert result.status is Status.BUDGET_TOO_SMALL
    assert "max_evals" not in result.message and "budget" not in result.message
    assert len(np.unique(points, axis=0)) == 13 and np.abs(points).max() <= 3
    assert points.sum(axis=1).max() <= 1e-9 and result.x.sum() <= 1e-9


def shifted(x, seed):
    """A sample moves the minimiser far more than the rest of the noise does."""
    shift = np.random.default_rng(seed).standard_normal(2)
    return mean(x) + 0.3 * shift @ x


@pytest.mark.parametrize("sample", ["seed", None])
def test_shared_samples_are_known_as_such_and_are_not_drawn_again(sample, seed, tmp_path):
    first = go_on(None, seed, 120, shifted, sample="seed")
    first.evaluations.to_csv(tmp_path / "old.csv")
    rng = np.random.default_rng(seed)
    f = shifted if sample else lambda x: shifted(x, rng.integers(2**32))
    warm = go_on(tmp_path / "old.csv", seed, f=f, sample=sample)
    assert_near(warm, within=0.4)
    assert not set(warm.evaluations.sample[120:]) & set(first.evaluations.sample)
    assert 0.4 < np.linalg.norm(warm.stderr) / np.linalg.norm(first.stderr) < 2.5


def test_rows_of_one_sample_support_no_claim(seed):
    points = table(seed)[0]
    values = np.array([shifted(x, seed) for x in points])
    assert not analyze(Evaluations(points, values, np.zeros(80, int), np.full(80, 7)), BOX).success


def test_columns_are_matched_by_name(seed):
    points, values = table(seed)
    frame = pd.DataFrame({"fun": values, "b": points[:, 1], "hour": values**2, "a": points[:, 0]})
    result = analyze(frame, {"a": (-3, 3), "b": (-3, 3)})
    assert result.names == ("a", "b")
    np.testing.assert_array_equal(result.x, analyze((points, values), BOX).x)
    assert analyze(frame.drop(columns="hour")).names == ("b", "a")
    x0 = pd.Series({"a": 2.0, "b": 2.0})
    warm = minimize(noisy(mean, 99, 0.05), x0, bounds=BOX, max_evals=20, rng=0, evaluations=frame)
    assert_same(warm, go_on((points, values), 0))


def test_a_warm_run_resumes_without_its_table_and_refuses_another(tmp_path):
    rows, path = table(0), tmp_path / "run.ckpt"
    Solver([2, 2], bounds=BOX, max_evals=20, rng=0, evaluations=rows).save(path)
    expected = go_on(rows, 0)
    assert_same(Solver.load(path).run(noisy(mean, 99, 0.05)), expected)
    with pytest.raises(CheckpointError, match="began with 80 earlier rows"):
        go_on(table(1), 0, checkpoint=path)
    assert_same(go_on(rows, 0, checkpoint=path), expected)


@pytest.mark.parametrize("method", ["batch", "paper"])
def test_the_other_methods_refuse_earlier_rows(method):
    with pytest.raises(InputError, match=f'"{method}" method cannot start from evaluations='):
        go_on(table(0), 0, method=method, bounds=None)


@pytest.mark.parametrize("n", [40, 400])
def test_plain_rows_can_be_followed_by_calls_that_share_samples(n, seed):
    def shared(x, xi):
        return mean(x) + 0.05 * (xi[0] + xi[1] * x[0])

    result = go_on(table(seed, n), seed, 80, shared, sample=lambda rng: rng.standard_normal(2))
    assert np.abs(result.x - TRUTH).max() < 0.1 and result.nfev == 80
    assert np.all(np.abs(result.x - TRUTH) < 5 * result.stderr)
