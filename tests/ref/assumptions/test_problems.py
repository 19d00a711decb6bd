"""`check_assumptions` on problems that meet the assumptions, and on ones that break each."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from dfssqp_fast import problems
from dfssqp_ref import Config, Problem, check_assumptions
from tests.ref.assumptions.support import check, exact, noisy, signs
from tests.ref.refusals import refused


def bowl(x):
    return np.cosh(x - 1).sum()


def circle(x):
    return x @ x - 1


REGULAR, UNMEASURED = "??++? +++", "?F++? ???"
# The clauses of 3.1 are finite, smooth, rank, regularized, bounded_run; of 4.1, kkt, licq, sosc.
CASES = {
    "curved constraint": (noisy(bowl, lambda x: x @ x - 0.5), [0.5, 0.5], REGULAR),
    "curvature from the constraint": (exact(lambda x: -x[0], circle), [1, 0], REGULAR),
    "no direction free": (exact(bowl, lambda x: x**2 - 4), [2, 2], REGULAR),
    "a linear slack": (
        exact(lambda x: x[0] ** 2 + x[2], lambda x: [x[2] - x[1] ** 2 - 1, x[3] + x[0] - 2]),
        [0, 0, 1, 2],
        REGULAR,
    ),
    "nearly parallel": (
        exact(lambda x: x @ x, lambda x: [x[0] + x[1] - 1, x[0] + 1.000001 * x[1] - 1.0000005]),
        [0.5, 0.5, 0],
        REGULAR,
    ),
    "a narrow valley": (
        exact(lambda x: 1e4 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2),
        [1, 1],
        REGULAR,
    ),
    "a pole at zero": (exact(lambda x: 1 / x[0] + x[0]), [1], REGULAR),
    "a large offset": (exact(lambda x: 1e9 + bowl(x)), [1, 1], REGULAR),
    "single precision": (exact(lambda x: np.float32(bowl(x))), [1, 1], REGULAR),
    "cancellation": (exact(lambda x: (1e6 + bowl(x)) - 1e6 - 2), [1, 1], REGULAR),
    "cancellation at zero": (exact(lambda x: np.log(np.cosh(x)).sum()), [0, 0], REGULAR),
    "sharp but smooth": (
        exact(lambda x: math.hypot(1e-3, x[0] - 1) + x[1] ** 2),
        [1, 0],
        REGULAR,
    ),
    "dependent rows": (
        exact(bowl, lambda x: [x.sum() - 1, np.sin(2 * x.sum() - 2)]),
        [0.5, 0.5],
        "??F+? ?F?",
    ),
    "a vanishing gradient": (exact(bowl, lambda x: (x[0] - 1) ** 2), [1, 1], "??F+? ?F?"),
    "a cubic row": (exact(bowl, lambda x: x[0] ** 3), [0, 1], "??F+? ?F?"),
    "a constant row": (exact(lambda x: 0.0, lambda x: 0.0), [1, 1], "??F+? ?F?"),
    "too many rows": (exact(bowl, lambda x: [x[0] - 1, x[0] ** 2 - 1]), [1], "??F+? ?F?"),
    "beside a rank loss": (exact(bowl, lambda x: (x[0] - 1) ** 2), [1.001, 1], "??++? ???"),
    "a saddle": (noisy(lambda x: x[0] * x[1]), [0, 0], "??++? ?+F"),
    "a maximum on the circle": (exact(lambda x: x[0], circle), [1, 0], "??++? ?+F"),
    "a narrow bump": (
        exact(lambda x: (x[0] - 1) ** 2 + 1e-5 * np.exp(-1e6 * (x[0] - 1) ** 2)),
        [1],
        "??++? ?+F",
    ),
    "a quartic": (exact(lambda x: (x[0] - 1) ** 4 + x[1] ** 2), [1, 0], "??++? ?+F"),
    "a flat direction": (exact(lambda x: np.cosh(x[0] - x[1])), [1, 1], "??++? ?+F"),
    "an unused variable": (exact(lambda x: (x[0] - 1) ** 2), [1, 3], "??++? ?+F"),
    "beside a quartic": (exact(lambda x: (x[0] - 1) ** 4), [1.01], "??++? ???"),
    "a noisy quartic": (noisy(lambda x: (x[0] - 1) ** 4, d=1), [1], "??++? ?+?"),
    "beside a noisy quartic": (noisy(lambda x: (x[0] - 1) ** 4, d=1), [1.05], "??++? ???"),
    "no minimum": (exact(lambda x: x[0]), [2], "??++? F??"),
    "a kink": (noisy(lambda x: abs(x[0] - 1), d=1), [1], UNMEASURED),
    "a kink nearby": (exact(lambda x: bowl(x) + max(x[0] - 1.03, 0)), [1, 1], UNMEASURED),
    "a jump": (exact(lambda x: bowl(x) + (x[0] > 1.01)), [1, 1], UNMEASURED),
    "one derivative": (exact(lambda x: x @ x + max(x[0], 0) ** 2), [0, 0], UNMEASURED),
    "two derivatives": (exact(lambda x: bowl(x) + abs(x[0] - 1) ** 3), [1, 1], UNMEASURED),
    "a kinked constraint": (exact(bowl, lambda x: abs(x[1]) + x[0] - 1), [1, 0], "?F?+? ???"),
}
# The units of each variable in turn, of F, and of c.
UNITS = [([1], 1, 1), ([1e-6], 1e8, 1e-5), ([1e7], 1e-9, 1e6), ([1e-6, 1e6], 1, 1)]


def in_units(problem, x, of_x, of_F, of_c):
    unit = np.resize(of_x, len(x))
    return unit * x, replace(
        problem,
        objective=lambda y, xi: of_F * float(problem.objective(y / unit, xi)),
        constraints=problem.constraints and (lambda y: of_c * problem.c(y / unit)),
    )


@pytest.mark.parametrize("name", CASES)
def test_verdicts_in_any_units(name, seed, full):
    problem, x, expected = CASES[name]
    chosen = UNITS if full else [UNITS[0], UNITS[1 + (seed + list(CASES).index(name)) % 3]]
    for units in chosen:
        y, scaled = in_units(problem, x, *units)
        assert signs(check(scaled, y, rng=seed), "3.1", "4.1") == expected, units


@pytest.mark.parametrize("place", [1, 1.013])
@pytest.mark.parametrize(
    ("power", "evidence"),
    [
        *((power, "a term like") for power in (0.4, 1.5, 2.5, 2.9)),
        (3, "a jump in its third derivative"),
        *((power, None) for power in (3.1, 3.3, 3.5, 3.9)),
    ],
)
def test_a_power_has_three_derivatives_if_it_exceeds_three(power, evidence, place, seed):
    report = check(exact(lambda x: bowl(x) + abs(x[0] - place) ** power), [1, 1], rng=seed)
    smooth = report["3.1"]["smooth"]
    if evidence is None:
        assert report.ok and smooth.verdict == "not decidable"
    else:
        assert smooth.verdict == "fails" and evidence in smooth.evidence


@pytest.mark.parametrize(
    "c",
    [
        lambda x: [x[0] - x[1], 2 * (x[0] - x[1])],
        lambda x: [(x[0] - x[1]) ** 2],
        lambda x: [x[0] - 1, x[1] - 1, x[0] - x[1]],
    ],
    ids=["repeated", "squared", "too many"],
)
def test_no_bounds_are_advised_for_a_jacobian_of_deficient_rank(c):
    report = check(exact(bowl, c), [1, 1])
    room = report["Room for G"]["jacobian_room"]
    assert room.verdict == "fails" and "Remove each constraint" in room.evidence
    assert "Widen" not in str(report)


def test_a_kink_beside_a_solvers_answer_is_found_along_the_step():
    report = check(exact(lambda x: 1 + abs(x[0]) + x[0] ** 2), [1e-3])
    assert signs(report, "3.1", "4.1") == UNMEASURED
    report = check(exact(lambda x: x @ x, lambda x: 1 + max(x[0], 2 * x[0])), [1e-3])
    assert "c[0] has a kink" in report["3.1"]["smooth"].evidence
    assert signs(report, "4.1") == "???"


@pytest.mark.parametrize(
    ("solution", "kink", "verdict"),
    [
        *((3, kink, "fails") for kink in (0.02, 0.1)),
        (3, 0.12, "not decidable"),
        (3, -0.02, "not decidable"),
        (-3, -0.08, "fails"),
        (0.05, 0.048, "fails"),
        (0.05, 0.052, "not decidable"),
    ],
)
def test_the_step_is_searched_to_its_end_or_as_far_as_is_near(solution, kink, verdict):
    def f(x):
        return (x[0] - solution) ** 2 + max(np.sign(kink) * (x[0] - kink), 0) + x[1] ** 2

    assert check(exact(f), [0.01, 0])["3.1"]["smooth"].verdict == verdict


@pytest.mark.parametrize(
    ("solution", "x", "expected"),
    [
        (10, 10.9, "+++"),
        (10, 11.2, "F??"),
        (0.01, 0.0109, "+++"),
        (0.01, 0.0112, "?++"),
        (0.01, 0.1, "?++"),
        (0.01, 0.12, "F??"),
    ],
)
def test_near_is_a_tenth_of_x_and_far_is_a_tenth_of_one_too(solution, x, expected):
    assert signs(check(exact(lambda x: (x[0] - solution) ** 2), [x]), "4.1") == expected


def test_an_infeasible_point_is_no_solution():
    report = check(exact(bowl, lambda x: x[0] - 3), [1, 1])
    assert "at least 2 long" in report["4.1"]["kkt"].evidence
    assert report.lost == ("Lemma 4.4", "Lemma 4.5", "Lemma 4.7", "Theorem 4.8", "Proposition 4.10")


def test_a_solution_beyond_the_domain_is_not_vouched_for():
    problem = exact(lambda x: (x[0] - 1) ** 2 if x[0] > 0.99 else np.nan)
    assert signs(check(problem, [1.05]), "4.1") == "???"


def test_the_measured_curvature_covers_the_true_one(seed):
    # On the unit circle, min −(1 + ξ₀)x₀ has the curvature 2λ = 1.
    report = check(noisy(lambda x: -x[0], circle), [1, 0], samples=1000, rng=seed)
    *_, value, _, error = report["4.1"]["sosc"].evidence.rstrip(".").split()
    assert abs(float(value) - 1) < float(error) < 0.2


@pytest.mark.parametrize(
    ("problem", "evidence"),
    [
        (exact(lambda x: np.nan), "F is not finite at x itself."),
        (exact(bowl, lambda x: np.inf), "c is not finite at x itself."),
        (exact(lambda x: math.sqrt(x[0])), "F raises ValueError("),
        (exact(lambda x: np.sqrt(x[0])), "F is not finite at (-"),
        (
            Problem(lambda x, xi: x @ x + np.log(xi), sample=lambda rng: rng.uniform(-0.1, 1)),
            "F is not finite at x itself.",
        ),
    ],
)
def test_values_that_are_not_finite_are_reported(problem, evidence):
    report = check(problem, [0])
    assert report["3.1"]["finite"].evidence.startswith(evidence)
    assert signs(report, "3.1", "3.2", "3.3", "4.1") == "F??+? ???? + ???"


def test_noisy_constraints_are_reported():
    noise = np.random.default_rng(0)
    report = check(exact(bowl, lambda x: x[0] - 1 + 0.01 * noise.normal()), [1, 1])
    assert signs(report, "3.1", "4.1", "Room for G") == "F??+? ??? ?"


def test_the_users_exception_at_x_is_not_hidden():
    with pytest.raises(ZeroDivisionError):
        check(exact(lambda x: 1 / 0), [1])


def changing_length():
    calls = itertools.count()
    return lambda x: [0.0] * (1 + next(calls) % 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": exact(lambda x: x)}, "objective must return numbers of shape"),
        ({"problem": exact(lambda x: 0 if x[0] == 1 else x)}, "objective must return"),
        ({"problem": exact(bowl, lambda x: "a")}, "constraints must return"),
        ({"problem": exact(bowl, changing_length())}, "keep its length"),
        ({"problem": exact(bowl, mean=lambda x: x)}, "mean must return"),
        ({"problem": bowl}, "a dfssqp_ref.Problem.*got <function bowl"),
        ({"x": [1, np.nan]}, "x to be a vector of finite numbers"),
        ({"x": np.ones(101)}, "at most 100 variables; got 101"),
        ({"samples": 0}, "samples to be a positive integer; got 0"),
        ({"samples": 2.5}, "samples to be a positive integer"),
        ({"config": {"alpha": 1}}, "iota1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with refused(message):
        check_assumptions(**{"problem": exact(bowl), "x": [1, 1]} | arguments)


def test_the_largest_problem_and_the_fewest_samples_are_taken():
    assert not check_assumptions(exact(lambda x: np.nan), np.ones(100), samples=1)


def test_a_built_in_problem_is_taken_as_it_is():
    built_in = problems.get("HS48")
    plain = replace(
        built_in, fun=lambda x, xi: built_in.f(x) + xi + 9, sample=lambda rng: rng.random()
    )
    report = check(plain, built_in.x_star)
    assert report.failing == ("Assumption 3.2",) and report["4.1"]
    for name in ("HS14", "HS41"):
        with refused(f"equality constraints only; got {name}"):
            check(problems.get(name), [1, 1])


@pytest.mark.full
@pytest.mark.parametrize("name", problems.names("regular") + problems.names("degenerate"))
def test_the_built_in_problems_are_never_misjudged(name, seed):
    built_in = problems.get(name)
    problem = noisy(built_in.f, built_in.c, len(built_in.x0), mean=built_in.f)
    report = check_assumptions(problem, built_in.x_star, Config.paper(), rng=seed)
    print(f"\n{name}: 4.1 {report['4.1'].verdict}, failing {report.failing}, {report.nfev} calls")
    if built_in.regular:
        assert set(report.failing) <= {"Room for B"}
    else:
        assert not report["4.1"]
