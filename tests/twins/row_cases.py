"""Random calls with noisy rows, in the forms of both twins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import Bounds
from scipy.special import expit, ndtr

from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.observations import Binary, Normal
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_ref.extensions.model import chance, outputs, regression, row_face
from tests.twins.model_cases import Case, Quadrics, constants, model_cases


@dataclass(frozen=True)
class Output(Case):
    """One output of the calls. `values` are the user's times `sign`.

    Attributes:
        groups, index: the product's groups of all the outputs, and this one's place among them.
        logits: for 0s and 1s, those about which they are linearised, (groups, size).
    """

    sign: float = 1.0
    groups: Groups | None = None
    index: int = 0
    logits: np.ndarray | None = None

    @cached_property
    def fast_data(self):
        if self.logits is None:
            return self.data_of(self.groups, self.index, Normal(self.level, self.unit, self.sign))
        return self.data_of(self.groups, self.index, Binary(self.level, self.logits[self.live]))

    @cached_property
    def outcomes(self):
        """The calls with their values as they came."""
        return Case.calls.func(replace(self, level=0.0, unit=1.0))

    @cached_property
    def calls(self):
        if self.logits is None:
            return Case.calls.func(self)
        logits = self.logits[self.live]
        return chance.linearised(self.outcomes, logits, self.level, settings.PRECISION)

    def user_value(self, level):
        linked = self.level + self.unit * level
        return self.sign * linked if self.logits is None else expit(linked)


@dataclass(frozen=True)
class RowCase:
    """The limits of the noisy `rows` are placed about their fitted values at the centre.

    Attributes:
        kinds: of the rows, as in `ROW_KINDS`.
        gaps: the way down and up to a slack row's limits, in its standard errors.
    """

    objective: Output
    rows: list
    kinds: list
    gaps: np.ndarray

    @property
    def outputs(self):
        return [self.objective, *self.rows]

    @cached_property
    def limits(self):
        """Of each row, in its model's terms, and its side."""
        found = []
        for row, kind, gaps in zip(self.rows, self.kinds, self.gaps, strict=True):
            mean, cov, _ = row.fast_model.at_centre
            side = row.sign * {"upper": 1, "lower": -1}.get(kind, 0)
            down, up = {1: (np.inf, 0), -1: (0, np.inf), 0: (0, 0)}[side]
            if kind == "slack":
                down, up = gaps * min(np.sqrt(cov[0, 0]), 1.0)
            found.append((mean[0] - down, mean[0] + up, side))
        return found

    @cached_property
    def fast_local(self):
        return self.local_with(np.full(len(self.rows), np.nan))

    def local_with(self, confidence):
        pairs = zip(self.rows, self.limits, strict=True)
        lower, upper = np.transpose([sorted(map(row.user_value, ends[:2])) for row, ends in pairs])
        models = tuple(each.fast_model for each in self.outputs)
        return self.objective.local_of(Aim(lower, upper, confidence), models)

    @cached_property
    def face(self):
        rows = tuple(
            row_face.Row(row.model, *limits, None if row.logits is None else row.level)
            for row, limits in zip(self.rows, self.limits, strict=True)
        )
        exact = self.objective.face
        limits = row_face.with_rows(exact.limits, rows, exact.scale)
        return row_face.RowFace(exact.model, exact.scale, limits, exact.warp_sd, exact.clear, rows)

    @cached_property
    def fast_rough(self):
        return [each.fast_model.rough(each.centre, 2.0) for each in self.outputs]

    @cached_property
    def rough(self):
        return [regression.roughened(each.model, each.centre, 2.0) for each in self.outputs]

    @cached_property
    def J(self):
        names = constants("warp_sd", "fewest_samples")
        return outputs.joint_covariance(self.rough, self.objective.scale, **names)

    @cached_property
    def tolerance(self):
        return max(each.warp_tolerance for each in self.outputs)


def _row(case, means, kind, is_chance, noise):
    """With these `means`, (groups, size). Its noise is correlated with that of the objective."""
    rng, d, shape = case.rng, case.d, case.values.shape
    own = rng.normal(size=shape) + rng.normal(size=(*shape[:2], 1))
    shared = case.values - np.nanmean(case.values) * np.ones(shape)
    shared -= np.nan_to_num(shared).mean(axis=1, keepdims=True) * (shape[1] > 1)
    errors = own / 2 + rng.choice([-0.7, 0.7]) * shared / np.nanstd(shared)
    theta = replace(
        case.theta, **{name: rng.normal(each, 0.2) for name, each in vars(case.theta).items()}
    )
    variances = rng.normal(0 if is_chance else 2 * np.log(noise), 0.7, theta.noise.size)
    theta = replace(theta, warps=case.theta.warps * rng.uniform(0, 1.5, d), noise=variances)
    if is_chance:
        level = rng.uniform(-1, 2)
        logits = level + np.clip(means, -3, 3)
        values = np.where(np.isnan(errors), np.nan, ndtr(errors) < expit(logits)[:, None])
        # Or so few outcomes would give absurd logits.
        theta = replace(theta, square=theta.square - 3, mixed=theta.mixed - 3)
        fields = {
            "heights": 0 * means,
            "excess": np.abs(logits - level),
            "logits": logits,
            "frame": None,
        }
        return replace(case, values=values, theta=theta, level=level, unit=1.0, **fields)
    sign, level, unit = -1.0 if kind == "lower" else 1.0, rng.normal(), 10 ** rng.uniform(-1, 1)
    values = level + unit * sign * (means[:, None] + noise * errors)
    heights = sign * means if rng.random() < 0.8 else 0 * means
    fields = {"heights": heights, "excess": np.maximum(heights - 0.5, 0.0), "sign": sign}
    return replace(case, values=values, theta=theta, level=level, unit=unit, **fields)


@st.composite
def row_cases(draw, points=14, chances=(False, False, True)):
    """A case of `model_cases`, of whose constraints the last one or two come from the calls."""
    case = draw(model_cases(points=points, constrained=True, least_rows=1))
    task, both, rng = case.task, case.quadrics, case.rng
    m = max(len(both.kinds) - draw(st.sampled_from([2, 1])), 0)
    exact = Quadrics(both.centre, both.A[:m], both.Q[:m], both.kinds[:m])
    task = make_task(
        task.x0,
        bounds=Bounds(task.lower, task.upper),
        constraints=exact.constraints,
        shares_samples=task.shares_samples,
    )
    objective = Output(**vars(case) | {"task": task, "quadrics": exact})
    means = np.apply_along_axis(both, 2, case.points)
    noises = st.sampled_from([0.02, 0.2])
    noisy = [
        _row(objective, means[..., j], both.kinds[j], draw(st.sampled_from(chances)), draw(noises))
        for j in range(m, len(both.kinds))
    ]
    values = np.stack([each.sign * each.values for each in (objective, *noisy)], axis=3)
    groups = Groups.of(case.points, values)
    noisy = [replace(row, groups=groups, index=j) for j, row in enumerate(noisy, 1)]
    gaps = rng.uniform(0.2, 8, (len(noisy), 2))
    return RowCase(replace(objective, groups=groups), noisy, both.kinds[m:], gaps)
