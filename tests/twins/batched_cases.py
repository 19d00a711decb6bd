"""Random problems with bounds and inequalities, and designs, in the forms of both twins."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import Bounds, NonlinearConstraint

from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.batch.probes import ProbeLayout
from dfssqp_fast.methods.batch.sums import CurvatureSums, SlopeSums
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_ref import Config, Problem
from dfssqp_ref.extensions.batched import probes
from dfssqp_ref.extensions.batched.region import ScaledProblem, linearise
from dfssqp_ref.extensions.design import Axis, ProbeDesign
from tests.twins import cases

LIMIT_KINDS = ("none", "lower", "upper", "both")


@dataclass(frozen=True)
class Case:
    """A problem and a `Config`. `anchor` is a feasible point, in scaled variables."""

    scaled: ScaledProblem
    config: Config
    anchor: np.ndarray
    rng: np.random.Generator
    gives_jacobian: bool = True

    @property
    def design(self):
        return self.config.probes

    @property
    def d(self):
        return len(self.anchor)

    @property
    def arguments(self):
        """The constraints and bounds as `minimize` takes them."""
        problem, m = self.scaled.problem, self.scaled.m
        jac = {"jac": problem.jacobian} if self.gives_jacobian else {}
        rows = NonlinearConstraint(problem.constraints, *self.scaled.limits[:m].T, **jac)
        return {"constraints": rows if m else (), "bounds": Bounds(*self.scaled.limits[m:].T)}

    @cached_property
    def region(self):
        scale = self.scaled.scale
        return Region(make_task(self.anchor * scale, **self.arguments), scale)

    @cached_property
    def layout(self):
        return ProbeLayout(self.design)

    def point(self, spread):
        """Within the bounds, and often on them."""
        return self.scaled.clip(self.anchor + spread * self.rng.normal(size=self.d))

    def linearised(self, u):
        """(the reference's rows, the product's)."""
        return linearise(self.scaled, u), self.region.linearise(u, self.region.at(u))

    def measured(self, u, k):
        """(the reference's observation, the product's measurement), on the same samples."""
        problem, layout = self.scaled.problem, self.layout
        samples = [problem.sample(self.rng) for _ in range(layout.draws[-1] + 1)]
        points = zip(layout.points(self.region, u, k), layout.draws, strict=True)
        values = np.array([problem.objective(x, samples[draw]) for x, draw in points])
        return (
            probes.observe(self.scaled, self.design, u, k, iter(samples)),
            layout.measure(self.region, u, k, values),
        )

    def history(self, length, first=0, spread=0.05):
        """(the reference's observations, the product's two sums) at scattered iterates."""
        observations, curvatures = [], CurvatureSums.empty(self.layout.prior)
        slopes = SlopeSums.empty(self.layout, self.anchor)
        for k in range(length):
            observation, measurement = self.measured(u := self.point(spread), k)
            observations.append(observation)
            curvatures = curvatures.add(measurement)
            if k >= first:
                slopes = slopes.add(self.layout, u, measurement)
        return tuple(observations), slopes, curvatures

    def working_set(self, rows):
        """The equalities and some inequalities, at most d in all."""
        chosen = self.rng.permutation(rows.inequalities)[: self.d - len(rows.equalities)]
        return rows.equalities | {int(i): 1 for i in chosen if self.rng.random() < 0.6}


def mask(rows, held):
    return np.isin(np.arange(len(rows.A)), list(held))


def as_sides(signs):
    return {i: int(sign) for i, sign in enumerate(signs) if sign}


def endless_samples(problem, rng):
    return (problem.sample(rng) for _ in count())


def limits_around(rng, level, kind):
    """One limit is often close. Two are at least 1 apart, as a design's scale needs."""
    if kind == "equal":
        return level, level
    near, far = rng.choice([0.03, 0.3]) * rng.uniform(0.5, 1.5), rng.uniform(1, 2)
    below, above = {
        "none": (np.inf, np.inf),
        "lower": (near, np.inf),
        "upper": (np.inf, near),
        "both": rng.permutation([near, far]),
    }[kind]
    return level - below, level + above


