"""`plot_fit`: its numbers are calibrated, and its figure shows them."""

import io
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dfssqp_fast import InputError, analyze, minimize
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.methods.model.slices import FitAbout
from dfssqp_fast.results.result import Result
from tests.cases import noisy, plain_run
from tests.sizes import in_full

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

Z = 4.0
BEST, BOX, NOISE = np.array([0.3, -0.2]), np.array([[-1.0, 1.0]] * 2), 0.1
NEAR = np.array([-0.05, 0.05])


def valley(x):
    """Not a quadratic, so that the model has something to miss."""
    a, b = (x - BEST).T
    return np.exp(a) - a + 2 * b * b + 0.5 * a * b


def table(rng, count=60, shared=False):
    """If `shared`, four rows in turn have one sample, with a loud level and a slope."""
    x = rng.uniform(-1, 1, (count, 2))
    rows = Evaluations.of(x, valley(x) + NOISE * rng.standard_normal(count))
    if not shared:
        return rows
    sample = np.arange(count) // 4
    draws = rng.standard_normal((count, 3))[sample]
    noise = 5 * draws[:, 0] + NOISE * (draws[:, 1:] * x).sum(axis=1)
    return replace(rows, fun=rows.fun + noise, sample=sample)


def true_slice(i, grid):
    return valley(np.where(np.arange(2) == i, grid[:, None], BEST))


@cache
def fits(seed, shared, count):
    rng = np.random.default_rng([seed, shared])
    return [FitAbout.of(table(rng, shared=shared), BEST, BOX) for _ in range(count)]


@pytest.fixture(params=[False, True], ids=["independent", "shared"])
def many_fits(request, seed, full):
    return fits(seed, request.param, 200 if full else 14)


def assert_mean_within(samples, low, high):
    """One sample from each fit, since the numbers within a fit are not independent."""
    error = Z * stats.sem(samples)
    assert low - error <= np.mean(samples) <= high + error


def assert_covers(covered, level, fit):
    """A fit has about six independent errors, or just one if its samples' levels swamp the rest."""
    count = len(covered) * (1 if fit.shares_samples else 6)
    low, high = stats.binom.ppf([1e-4, 1 - 1e-4], count, level) / count
    assert low <= np.mean(covered) <= high


def test_the_band_covers_the_true_slice(many_fits):
    errors = []
    for fit in many_fits:
        cuts = [fit.along(i, BEST[i] + NEAR) for i in (0, 1)]
        errors.append([(c.mean - true_slice(i, c.grid)) / c.stderr for i, c in enumerate(cuts)])
    for level in (0.5, 0.95):
        assert_covers(np.abs(errors) <= stats.norm.ppf(0.5 + level / 2), level, many_fits[0])


def test_the_band_of_the_change_covers_it_and_is_free_of_the_samples_levels(many_fits):
    covered = []
    for fit in many_fits:
        cut = fit.along(0, BEST[0] + NEAR)
        errors = cut.mean - true_slice(0, cut.grid)
        errors -= np.interp(BEST[0], cut.grid, errors)
        covered.append(np.mean(np.abs(errors) <= 1.96 * cut.rise_stderr))
        assert np.median(cut.rise_stderr) < NOISE
    assert_covers(covered, 0.95, many_fits[0])


def test_the_residuals_have_unit_spread(many_fits):
    # The noise is fitted to the same rows. From 15 samples, its shared parts come out too large.
    least = 0.75 if many_fits[0].shares_samples else 0.95
    assert_mean_within([np.mean(fit.standardised**2) for fit in many_fits], least, 1.05)
    assert_mean_within([np.mean(fit.standardised) for fit in many_fits], 0, 0)


def test_the_data_scatter_about_the_slice_by_their_own_noise(many_fits):
    cuts = [fit.along(0, BEST[0] + NEAR) for fit in many_fits]
    spreads = [np.std(cut.values - true_slice(0, cut.positions)) for cut in cuts]
    assert_mean_within(spreads, 0.9 * NOISE, 1.15 * NOISE)


