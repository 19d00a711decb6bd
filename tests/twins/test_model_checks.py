"""The formulas behind `fun_stderr`, the improvement and the gap, against their literal twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.inference.gap import changes_from_the_centre
from dfssqp_fast.methods.model.inference.readings import (
    RISK,
    Reading,
    Spread,
    difference,
    shift_of_batches,
)
from dfssqp_fast.methods.model.inference.spikes import RareEvents
from dfssqp_fast.methods.model.regression.higher_terms import HigherTerms
from dfssqp_fast.methods.model.regression.random_effects import likeliest_effect
from dfssqp_fast.methods.outcome import gap_bound
from dfssqp_ref.extensions.model import effects, gap, readings
from dfssqp_ref.extensions.model.kernel import jet_at
from dfssqp_ref.extensions.model.readings import Variance
from tests.sizes import examples
from tests.twins.cases import generators
from tests.twins.model_cases import assert_close, assert_same_covariance, model_cases

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")

X = np.zeros(1)
KINDS = ("normal", "skewed", "shifted", "binary", "equal")
"""Each set of calls has one output of each kind."""
batch_sizes = st.lists(st.integers(1, 6), min_size=1, max_size=4)


def random_calls(rng, sizes, shares_samples=False):
    """Batches of these sizes at one point. Some calls fail, but not the first."""
    batch = np.repeat(10 * np.arange(len(sizes)), sizes)
    sample, n = batch + np.concatenate([np.arange(each) for each in sizes]), len(batch)
    offsets = np.repeat(rng.normal(0, 10 ** rng.uniform(-1, 1.5), len(sizes)), sizes)
    columns = [rng.normal(7, 1, n), rng.lognormal(0, 1.5, n), offsets + rng.normal(size=n)]
    outputs = np.column_stack([*columns, rng.random(n) < rng.random(), np.full(n, 0.1 * 3)])
    outputs[1:][rng.random(n - 1) < 0.1, 0] = np.nan
    return Calls(np.zeros((n, 1)), outputs, sample if shares_samples else 0 * batch + ABSENT, batch)


def random_variances(rng):
    """One for each output, of which about a third are 0."""
    return 10 ** rng.uniform(-1.5, 1.5, len(KINDS)) * (rng.random(len(KINDS)) < 0.7)


def random_shift(rng):
    """Only a shift of 0 can be without degrees of freedom."""
    variances = random_variances(rng)
    return Spread(variances, 1.0 * rng.integers(variances > 0, 5))


def labelled(calls, output, by="batch"):
    calls = calls[calls.worked]
    return list(zip(getattr(calls, by).tolist(), calls.outputs[:, output].tolist(), strict=True))


def one_of(spread, output):
    return Variance(float(spread.variance[output]), float(spread.freedom[output]))


def twin_reading(calls, fitted, shift, output):
    own, shift = labelled(calls, output), one_of(shift, output)
    constants = settings.FEWEST_SAMPLES, settings.NOISE_RISK
    noise = readings.noise(own, fitted[output], shift.value > 0, *constants)
    return readings.reading(own, noise, shift)


def assert_same_mean(found, output, value, variance):
    assert found.value[output] == approx(value, rel=1e-9, abs=1e-12), KINDS[output]
    expected = readings.standard_error(variance)
    assert found.stderr[output] == approx(expected, rel=1e-8, abs=1e-12), KINDS[output]


@examples(150)
@given(generators, batch_sizes)
def test_mean_and_error_of_a_reading(rng, sizes):
    calls, fitted, shift = random_calls(rng, sizes), random_variances(rng), random_shift(rng)
    found = Reading.of(X, calls, fitted, shift)
    assert found.failed == np.isnan(calls.outputs).sum()
    for output in range(len(KINDS)):
        assert_same_mean(found.mean, output, *twin_reading(calls, fitted, shift, output))


@examples(150)
@given(generators, batch_sizes)
def test_shift_between_batches(rng, sizes):
    calls, fitted = random_calls(rng, sizes), random_shift(rng)
    found = shift_of_batches(calls, fitted)
    for output, kind in enumerate(KINDS):
        expected = readings.shift(labelled(calls, output), one_of(fitted, output), RISK)
        assert found.variance[output] == approx(expected.value, rel=1e-9), kind
        assert found.freedom[output] == expected.freedom, kind


@examples(120)
@given(generators, batch_sizes, batch_sizes, st.sampled_from(["sample", "batch", None]))
def test_difference_of_two_readings(rng, sizes, other_sizes, pairing):
    both = [random_calls(rng, each, pairing == "sample") for each in (sizes, other_sizes)]
    fitted, shift = random_variances(rng), random_shift(rng)
    shift = Spread(shift.variance * (pairing is not None), shift.freedom)
    of_a_pair = random_variances(rng)
    found = difference(*(Reading.of(X, each, fitted, shift) for each in both), shift, of_a_pair)
    fewest = {"sample": 3, "batch": 2 if shift.variance.any() else np.inf, None: np.inf}[pairing]
    for output in range(len(KINDS)):
        one, other = (labelled(each, output, pairing or "batch") for each in both)
        if len(dict(one).keys() & dict(other).keys()) >= fewest:
            known = of_a_pair[output], settings.FEWEST_SAMPLES
            assert_same_mean(found, output, *readings.paired_difference(one, other, *known))
        else:
            (a, of_a), (b, of_b) = (twin_reading(each, fitted, shift, output) for each in both)
            assert_same_mean(found, output, a - b, readings.welch(of_a, of_b))


@examples(45)
@given(generators, st.integers(1, 40), st.booleans())
def test_rate_of_rare_events(rng, n, shares_samples):
    departures = rng.normal(0, 100, (n, 3)) * (rng.random((n, 3)) < 0.2)
    reach, samples = rng.uniform(0, 150, (n, 3)), np.arange(n) // (1 + 3 * shares_samples)
    calls = SimpleNamespace(sample=samples if shares_samples else np.full(n, ABSENT))
    spikes = SimpleNamespace(reach=reach, points=SimpleNamespace(calls=calls))
    found = RareEvents(spikes, departures)
    for j in range(3):
        expected = readings.rare_events(
            list(zip(samples, departures[:, j], strict=True)), reach[:, j]
        )
        assert (found.rate[j], found.error[j]) == approx(expected)


@examples(20)
@given(model_cases(points=6))
def test_fitted_variance_of_a_difference(case):
    points, fast = np.array([case.point(), case.point()]), case.fast_model
    levels, lowest = fast.levels(points), min(case.calls.heights.min(), 0.0)
    white, shared = case.model.noise.of_a_sample(points, np.maximum(levels, lowest))
    expected = case.unit**2 * (white.sum() + [1, -1] @ shared @ [1, -1])
    assert fast.noise_of_a_difference(points) == approx(expected, rel=1e-5)


@examples(60)
@given(generators, st.integers(1, 5), st.sampled_from([0, 0.3, 30]), st.sampled_from([0, 0.5]))
def test_likeliest_random_effect(rng, columns, size, present):
    B, root = rng.normal(size=(12, columns)), np.eye(12) + rng.normal(0, 0.1, (12, 12))
    y = root @ rng.normal(size=12) + B @ rng.normal(0, size, columns)
    C = root @ root.T + present * B @ B.T
    whiten = np.linalg.inv(np.linalg.cholesky(C))
    found = likeliest_effect((whiten @ B).T, whiten @ y, present)
    expected = effects.likeliest_effect(C, B, y, present)
    assert (found.variance, found.evidence) == approx(expected, rel=1e-7, abs=1e-9)


@examples(24)
@given(model_cases())
def test_covariance_from_the_higher_terms(case):
    twin = effects.HigherTerms(case.model, settings.HIGHER_TERMS)
    expected = twin.covariance(jet_at(np.zeros(case.d))[: 1 + case.d])
    # The product takes a forward difference for each slope.
    found = HigherTerms.of(case.fast_model).at_centre()
    assert_same_covariance(found, expected, 0.01 + 100 * case.tolerance)


@examples(18)
@given(model_cases())
def test_law_from_which_the_gap_is_drawn(case):
    points, twin = np.array([case.point(1.5) for _ in range(3)]), case.model
    mean, cov = gap.changes(
        effects.HigherTerms(twin, settings.HIGHER_TERMS), points, settings.FEWEST_SAMPLES
    )
    found = changes_from_the_centre(HigherTerms.of(case.fast_model), points)
    assert_close(found[0], mean, case.tolerance, np.abs(twin.calls.y).max())
    assert_close(found[1], cov, 1e-6 + 100 * case.tolerance, cov.max() + twin.noise.white)


@examples(150)
@given(
    st.lists(st.sampled_from([0.0, 1.0, np.inf]) | st.floats(0, 10), min_size=1, max_size=45),
    st.sampled_from([0.05, 0.1, 0.5]) | st.floats(0.001, 0.999),
)
def test_bound_from_draws_of_the_gap(draws, alpha):
    assert gap_bound(np.array(draws), alpha) == gap.bound(draws, alpha)