def scaled_problem(rng, anchor, kinds, curvature, failures, pull):
    """A noisy objective with third derivatives, which fails on a share of its probes.

    The constraints are quadratic, so that the product's differences of them are exact.
    """
    d, m = len(anchor), len(kinds) - len(anchor)
    scale = 2.0 ** rng.integers(-2, 3, d)
    H, g, a = cases.hessian(rng, d, curvature), pull * rng.normal(size=d), rng.normal(size=d)
    # Rows in general position but far from dependent, of very different lengths.
    A = np.vstack([np.linalg.qr(rng.normal(size=(d, d)))[0], rng.normal(size=(m, d))])[:m]
    A = A + 0.1 * rng.normal(size=(m, d))
    P = np.array([cases.hessian(rng, d, "indefinite") / 8 for _ in A]).reshape(m, d, d)
    units, shift = 10 ** rng.uniform(-1, 1, m), rng.normal(size=m)

    def objective(x, xi):
        s = x / scale - anchor
        if (xi[0] * 1e3 + s @ a) % 1 < failures:
            return np.nan
        return g @ s + s @ H @ s / 2 + np.sin(a @ s) / 10 + xi @ s + xi[0] * np.cos(9 * a @ s) / 30

    def constraints(x):
        s = x / scale - anchor
        return units * (A @ s + P @ s @ s / 2 + shift)

    problem = Problem(
        objective=objective,
        constraints=constraints,
        sample=lambda generator: generator.uniform(-0.2, 0.2, d),
        jacobian=lambda x: units[:, None] * (A + P @ (x / scale - anchor)) / scale,
        constraint_hessians=lambda x: units[:, None, None] * P / np.outer(scale, scale),
    )
    levels = zip(np.concatenate([shift, anchor]), kinds, strict=True)
    limits = np.array([limits_around(rng, level, kind) for level, kind in levels])
    return ScaledProblem(problem, limits * np.concatenate([units, scale])[:, None], scale)


def probe_design(rng, scale, directions, one_sided):
    """Every field differs from axis to axis, and every allowance is large enough to show."""
    d = len(scale)
    axes = tuple(
        Axis(
            direction=tuple(direction * scale),
            radius=rng.uniform(0.05, 0.4),
            pairs=tuple(rng.integers(2, 5, rng.integers(1, 4)).tolist()),
            hessian_radius=rng.uniform(0.1, 0.5),
            hessian_noise=rng.uniform(0.05, 0.5),
            one_sided=bool(sided),
            slope_bias=rng.uniform(0, 0.02),
            hessian_bias=rng.uniform(0, 0.1),
            hessian_ceiling=rng.choice([np.inf, np.inf, 0.7]),
            third_derivative=rng.uniform(0, 2),
        )
        for direction, sided in zip(directions, one_sided, strict=True)
    )
    entries = rng.permutation(np.transpose(np.tril_indices(d)))
    return ProbeDesign(
        axes=axes,
        scale=tuple(scale),
        curvature_schedule=tuple(map(tuple, entries[rng.integers(d) :].tolist())),
        curvature_probes=int(rng.integers(1, len(entries) + 2)),
        curvature_rungs=int(rng.integers(1, 3)),
        centre_probes=int(rng.integers(2, 5)),
        hessian=tuple(map(tuple, cases.hessian(rng, d, "definite").tolist())),
        hessian_weight=rng.uniform(0.1, 3),
        rounding=rng.choice([0.0, 1e-3]),
        quantum=rng.choice([0.0, 1e-2]),
    )


@st.composite
def batched_cases(draw, min_d=1, max_d=4, probes_fit=False):
    """With `probes_fit` the axes are the variables', and point away from the nearer bound."""
    rng, d = draw(cases.generators), draw(st.integers(min_d, max_d))
    kinds = ["equal"] * draw(st.integers(0, min(d, 2)))
    kinds += draw(st.lists(st.sampled_from(LIMIT_KINDS[1:]), max_size=2))
    kinds = rng.permutation(kinds).tolist()
    bound_kinds = draw(st.lists(st.sampled_from(LIMIT_KINDS), max_size=min(d, 3)))
    kinds += rng.permutation(bound_kinds + ["none"] * (d - len(bound_kinds))).tolist()
    anchor = rng.normal(size=d)
    curvature = draw(st.sampled_from(["definite", "definite", "indefinite"]))
    failures, pull = draw(st.sampled_from([0.0, 0.15])), draw(st.sampled_from([0.1, 1.0]))
    scaled = scaled_problem(rng, anchor, kinds, curvature, failures, pull)

    directions, one_sided = np.linalg.qr(rng.normal(size=(d, d)))[0], rng.random(d) < 0.4
    if bound_kinds and (probes_fit or draw(st.booleans())):
        below, above = abs(scaled.bounds.T - anchor)
        directions = np.diag(np.where(below <= above, 1.0, -1.0))
        one_sided |= np.isfinite(scaled.bounds).any(axis=1)
    config = Config(
        p1=rng.uniform(0.6, 1),
        iota1=rng.uniform(0.5, 1),
        psi=0.0,
        hessian_averaging="uniform",
        hessian_bounds=(rng.uniform(0.2, 1), 1e100),
        burn_in=draw(st.sampled_from([0.0, 0.3])),
        start_index=draw(st.sampled_from([0, 2])),
        max_step=draw(st.sampled_from([0.25, 0.05, None])),
        refactor_every=draw(st.sampled_from([1, 2])),
        probes=probe_design(rng, scaled.scale, directions, one_sided),
        project=draw(st.sampled_from([True, False])),
        average=draw(st.sampled_from([True, False])),
    )
    return Case(scaled, config, anchor, rng, gives_jacobian=draw(st.booleans()))


def with_functions(case, **functions):
    """The case with some of its problem's functions replaced, and the Jacobian given."""
    scaled = replace(case.scaled, problem=replace(case.scaled.problem, **functions))
    return replace(case, scaled=scaled, gives_jacobian=True)