def test_a_residual_is_that_of_a_fit_without_its_point(seed):
    fit = fits(seed, False, 1)[0]
    model = fit.model.likelihood
    cov, y = model.with_errors(model.kernel.between(model.w, model.w)), model.data.y
    expected = []
    for others in ~np.eye(y.size, dtype=bool):
        weights = np.linalg.solve(cov[np.ix_(others, others)], cov[others, ~others])
        variance = cov[~others, ~others] - weights @ cov[others, ~others]
        expected.append(((y[~others] - weights @ y[others]) / np.sqrt(variance)).item())
    assert np.sort(fit.standardised) == pytest.approx(np.sort(expected), abs=1e-4)


def test_points_fade_with_their_distance_in_the_other_variables(seed):
    fit = fits(seed, False, 1)[0]
    cut, x = fit.along(0, BOX[0]), fit.calls.x[np.argsort(fit.calls.x[:, 0])]
    assert cut.positions.tolist() == x[:, 0].tolist()
    assert stats.spearmanr(cut.nearness, np.abs(x[:, 1] - BEST[1]))[0] < -0.8


def test_the_range_shows_the_bowl_and_the_interval_in_a_wide_box(seed):
    """The first fit often puts the far rows, and the bowl with them, down to misfit."""
    rng = np.random.default_rng(seed)
    x = np.vstack((rng.uniform(-100, 100, (6, 1)), rng.normal(0, 1, (50, 1))))
    rows = Evaluations.of(x, x[:, 0] ** 2 + NOISE * rng.standard_normal(56))
    fit = FitAbout.of(rows, np.zeros(1), np.array([[-100.0, 100.0]]))
    cut, wide = fit.along(0, NEAR), fit.along(0, 200 * NEAR)
    assert -5 < cut.grid[0] < -0.5 and 0.5 < cut.grid[-1] < 5 and not cut.is_logarithmic
    assert wide.grid[0] < -10 and wide.grid[-1] > 10


