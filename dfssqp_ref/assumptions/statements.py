"""Every assumption of the paper: its clauses, and the results whose statements name it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from dfssqp_ref.assumptions.findings import Assumption, Finding, Outcome
from dfssqp_ref.validation.report import result_name
from dfssqp_ref.validation.undecided import NEED_BOUNDED_NOISE


class Clause(Enum):
    """What each clause says."""

    FINITE = "f and c are finite, and c has no noise"
    SMOOTH = "f and c have three derivatives"
    RANK = "the Jacobian has full row rank"
    REGULARIZED = "the regularised matrices keep their bounds"
    BOUNDED_RUN = "f, c, their derivatives and the rank stay bounded along the run"

    COMMON = "on one sample, F is a function of x with a gradient"
    UNBIASED = "every sample of F has the mean f"
    MOMENTS = "the gradient's noise has r moments (22a)"
    BOUNDED_NOISE = "the gradient's noise is bounded (22b)"

    LAW = "the entries are independent, symmetric, bounded, and bounded away from zero"
    POWERS = "the four sequences are powers of k, with positive gains and exponents"

    KKT = "x is near a point that meets the KKT conditions (11)"
    LICQ = "the constraints' gradients are independent there (LICQ)"
    SOSC = "the Lagrangian's curvature along the constraints is positive there (SOSC)"
    HESSIAN_NOISE = "on one sample F has a Hessian, whose noise has a variance"
    SETTLED = "the stepsize's factor zeta ends at one value in every run"

    PROBES = "F and c are defined as far out as the first probes"
    JACOBIAN_ROOM = "the eigenvalues of G G' lie strictly inside jacobian_bounds"
    HESSIAN_ROOM = "the least curvature and the Hessian's norm lie strictly inside hessian_bounds"


def _results(numbers: str) -> tuple[str, ...]:
    return tuple(map(result_name, numbers.split()))


@dataclass(frozen=True)
class Statement:
    """An assumption as the paper makes it."""

    name: str
    subject: str
    clauses: tuple[Clause, ...]
    results: tuple[str, ...]

    def judged(self, outcomes: Mapping[Clause, Outcome]) -> Assumption:
        """The assumption with what was found of each clause."""
        findings = []
        for clause in self.clauses:
            verdict, evidence, lost = outcomes[clause]
            results = lost or _NARROWER.get(clause, self.results)
            findings.append(Finding(clause.name.lower(), clause.value, verdict, evidence, results))
        return Assumption(self.name, self.subject, tuple(findings), self.results)


_LOCAL = "4.4 4.5 4.6 4.7 4.8 4.10"
_ON_A_RUN = _results(f"3.5 3.6 3.7 3.8 3.9 3.10 3.11 {_LOCAL}")
_NARROWER = {Clause.BOUNDED_NOISE: NEED_BOUNDED_NOISE}

STATEMENTS = (
    Statement(
        "Assumption 3.1",
        "smoothness and rank",
        (Clause.FINITE, Clause.SMOOTH, Clause.RANK, Clause.REGULARIZED, Clause.BOUNDED_RUN),
        _ON_A_RUN,
    ),
    Statement(
        "Assumption 3.2",
        "the noise",
        (Clause.COMMON, Clause.UNBIASED, Clause.MOMENTS, Clause.BOUNDED_NOISE),
        _results(f"3.5 3.6 3.7 3.9 3.10 3.11 {_LOCAL}"),
    ),
    Statement(
        "Assumption 3.3",
        "the random directions",
        (Clause.LAW,),
        _results("3.5 3.6 3.7 3.9 3.10 3.11 4.4 4.5 4.6 4.7 4.8 4.9 4.10"),
    ),
    Statement(
        "Assumption 3.4", "the sequences", (Clause.POWERS,), _results(f"3.6 3.7 3.10 3.11 {_LOCAL}")
    ),
    Statement(
        "Assumption 4.1",
        "the solution, if the run converges to it",
        (Clause.KKT, Clause.LICQ, Clause.SOSC),
        _results("4.4 4.5 4.7 4.8 4.10"),
    ),
    Statement(
        "Assumption 4.2",
        "the Hessian's noise",
        (Clause.HESSIAN_NOISE,),
        _results("4.5 4.7 4.8 4.10"),
    ),
    Statement("Assumption 4.3", "the stepsize's limit", (Clause.SETTLED,), _results("4.8 4.10")),
    # The paper makes these three in passing. They tie a `Config` to the problem's units.
    Statement("Room for probes", "the set in Assumption 3.1", (Clause.PROBES,), _ON_A_RUN),
    Statement(
        "Room for G",
        "the Jacobian's regularisation can vanish",
        (Clause.JACOBIAN_ROOM,),
        _results("3.6 3.10 3.11 4.4 4.5 4.8 4.10"),
    ),
    Statement(
        "Room for B",
        "the Hessian's regularisation can vanish",
        (Clause.HESSIAN_ROOM,),
        _results("4.5 4.8 4.10"),
    ),
)
