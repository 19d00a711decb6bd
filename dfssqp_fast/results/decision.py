"""What an answer is worth, in plain words, for every method. What is not known is left out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from dfssqp_fast.core.status import Status
from dfssqp_fast.inputs.variables import label
from dfssqp_fast.methods.outcome import gap_bound
from dfssqp_fast.results.contrasts import ROUNDING, read_alpha
from dfssqp_fast.results.fields import ResultFields
from dfssqp_fast.results.minima import Minimum, minima_of
from dfssqp_fast.results.noisy_summary import describe_limits
from dfssqp_fast.results.rounding import rounded_up, with_margin

SEEN_ERRORS = 4.0
"""Standard errors, from which an effect is seen. It is a largest change, so noise inflates it."""
SMALL = 0.2
"""An effect that is small, as a share of the largest that is seen."""
MOST_NAMED = 3
"""The noisy rows, or the idle variables, that a message names. A summary names them all.
Neither lists more valleys than this, nor their places in more variables."""

_HOLDS, _VIOLATED, _UNKNOWN = "holds", "is violated", "is not known to hold"
_ON_ITS_LIMIT = "is on its limit, and may be just beyond"


def lead_with_decision(result: ResultFields) -> None:
    """Put the decision before the method's own message."""
    decision = Decision(result)
    words = "".join(f"{each} " for each in (*decision.sentences(MOST_NAMED), *decision.idle()))
    result._worth["decision"], result.message = words, words + result.message


def after_decision(result: ResultFields) -> str:
    """The rest of the message: what is not pinned down, and what would help."""
    return result.message.removeprefix(result._worth.get("decision", ""))


