"""What a result needs, and the given settings neither meet nor violate."""

from __future__ import annotations

from dataclasses import dataclass

from dfssqp_ref.validation.conditions import Values, show
from dfssqp_ref.validation.results import P1_CLAUSE, RESULTS

NEED_BOUNDED_NOISE = ("Lemma 3.9", "Lemma 3.10", "Theorem 3.11")
"""The last two need Lemma 3.9's conclusion, for which bounded noise is the paper's only ground."""


@dataclass(frozen=True)
class Undecided:
    """A hypothesis that the settings leave open.

    Attributes:
        hypothesis: what is needed, in a few words.
        reason: why the settings do not decide it, and what would.
        results: the results that need it.
    """

    hypothesis: str
    reason: str
    results: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.hypothesis}: {self.reason} Needed by {', '.join(self.results)}."


def undecided(values: Values, zeta_is_known: bool) -> tuple[Undecided, ...]:
    """The open hypotheses. Unless `zeta_is_known`, `values.zeta` only stands in for ζ's limit."""
    found = []
    if values.r is not None:
        reason = (
            f"r = {show(values.r)} moments do not bound the gradient noise, and without a bound "
            "tau and nu may fall for ever. If the noise is bounded, leave r out."
        )
        found.append(Undecided("bounded noise", reason, NEED_BOUNDED_NOISE))
    if not zeta_is_known and P1_CLAUSE.when(values) and P1_CLAUSE.holds(values):
        reason = (
            "p1 = 1 asks this of zeta's limit, which under the ratio rule only a run can show. "
            "Give the zeta at which your runs end, or use the plain rule, or p1 < 1."
        )
        results = tuple(name for name, claim in RESULTS.items() if P1_CLAUSE in claim.conditions)
        found.append(Undecided("zeta*iota1 > 0.5", reason, results))
    return tuple(found)
