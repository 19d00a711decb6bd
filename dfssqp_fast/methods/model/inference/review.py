"""The calls outrank the model: whether they bear its answer out, and which point they support."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, same_point
from dfssqp_fast.methods.model.design.check import Check
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.points import CalledPoints, predictions
from dfssqp_fast.methods.model.inference.readings import (
    RISK,
    Mean,
    Reading,
    Spread,
    difference,
    shift_of_batches,
)

_DOUBT = settings.CLEAR / 2


@dataclass(frozen=True)
class Review:
    """A check's calls, beside the estimate that they test and the rest of the `record`.

    Attributes:
        baseline: the user's start, against which the improvement is measured.
        is_over: no more calls are to come. Until then a point is given the benefit of the doubt.
    """

    estimate: Estimate
    record: Calls
    check: Check
    baseline: Floats
    is_over: bool = True

    @cached_property
    def readings(self) -> list[Reading]:
        """For each point that was put forward, from the check's own calls alone."""
        return [self._read(x, self._fresh) for x in self.check.points]

    @cached_property
    def at_start(self) -> Reading:
        """The start was not chosen for its values, so all the run's calls there count."""
        return self._read(self.baseline, self.record[self.record.batch >= 0])

    @cached_property
    def points(self) -> CalledPoints:
        return CalledPoints.of(self.estimate.surrogate.models, self.record)

    @cached_property
    def shift(self) -> Spread:
        models = self.estimate.surrogate.models
        variances = np.array([m.data.shift * m.observation.slopes(0.0) ** 2 for m in models])
        batches = np.unique(models[0].groups.batch).size
        fitted = Spread(variances, np.full(len(models), batches - 1.0))
        most_called = max((same_point(self._fresh.x, x) for x in self.check.points), key=np.sum)
        return shift_of_batches(self._fresh[most_called], fitted)

    @cached_property
    def _fresh(self) -> Calls:
        return self.record[self.record.batch >= self.check.first]

    def _read(self, x: Floats, calls: Calls) -> Reading:
        """Calls that all agree can hide no more than one rare step between the record's values."""
        calls = calls[same_point(calls.x, x)]
        fitted = np.nan_to_num(predictions(self.estimate.surrogate.models, x[None])[1][0])
        values = calls.outputs[calls.worked]
        are_tied = (values == values[:1]).all(axis=0) & (len(values) > 1)
        hidden = np.where(are_tied, self.points.steps**2 / (len(values) + 1), np.inf)
        return Reading.of(x, calls, np.minimum(fitted, hidden) * self.points.has_noise, self.shift)

    def improvement(self, reading: Reading) -> Mean:
        return self._difference(self.at_start, reading)

    def _difference(self, first: Reading, second: Reading) -> Mean:
        both, models = np.array([first.x, second.x]), self.estimate.surrogate.models
        fitted = np.nan_to_num([model.noise_of_a_difference(both) for model in models])
        return difference(first, second, self.shift, fitted * self.points.has_noise)

    def fails(self, reading: Reading) -> bool:
        """Whether most calls fail there, and more often than anywhere else."""
        worked, elsewhere = len(reading.calls), np.sum(~self.record.worked) - reading.failed
        rate = (elsewhere + 1) / len(self.record)
        chance = special.bdtrc(reading.failed - 1, reading.failed + worked, min(rate, 1.0))
        return worked == 0 or bool(reading.failed > worked and chance < RISK)

    def contradictions(self, reading: Reading) -> Mask:
        """The outputs that are clearly not as fitted. A row counts only near its limit."""
        predicted, errors = self.estimate.values(reading.x)
        allowed = np.hypot(reading.mean.margin(settings.CLEAR), settings.CLEAR * errors)
        allowed += settings.NEGLIGIBLE_WIDTH * self._sizes
        worst = np.maximum(*(self._aim_breaches(each) for each in (predicted, reading.mean.value)))
        matters = np.append(True, worst > -allowed[1:])
        return np.asarray((np.abs(reading.mean.value - predicted) > allowed) & matters)

    @cached_property
    def _sizes(self) -> Floats:
        """How far each output typically varies among the points."""
        return np.abs([m.observation.slopes(0.0) for m in self.estimate.surrogate.models])

    def _aim_breaches(self, outputs: Floats) -> Floats:
        return self.estimate.local.region.aim.breaches(outputs)

    def violated(self, reading: Reading) -> Mask:
        """The noisy rows that the calls do not let pass.

        Without a confidence the answer lies on the fitted limit, and may be off by its error. With
        one, calls must overrule a fit that is trusted, and else must show the limit to hold.
        """
        aim, errors = self.estimate.local.region.aim, self.estimate.values(reading.x)[1]
        clear = reading.mean.margin(settings.CLEAR)[1:]
        lenient = np.minimum(np.hypot(clear, settings.CLEAR * errors[1:]), 2 * clear + self._slack)
        asked = special.ndtri(np.nan_to_num(aim.confidence, nan=0.5))
        z = np.where(self._are_trusted(reading), asked, (1 if self.is_over else 2) - asked)
        strict = z * np.nan_to_num(reading.mean.stderr[1:])
        rounding = settings.NEGLIGIBLE_WIDTH * self._sizes[1:]
        allowed = np.where(aim.stands_back, strict, lenient) + rounding
        return np.asarray(self._aim_breaches(reading.mean.value) > allowed)

    def _are_trusted(self, reading: Reading) -> Mask:
        """The rows whose fit is solved, and that the calls do not put in doubt.

        So few 0s and 1s can show next to nothing, so a chance's fit need not be solved.
        """
        (predicted, errors), rows = (
            self.estimate.values(reading.x),
            self.estimate.local.region.limited,
        )
        worse = self._aim_breaches(reading.mean.value) - self._aim_breaches(predicted)
        is_borne_out = worse <= np.hypot(reading.mean.margin(_DOUBT), _DOUBT * errors)[1:]
        may_be = [self.check.is_solved or not model.observation.may_be_rough for model in rows]
        return np.asarray(is_borne_out & np.array(may_be, np.bool_))

    @property
    def _slack(self) -> Floats:
        """How far a noisy row without noise may be beyond its limit, by the fit's error alone."""
        return np.asarray(np.sqrt(settings.NEGLIGIBLE_WIDTH) * self._sizes[1:])

    def is_acceptable(self, reading: Reading) -> bool:
        is_feasible = self._are_feasible(reading.x[None])[0]
        return bool(is_feasible and not self.fails(reading) and not self.violated(reading).any())

    def _is_safe(self, reading: Reading, other: Reading) -> bool:
        """Whether each limit is shown to hold, by calls or by a fit that they bear out.

        It will also do if the calls are within it, and no nearer to it than at the `other` point.
        """
        predicted, errors = self.estimate.values(reading.x)
        by_calls = self._aim_breaches(reading.mean.value) + reading.mean.margin(_DOUBT)[1:] <= 0
        own, others = (self._aim_breaches(each.mean.value) for each in (reading, other))
        by_calls |= own <= np.minimum(others, 0.0)
        by_fit = self._aim_breaches(predicted) + _DOUBT * errors[1:] <= 0
        by_fit &= ~self.contradictions(reading)[1:]
        return self.is_acceptable(reading) and bool((by_calls | by_fit).all())

    def _are_feasible(self, points: Floats) -> Mask:
        """Under the exact constraints, to the precision of a projection."""
        region, at = self.estimate.local.region.exact, self.estimate.local.at
        distances = np.abs(region.violation(region.values(points / region.scale)))
        distances /= at.norms[: region.count]
        return np.asarray(
            (distances <= max(settings.PRECISION, 10 * region.precision) * 10).all(axis=1)
        )

    @cached_property
    def best_put_forward(self) -> Reading | None:
        """The first that is acceptable, unless a later one is safe and seems lower."""
        acceptable = [each for each in self.readings if self.is_acceptable(each)]
        best = acceptable[0] if acceptable else None
        for rival in acceptable[1:]:
            assert best is not None
            if self._is_safe(rival, best) and self._is_lower(rival, best, _DOUBT):
                best = rival
        return best

    @cached_property
    def choice(self) -> Reading:
        """The answer. The start need only seem the lower if the model never beat it either."""
        best, start = self.best_put_forward, self.at_start
        if best is None:
            worked = [each for each in self.readings if not self.fails(each)]
            least = min(worked or self.readings, key=self._violation)
            is_within = bool(worked) and self._violation(least) == 0
            return start if self.is_acceptable(start) and not is_within else least
        z = _DOUBT if self.estimate.surrogate.beats(self.baseline) else 0.0
        return start if self._is_safe(start, best) and self._is_lower(start, best, z) else best

    @property
    def is_fitted(self) -> bool:
        """Whether the models put the choice forward: at first, or under a corrected limit."""
        searched = self.record.x[self.record.batch < self.check.first]
        is_new = not same_point(np.vstack((searched, self.baseline)), self.choice.x).any()
        return is_new or self.choice is self.readings[0]

    def _violation(self, reading: Reading) -> float:
        beyond = np.maximum(self._aim_breaches(reading.mean.value), 0.0)
        return float((beyond / self._sizes[1:]).sum())

    def _is_lower(self, reading: Reading, other: Reading, z: float) -> bool:
        gain = self._difference(other, reading)
        rounding = settings.NEGLIGIBLE_WIDTH * self._sizes[0]
        return bool(gain.value[0] > (gain.margin(z)[0] if z else 0.0) + rounding)

    def next_point(self, answer_calls: float) -> Floats:
        """Where the check goes on: at its best point, unless another may well be better."""
        best, first = self.best_put_forward, self.readings[0]
        if best is None and len(self.readings) == 1 and not self.fails(first):
            # The fit has lost its trust, and only some of the calls are left.
            seen = first.x, first.mean.value
            corrected = self.estimate.stepped_back(answer_calls / 2, False, seen)
            if corrected.region is not None and not same_point(corrected.x, first.x):
                return np.clip(
                    self.estimate.strictly_feasible(corrected.x),
                    *just_inside(corrected.region.task),
                )
        rival = self._best_called_point(best)
        return rival if rival is not None else (best or self.choice).x

    def _best_called_point(self, best: Reading | None) -> Floats | None:
        """The point whose own calls make it the lowest that meets the limits, if below `best`.

        The lowest of many calls is low by luck. So they must be low beyond doubt, or else the fit
        must agree with them.
        """
        points, reference = self.points, best or self.readings[0]
        margins = np.sqrt(points.noise * points.has_noise / points.counts[:, None])
        margins *= [model.observation.may_be_rough for model in points.models]
        meet = (self._aim_breaches(points.means) + _DOUBT * margins[:, 1:] <= 0).all(axis=1)
        meet &= (self._aim_breaches(points.predicted) <= 0).all(axis=1)
        meet &= self.estimate.surrogate.domain.allows(points.x)
        for x in (*self.check.points, self.baseline):
            meet &= ~same_point(points.x, x)
        one_call = reference.noise.of_a_mean(reference.mean.value, 1.0)
        luck = one_call.margin(-special.ndtri(settings.NOISE_RISK / len(points.x)))[0]
        upper = (
            points.means[:, 0]
            + luck / np.sqrt(points.counts)
            + settings.CLEAR * np.sqrt(self.shift.variance[0])
        )
        if best is None or self.contradictions(best)[0]:
            upper = np.fmin(upper, np.maximum(points.means, points.predicted)[:, 0])
        if best is not None:
            rounding = settings.NEGLIGIBLE_WIDTH * self._sizes[0]
            meet &= upper < best.mean.value[0] - best.mean.margin(_DOUBT)[0] - rounding
        order = np.flatnonzero(meet)[np.argsort(upper[meet], kind="stable")][: settings.KEPT_POINTS]
        order = order[self._are_feasible(points.x[order])] if order.size else order
        return points.x[order[0]] if order.size else None