@dataclass(frozen=True)
class Decision:
    """Writes at the confidence 1 − alpha.

    Attributes:
        objective, sign: what to call the user's output, which is `sign` times what was minimised.
        columns: what to call the noisy rows, if they have names.
    """

    result: ResultFields
    alpha: float = 0.05
    objective: str = "the objective"
    sign: float = 1.0
    columns: Sequence[str] = ()

    @property
    def row_names(self) -> Sequence[str]:
        return self.columns or [f"noisy row {j}" for j in range(self.result.constraint_values.size)]

    def sentences(self, most_rows: float = math.inf) -> list[str]:
        """The value, the gain, what is left and the limits. Beyond `most_rows` they are counted."""
        rows = range(len(self.row_names))
        limits = [*map(self._limit, rows)] if len(rows) <= most_rows else [self._counted_limits()]
        parts = [self._value(), self._gain(), self._left(), *limits, self._exact_constraints()]
        return [part[0].upper() + part[1:] for part in (*parts, self._valleys()) if part]

    def effects(self) -> list[tuple[str, str]]:
        """Each free variable whose effect is known, with that effect in words."""
        return [
            (
                name,
                with_margin(size, self._margin(stderr))
                if size > SEEN_ERRORS * stderr
                else f"no effect seen, less than {rounded_up(size + self._margin(stderr))}",
            )
            for name, size, stderr in self._known_effects()
        ]

    def idle(self) -> list[str]:
        """A sentence on the variables that showed no effect, and can hide only a small one."""
        effects = self._known_effects()
        seen = max((size for _, size, stderr in effects if size > SEEN_ERRORS * stderr), default=0)
        idle = {
            name: bound
            for name, size, stderr in effects
            if size <= SEEN_ERRORS * stderr
            and (bound := size + self._margin(stderr)) < SMALL * seen
        }
        if not idle:
            return []
        which = ", ".join(idle) if len(idle) <= MOST_NAMED else f"{len(idle)} variables"
        most = rounded_up(max(idle.values()))
        return [f"No effect is seen of {which} (less than {most} over the range tried)."]

    def _known_effects(self) -> list[tuple[str, float, float]]:
        """None if nothing bounds the gap, since the fit is then wrong or rests on too little."""
        result, gaps = self.result, self.result._worth["gaps"]
        if not len(effects := result._worth["effects"]) or (gaps.size and np.isinf(gaps).all()):
            return []
        free = np.flatnonzero(result.bounds[:, 0] < result.bounds[:, 1]).tolist()
        return [
            (label(result.names, i), abs(size), stderr)
            for i, (size, stderr) in zip(free, effects.tolist(), strict=True)
            if math.isfinite(size + stderr)
        ]

    def _margin(self, stderr: float) -> float:
        return float(-special.ndtri(read_alpha(self.alpha) / 2) * stderr)

    def _value(self) -> str:
        result, calls = self.result, self.result._worth["calls_at_x"]
        if not math.isfinite(result.fun + result.fun_stderr):
            return ""
        value = with_margin(self.sign * result.fun, self._margin(result.fun_stderr))
        source = "calls near x" if result.method == "paper" else "the fit"
        source = f"{calls:,} fresh call{'s' * (calls > 1)}" if calls else source
        confidence = f"{100 * (1 - self.alpha):.10g}% confidence"
        return f"At x, {self.objective} is {value} ({confidence}, from {source})."

    def _gain(self) -> str:
        gain, margin = (
            self.result.improvement.estimate,
            self._margin(self.result.improvement.stderr),
        )
        if not math.isfinite(gain + margin):
            return ""
        if abs(gain) > margin:
            how = "better" if gain > 0 else "worse"
            return f"It is {how} than at the start by {with_margin(abs(gain), margin)}."
        measured = f" ({with_margin(gain, margin)})" if margin else ""
        return f"No gain over the start is shown{measured}."

    def _left(self) -> str:
        bound = gap_bound(self.result._worth["gaps"], read_alpha(self.alpha))
        if math.isfinite(bound):
            return f"At most {rounded_up(max(bound, 0.0))} is left to gain in this valley."
        return "" if math.isnan(bound) else "How much is left to gain is not known."

    def _valleys(self) -> str:
        """Only after a search that looked for others."""
        if len(self.result._worth.get("minima", ())) == 0:
            return ""
        if not (others := minima_of(self.result)[1:]):
            return "No other valley was found, but a better one may have been missed."
        listed = "; ".join(map(self._valley, others[:MOST_NAMED]))
        rest = f"; and {len(others) - MOST_NAMED} more" if len(others) > MOST_NAMED else ""
        return f"Other valleys (see `minima`): {listed}{rest}. A better one may have been missed."

    def _valley(self, valley: Minimum) -> str:
        value, margin = self.sign * valley.fun, self._margin(valley.fun_stderr)
        depth = (
            with_margin(value, margin) if math.isfinite(value + margin) else f"about {value:.3g}"
        )
        place = ", ".join(f"{each:.4g}" for each in valley.x[:MOST_NAMED])
        return f"{depth} at ({place}{', ...' * (valley.x.size > MOST_NAMED)})"

    def _limit(self, j: int) -> str:
        result, name = self.result, self.row_names[j]
        value, margin = result.constraint_values[j], self._margin(result.constraint_stderr[j])
        if np.isinf(result.constraint_limits[j]).all():
            return ""
        measured = f": {with_margin(value, margin)}" if math.isfinite(value + margin) else ""
        limits = describe_limits(*result.constraint_limits[j])
        return f"{name} ({limits}) {self._state(j)}{measured}."

    def _counted_limits(self) -> str:
        states = [self._state(j) for j in range(len(self.row_names))]
        kinds = {_VIOLATED: "violated", _UNKNOWN: "not known to hold"}
        kinds |= {_ON_ITS_LIMIT: "on the limit and maybe just beyond", _HOLDS: "holding"}
        counts = [f"{states.count(key)} {words}" for key, words in kinds.items() if key in states]
        return f"Noisy rows: {', '.join(counts)}."

    def _state(self, j: int) -> str:
        """A row is on its limit only if the method, too, found that it binds there."""
        result = self.result
        value, margin = result.constraint_values[j], self._margin(result.constraint_stderr[j])
        (lower, upper), row = result.constraint_limits[j], ("constraint", result.constraint_rows[j])
        if not math.isfinite(value + margin):
            return _UNKNOWN
        excess = max(lower - value, value - upper)
        if excess > margin + ROUNDING * abs(value):
            return _VIOLATED
        if excess <= -margin:
            return _HOLDS
        binds = any(each.certain and (each.kind, each.index) == row for each in result.active)
        is_solved_equality = lower == upper and result.success
        return _ON_ITS_LIMIT if binds or is_solved_equality else _UNKNOWN

    def _exact_constraints(self) -> str:
        result = self.result
        if result.multipliers.size <= len(self.row_names) or not math.isfinite(result.maxcv):
            return ""
        if result.maxcv <= ROUNDING * (result.status is not Status.INFEASIBLE):
            return "The exact constraints hold." if self.row_names else "The constraints hold."
        if self.row_names:  # maxcv may be a noisy row's
            return ""
        how = "hold to within" if result.success else "are missed by up to"
        return f"The constraints {how} {rounded_up(result.maxcv)}."