@pytest.fixture
def draw():
    """Returns the slices, the residuals, the progress, and all the text outside them."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    from dfssqp_fast.results.fit_plot import plot_fit

    def draw(result, variables=None, render=False, **options):
        if options:
            figure = plot_fit(result, 0.05, variables, **options)
        else:
            figure = result.plot_fit(variables=variables)
        if render:
            figure.savefig(io.BytesIO(), dpi=30)
        legend = [text.get_text() for text in figure.legends[0].texts]
        text = " ".join([*figure.get_suptitle().split(), *legend])
        return figure.axes[:-2], *figure.axes[-2:], text

    yield draw
    pyplot.close("all")


@cache
def from_a_table():
    return analyze(table(np.random.default_rng(0)), BOX)


def marks(panel, label):
    return np.concatenate([[], *(e.get_xdata() for e in panel.lines if e.get_label() == label)])


@pytest.mark.parametrize(
    "options",
    [
        in_full({}),
        {"max_evals": 200, "method": "batch"},
        in_full({"max_evals": 2000, "method": "paper"}),
    ],
    ids=["default", "batch", "paper"],
)
def test_any_methods_result_is_drawn_after_pickling(draw, options):
    result = pickle.loads(pickle.dumps(plain_run(**options)))
    slices, _, progress, text = draw(result)
    assert [marks(panel, "x, and its 95% interval")[0] for panel in slices] == result.x.tolist()
    assert marks(progress, "estimate of the mean at x")[-1] == result.nfev
    assert "need not be best at x" in text and "common level" in text
    assert ("Not solved" in text) != result.success


def test_a_maximised_column_is_shown_in_its_own_sign(draw):
    plain, flipped = draw(from_a_table()), draw(from_a_table(), label="$gain$", sign=-1.0)
    assert np.array_equal(plain[0][0].lines[0].get_ydata(), -flipped[0][0].lines[0].get_ydata())
    assert flipped[2].get_ylim() == pytest.approx(-np.flip(plain[2].get_ylim()))
    assert flipped[2].get_ylabel() == r"\$gain\$" and flipped[2].get_xlabel() == "row of the table"
    assert "need not be best" not in plain[3] and "table of 60 rows" in plain[3]


def test_penalties_and_failures_are_marked_and_do_not_set_the_scale(draw):
    rows = table(np.random.default_rng(0), 80)
    fun = np.where(rows.x[:, 0] < -0.6, 1e6, 10 * rows.fun)
    failed = np.argsort(np.abs(rows.x - BEST).sum(axis=1))[:2]
    fun[failed] = np.nan
    slices, _, progress, _ = draw(analyze((rows.x, fun), BOX))
    assert all(0 < panel.get_ylim()[0] < panel.get_ylim()[1] < 100 for panel in (*slices, progress))
    assert set(marks(progress, "failed call")) == set(failed + 1)
    assert set(marks(slices[0], "failed call")) == set(rows.x[failed, 0])
    assert set(marks(progress, "off the scale")) == set(np.flatnonzero(fun == 1e6) + 1)


def test_labels_a_logarithm_a_fixed_variable_a_bound_and_earlier_rows(draw):
    rng = np.random.default_rng(0)
    fun = noisy(lambda x: (np.log10(x[0]) + 3) ** 2 + 3 * x[2], size=NOISE)
    x = np.column_stack((10 ** rng.uniform(-5, 0, 50), np.full(50, 2.0), rng.random(50)))
    start, bounds = pd.Series({"_rate": 0.1, "n": 2, "US$_$": 0.5}), [(1e-5, 1), (2, 2), (0, 1)]
    result = minimize(
        fun, start, bounds=bounds, evaluations=(x, [*map(fun, x)]), max_evals=8, rng=0
    )
    (rate, fixed, price), _, progress, _ = draw(result, ["_rate", 1, 2], render=True)
    assert (rate.get_xscale(), price.get_xscale()) == ("log", "linear")
    assert rate.get_xlabel().startswith("_rate = ") and price.get_xlabel().startswith(r"US\$_\$")
    assert fixed.texts[0].get_text() == "fixed at 2"
    assert 0 in marks(price, "bound")
    assert marks(progress, "earlier rows").tolist() == list(range(-49, 1))
    assert len(draw(result)[0]) == 2


@pytest.mark.parametrize(("d", "shown"), [(1, 1), (7, 6), in_full(12, 6)])
def test_an_unsolved_result_of_any_size(draw, d, shown):
    result = minimize(
        noisy(lambda x: x @ x), np.ones(d), method="model", max_evals=3 * d + 5, rng=0
    )
    slices, _, _, text = draw(result)
    assert len(slices) == shown and "Not solved" in text
    assert (f"Variables not shown: {d - shown}." in text) == (d > shown)


@pytest.mark.parametrize("stderr", [np.inf, np.nan])
def test_a_result_without_intervals(draw, stderr):
    result = Result(**{**from_a_table(), "stderr": np.full(2, stderr), "bounds": np.inf * BOX})
    panel = draw(result, 0)[0][0]
    assert "no interval" in panel.get_xlabel() and np.abs(panel.get_xlim()).max() < 10


@pytest.mark.parametrize("fun", [[1, 2, np.nan], [1, 1, 1], [np.nan] * 3])
def test_too_few_values_are_refused(fun):
    with pytest.raises(InputError, match="three different points"):
        FitAbout.of(Evaluations.of(np.eye(3)[:, :2], np.array(fun, float)), BEST, BOX)


def test_bad_input_is_refused_before_a_figure_is_opened(draw):
    from matplotlib import pyplot

    pyplot.close("all")
    old = Result(**{name: value for name, value in from_a_table().items() if name != "evaluations"})
    with pytest.raises(InputError, match="no evaluations"):
        old.plot_fit()
    with pytest.raises(InputError, match="variables must list"):
        from_a_table().plot_fit(variables=[2])
    with pytest.raises(InputError, match="alpha must lie"):
        from_a_table().plot_fit(95)
    with pytest.raises(InputError, match="limit of a fit"):
        FitAbout.of(Evaluations.of(np.eye(101), np.ones(101)), np.zeros(101), BOX[[0] * 101])
    assert not pyplot.get_fignums()
