"""`check_assumptions`: which measurement decides each clause."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_ref.arrays import Array, finite_vector
from dfssqp_ref.assumptions import room, settings
from dfssqp_ref.assumptions.findings import Outcome, Verdict, fails, point, undecided
from dfssqp_ref.assumptions.local_model import LocalModel, local_model
from dfssqp_ref.assumptions.noise import check_noise
from dfssqp_ref.assumptions.report import AssumptionReport
from dfssqp_ref.assumptions.sampling import Function, UndefinedError
from dfssqp_ref.assumptions.smoothness import scan
from dfssqp_ref.assumptions.solution import check_rank, check_solution, near, shortest_step
from dfssqp_ref.assumptions.statements import STATEMENTS, Clause
from dfssqp_ref.assumptions.survey import LINES, Survey, surveys
from dfssqp_ref.config import Config
from dfssqp_ref.configured import initial_state
from dfssqp_ref.errors import PreconditionError, require
from dfssqp_ref.problem import Problem
from dfssqp_ref.validation import validate_config

MAX_VARIABLES = 100
"""A Hessian takes 2d(d + 1) calls for each sample."""
_SOLUTION = (Clause.KKT, Clause.LICQ, Clause.SOSC)

Outcomes = dict[Clause, Outcome]


def check_assumptions(
    problem: Problem,
    x: ArrayLike,
    config: Config | Mapping[str, Any] | None = None,
    *,
    samples: int = 20_000,
    rng: np.random.Generator | int | None = 0,
) -> AssumptionReport:
    """Measure the paper's assumptions near a point, from values of F and c alone.

    Each clause holds, fails, or is not decidable from samples. An assumption that fails is
    reported, not raised.

    Args:
        problem: a `Problem`, or a built-in one with equality constraints only.
        x: the point. Section 4 is about the solution, so give the best estimate of that.
        config: the settings, in any form that `validate_config` takes; by default `Config()`.
        samples: how many samples each tail of the noise is read from. A noisy objective is called
            4 to 10 times as often; more for a heavy tail, or with over 16 variables.
        rng: a seed or a generator.

    Raises:
        PreconditionError: an argument is malformed, or a function returns the wrong shape.
    """
    problem, report = _as_problem(problem), validate_config(config)
    x = finite_vector("check_assumptions", "x", x)
    require(
        len(x) <= MAX_VARIABLES, "check_assumptions", f"at most {MAX_VARIABLES} variables", len(x)
    )
    is_count = isinstance(samples, int | np.integer) and samples >= 1
    require(is_count, "check_assumptions", "samples to be a positive integer", repr(samples))
    generator = np.random.default_rng(rng)
    F, c = _functions(problem, x, generator)

    outcomes = {
        Clause.REGULARIZED: settings.check_regularization(report),
        Clause.BOUNDED_RUN: undecided("One point cannot show where a run goes."),
        Clause.LAW: settings.check_law(report, len(x), generator),
        Clause.POWERS: settings.check_powers(report),
    }
    # The search for the radii may leave a function's domain, which is no news to the user.
    with np.errstate(all="ignore"):
        try:
            of_F, of_c = surveys(F, c, samples, generator)
            outcomes |= _measured(of_F, of_c, problem, report.config, samples)
            outcomes |= _tried(F, c, problem, report.config, generator)
        except UndefinedError as error:
            unmeasured = dict.fromkeys(Clause, undecided("It needs finite values."))
            outcomes = unmeasured | outcomes | {Clause.FINITE: fails(str(error))}
    assumptions = tuple(statement.judged(outcomes) for statement in STATEMENTS)
    ncev = c.calls if problem.constraints else 0
    return AssumptionReport(tuple(x.tolist()), assumptions, report, F.calls, ncev)


def _measured(F: Survey, c: Survey, problem: Problem, config: Config, samples: int) -> Outcomes:
    """The clauses on the problem. One that needs a failed clause is left undecided."""
    noise = check_noise(F, problem.mean and problem.f, config, samples)
    outcomes = noise.outcomes | {Clause.FINITE: _finite(c)}
    unmeasured = undecided("It needs constraints that are smooth and have no noise.")
    outcomes |= dict.fromkeys([Clause.RANK, Clause.JACOBIAN_ROOM], unmeasured)
    if c.repeats and not c.singularities:
        outcomes[Clause.RANK] = rank = check_rank(c.derivatives)
        outcomes[Clause.JACOBIAN_ROOM] = (
            room.check_jacobian_room(c.derivatives.slope, config.jacobian_bounds)
            if rank.verdict
            else room.without_full_rank(rank)
        )

    unmeasured = undecided("It needs full rank, a smooth f, and a noise with a variance.")
    outcomes |= dict.fromkeys([*_SOLUTION, Clause.HESSIAN_ROOM], unmeasured)
    if outcomes[Clause.RANK].verdict is Verdict.FAILS:
        outcomes[Clause.LICQ] = outcomes[Clause.RANK]
    if outcomes[Clause.RANK].verdict and not F.mean_is_singular and not noise.lacks_variance:
        model = local_model(F.derivatives, c.derivatives, F.reach)
        F, c = (_scanned_along(each, shortest_step(model)) for each in (F, c))
        if not F.mean_is_singular and not c.singularities:
            outcomes |= _at_the_solution(F, c, model, config)
    return outcomes | {Clause.SMOOTH: _smooth(F, c)}


def _at_the_solution(F: Survey, c: Survey, model: LocalModel, config: Config) -> Outcomes:
    solution = check_solution(F, c, model)
    hessian_room = undecided("It needs a solution with a positive curvature.")
    if solution.sosc.verdict:
        hessian_room = room.check_hessian_room(model, config.hessian_bounds)
    return dict(zip(_SOLUTION, solution, strict=True)) | {Clause.HESSIAN_ROOM: hessian_room}


def _scanned_along(found: Survey, step: Array) -> Survey:
    """A solver's answer lies beside a kink and not on it. Newton's step then points across it."""
    if not found.repeats or np.all(np.abs(step) <= found.reach):
        return found
    half = step / max(1, np.max(np.abs(step) / near(found))) / 2
    return found._replace(singularities=found.singularities + scan(found.function, half, half))


def _finite(c: Survey) -> Outcome:
    if not c.repeats:
        return fails("Two calls of c at one point differ. The paper's constraints are exact.")
    return undecided("They are finite around x, and repeated calls of c agree.")


def _smooth(F: Survey, c: Survey) -> Outcome:
    for each in (*c.singularities, *F.singularities):
        if each.in_mean:
            return fails(f"{each}.")
    if not F.repeats or F.singularities:
        return undecided("F is not smooth on one sample, which hides whether its mean f is.")
    return undecided(f"No jump or kink was found on {LINES} lines within x +/- {point(F.reach)}.")


def _tried(
    F: Function, c: Function, problem: Problem, config: Config, rng: np.random.Generator
) -> Outcomes:
    """The clauses that need iterations of Algorithm 1."""
    try:
        initial_state(F.x, 0, config)
    except PreconditionError as error:
        return dict.fromkeys([Clause.PROBES, Clause.SETTLED], undecided(f"{error}."))
    counted = replace(
        problem, objective=lambda x, xi: F.call(x, xi)[0], constraints=lambda x: c.call(x, None)
    )
    return {
        Clause.PROBES: room.check_probes([F, c], config, rng),
        Clause.SETTLED: settings.check_settled(counted, F.x, config, rng),
    }


def _functions(problem: Problem, x: Array, rng: np.random.Generator) -> tuple[Function, Function]:
    sample, lengths = problem.sample, set()

    def constraints(x: Array, _: object) -> Array:
        c = problem.c(x)
        lengths.add(len(c))
        if len(lengths) > 1:
            raise PreconditionError(f"Problem.constraints must keep its length; got {lengths}")
        return c

    F = Function(
        "F",
        x,
        evaluate=lambda x, xi: np.array([problem.F(x, xi)]),
        draw=lambda: sample and sample(rng),
        is_random=sample is not None,
    )
    return F, Function("c", x, constraints, draw=lambda: None, is_random=False)


def _as_problem(problem: Any) -> Problem:
    """A built-in problem is known by its attributes, since the reference imports no product."""
    if hasattr(problem, "n_equalities"):
        is_plain = problem.bounds is None and problem.n_equalities == len(problem.lambda_star)
        require(is_plain, "The paper", "equality constraints only", problem.name)
        return Problem(problem.fun, problem.c, problem.sample, mean=problem.f)
    expected = "a dfssqp_ref.Problem, as in Problem(lambda x, xi: ..., constraints, sample)"
    require(isinstance(problem, Problem), "check_assumptions", expected, repr(problem))
    checked: Problem = problem
    return checked
