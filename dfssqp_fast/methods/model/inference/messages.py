"""A verdict and the facts of a run, in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model.inference.verdict import Verdict

_MOST_NAMES = 6
_NOT_PINNED = "The minimiser is not pinned down along {variables}: "
_LEAST_VIOLATION = (
    "x has the least violation found. There noisy row {row} is estimated at {value:.4g}, and its "
    "limit is {limit:.4g}."
)
_EXPLANATIONS = {
    "given": "{text}",
    "solved": "Solved: x is feasible and stationary within its noise.",
    "unbounded": "The objective seems unbounded below: it keeps falling as x grows. Check its "
    "sign, or add the missing bound or constraint. If the minimiser does lie so far out, start "
    "again from x.",
    "fails at x": "No feasible point was found at which calls work: at x they fail, or jump in "
    "value. Describe the objective's domain with bounds, or start where it works.",
    "few values": "{there_are} too few values to measure the noise, so no interval is sure.",
    "no room": "Noisy row {row} reaches its limit but never has room to spare, so no slope shows "
    "where that limit lies. Return h rather than max(h, 0) or h², or loosen the limit.",
    "slope": "The objective still falls along {variables}.",
    "edge": "The objective still falls along {variables}, towards where calls fail or jump in "
    "value. Describe that edge with bounds or an inequality, to get intervals on it.",
    "vague row": "Noisy row {row} may bind, but changes too little beside its noise to show where "
    "it meets its limit.",
    "no curvature": _NOT_PINNED + "no curvature shows above the noise.{known}",
    "vague curvature": _NOT_PINNED + "the curvature is known only to {error:.0%}.{known}",
    "bent": _NOT_PINNED + "the curvature changes across the interval, as at a kink or in a bent "
    "valley.{known}",
    "kink": "Along {variables} the objective looks like a kink, which may move x by more than its "
    "noise. If it is smooth, more values will show that.",
    "beyond": "Along {variables} the model puts the minimiser beyond the rows, where nothing has "
    "been measured.",
    "infeasible": f"The problem seems infeasible. {_LEAST_VIOLATION} Loosen that limit or the "
    "bounds, or start elsewhere, as the search is local.",
    "unmet": "No point is known to meet the noisy rows, though there may be one. "
    + _LEAST_VIOLATION,
    "no confidence": "No point is yet known to meet the noisy rows with the confidence asked for.",
    "atol": "The budget ran out before atol was met; the intervals hold.",
    "ftol": "The budget ran out before ftol was met; the intervals hold.",
    "within ftol": "Solved: less than ftol is left to gain. The minimiser is not pinned down, so "
    "the intervals for x are rough.",
    "failed check": "Calls fail at the model's own answer.{other} Describe the objective's domain "
    "with bounds or an inequality.",
    "contradicted": "The calls contradict the model: at its answer, {calls} fresh calls put "
    "{output} at {value:.4g}, and it had {fitted:.4g}. So it cannot say where the minimiser is."
    "{other}",
    "other point": "The calls favour another point over the model's answer, so the model cannot "
    "say where the minimiser is.",
    "rare events": "{count} of {calls:,} calls gave {output} a value far from those around it, up "
    "to {value:.6g} at {point}. Such rare events are part of the mean, and are counted in its "
    "estimate. The search could not allow for them, so the minimiser may lie elsewhere. If they "
    "are faults, return NaN for them.",
    "lower row": "One row is far better than the fit at x. Unless it is a mistake, the minimiser "
    "may lie there.",
    "failures": "{failed} of {calls} values were NaN, infinite or absurd. Describe the objective's "
    "domain with bounds, or start elsewhere.",
    "constant": "The objective gave {value:.6g} at every point tried, so nothing is known of any "
    "variable. {search_wider}",
    "no model": "{there_are} too few values to fit a model, so x is {start}.",
}
ANOTHER_VALLEY = 'The calls hint at another valley, which may be better: try search="global".'
_PURPOSES = {
    "few values": "to measure it",
    "no model": "for a first estimate",
    "slope": "to follow it",
    "beyond": "to look there",
    "vague row": "to place that limit",
    "kink": "to tell",
    "unmet": "to look for one",
    "no confidence": "to find one",
    "atol": "to meet it",
    "ftol": "to meet it",
}
"""What more calls would buy."""
SET_ASIDE = {
    "failed": "failed",
    "incomplete": "incomplete",
    "outside": "outside the bounds",
    "copies": "exact copies",
    "stray": "at odds with the rest",
    "surplus": "more than the model holds",
    "conflicting": "in conflict with the new calls, which win",
}
"""Why an earlier call is set aside: its key among the counts, and its words in a message."""


@dataclass(frozen=True)
class Writer:
    """Writes for one run.

    Attributes:
        limit: the argument that would allow more calls; None for a table, which has no budget.
    """

    task: Task
    limit: str | None

    def explain(self, verdict: Verdict, gap: float = math.nan) -> str:
        """What the verdict means, and what would help. At most `gap` is left to gain."""
        facts = self._words() | verdict.facts
        if "variables" in facts:
            known = ~facts["variables"]
            holds = known.any() and facts.get("others_hold")
            facts["known"] = f" The intervals hold for {self.names(known)}." if holds else ""
            facts["variables"] = self.names(~known)
        if "point" in facts:
            facts["point"] = self.place(facts["point"])
        if "value" in facts and "row" not in facts:
            facts["value"] = self.as_given(facts["value"], facts.get("output", 0))
        if "output" in facts:
            facts["output"] = (
                f"noisy row {facts['output'] - 1}" if facts["output"] else "the objective"
            )
        facts["other"] = " x is the best point that calls support." * facts.get("is_other", False)
        text = _EXPLANATIONS[verdict.cause].format(**facts)
        return " ".join([text, *self._advice(verdict, gap)])

    def _words(self) -> dict[str, Any]:
        if self.limit is None:
            wider = "Measure farther out."
            return {"there_are": "There are", "start": "a first guess", "search_wider": wider}
        wider = f"Start where it varies, or raise {self.limit} to search for longer."
        return {"there_are": "The budget ran out with", "start": "the start", "search_wider": wider}

    def _advice(self, verdict: Verdict, gap: float) -> list[str]:
        advice, has_budget = [], self.limit is not None
        if verdict.more_calls is not None:
            how = f"Raise {self.limit}, to allow" if has_budget else "It would take"
            purpose = _PURPOSES.get(verdict.cause, "to pin the minimiser down")
            advice.append(
                f"{how} about {to_one_digit(verdict.more_calls):,} more calls, {purpose}."
            )
            if math.isfinite(gap) and verdict.cause not in ("atol", "ftol"):
                advice.append(
                    f"They would improve the objective by less than {_rounded_up(gap):g}."
                )
        if verdict.facts.get("is_open"):
            remedy = "bounds or x_scale" if has_budget else "bounds"
            advice.append(f"A variable far larger than its start needs {remedy}.")
        if verdict.facts.get("may_be_idle"):
            advice.append("A variable that does not matter is best fixed, with equal bounds.")
        if "may_be_idle" in verdict.facts and has_budget and not self.task.shares_samples:
            advice.append("If the objective can take a seed, sample= would help too.")
        return advice

    def names(self, variables: Mask) -> str:
        indices = np.flatnonzero(variables).tolist()
        names = [self.task.label(index) for index in indices[:_MOST_NAMES]]
        if len(indices) > _MOST_NAMES:
            names.append(f"{len(indices) - _MOST_NAMES} more")
        return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))

    def as_given(self, value: float, output: int = 0) -> float:
        return (value if output else self.task.sign * value) + 0.0

    def of_spikes(self, count: int, value: float, point: Floats) -> str:
        values = "1 value lies" if count == 1 else f"{count:,} values lie"
        farthest = f"{'' if count == 1 else 'up to '}{value:.6g} at {self.place(point)}"
        return f"{values} far from the fit, which disregards such values: {farthest}."

    def of_a_stray(self, stray: Floats) -> str:
        value, expected = (self.as_given(each, int(stray[0])) for each in stray[1:3])
        return (
            f"Check the value {value:.6g} at {self.place(stray[3:])}: the other rows imply "
            f"about {expected:.3g} there, so the fit leaves it out."
        )

    def place(self, point: Floats) -> str:
        shown = (f"{self.task.label(i)} = {x:.6g}" for i, x in enumerate(point[:_MOST_NAMES]))
        return ", ".join(shown) + ", ..." * (point.size > _MOST_NAMES)

    def back_at_the_start(self) -> str:
        start = self._words()["start"]
        return (
            f"No point has proved better than {start}, so x is {start}, made feasible if need be."
        )


def to_one_digit(calls: float) -> int:
    """Rounded up, and at least 10. A forecast of calls has no more digits than that."""
    calls = max(calls, 10.0)
    step: int = 10 ** math.floor(math.log10(calls))
    return math.ceil(calls / step) * step


def _rounded_up(bound: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(bound)) - 1) if bound > 0 else 1.0
    return math.ceil(bound / step) * step


def of_a_shift(size: float) -> str:
    return f"The values shift by about {size:.2g} from batch to batch, which is allowed for."


def of_a_recurring_value(value: float) -> str:
    return f"The value {value:.6g} keeps coming back; if it marks a failed call, return NaN."


def of_values_set_aside(count: int) -> str:
    return f"{count:,} values were NaN or wild, and were set aside."


def of_earlier_calls(counts: dict[str, int]) -> str:
    lost = [f"{counts[key]:,} {words}" for key, words in SET_ASIDE.items() if counts.get(key)]
    total = sum(counts.values())
    if not lost:
        return f"All {total:,} earlier rows were used." if total else ""
    aside = total - counts["used"]
    return f"Of {total:,} earlier rows, {aside:,} were set aside: {', '.join(lost)}."
