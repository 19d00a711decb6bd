"""What lies beyond the conditions on the settings: extensions, and the problem's own properties."""

from __future__ import annotations

from dataclasses import dataclass

from dfssqp_ref.config import Config
from dfssqp_ref.validation.results import RESULTS

_NOT_ABOUT_A_RUN = frozenset({"Proposition 4.9", "Lemma A.1", "Lemma A.2", "Lemma A.3"})
_ANY_STEPSIZE = _NOT_ABOUT_A_RUN | {"Lemma 3.5", "Lemma 3.8", "Lemma 3.9"}
_ABOUT_THE_HESSIAN = {"Lemma 4.5", "Lemma 4.7", "Theorem 4.8", "Proposition 4.10"}


@dataclass(frozen=True)
class Departure:
    """A way in which a run differs from Algorithm 1, and the results whose proofs it spares."""

    reason: str
    spares: frozenset[str] = _NOT_ABOUT_A_RUN


_DEPARTURES = {
    "start_index": Departure(
        "the run is Algorithm 1 entered at a later k, and the proofs allow any start",
        frozenset(RESULTS),
    ),
    "max_step": Departure("a shortened step lies below the stepsize interval", _ANY_STEPSIZE),
    "refactor_every": Departure(
        "the Newton matrix lags behind the averages", _NOT_ABOUT_A_RUN | {"Lemma 3.5"}
    ),
    "probes": Departure("batches along fixed axes replace the random direction"),
    "project": Departure("the iterates are projected onto the constraints"),
    "average": Departure("the paper leaves the law of the averaged iterate open"),
    "derivative_free=False": Departure("the baseline has beta = 1; the paper only runs it"),
    "hessian_averaging='uniform'": Departure(
        "the paper allows it, but proves its results for the weights beta",
        frozenset(RESULTS) - _ABOUT_THE_HESSIAN,
    ),
    "burn_in": Departure(
        "Proposition 4.10 sums from the first iteration, and the run leaves out this share; a "
        "mean that converges has the same limit without it",
        frozenset(RESULTS),
    ),
}


def departures(config: Config) -> dict[str, Departure]:
    """The extensions that are on, and the paper's own variants that its results do not state."""
    names = list(config.extensions)
    if not config.derivative_free:
        names.append("derivative_free=False")
    if config.hessian and config.hessian_averaging == "uniform":
        names.append("hessian_averaging='uniform'")
    if config.covariance and config.burn_in != 0:
        names.append("burn_in")
    return {name: _DEPARTURES.get(name, Departure("the paper does not have it")) for name in names}


def caveats(config: Config) -> tuple[str, ...]:
    """What meeting every condition does not promise."""
    limit = (
        "The results are about the limit of a run that stays bounded. They do not say that a run "
        "stays bounded, nor how many iterations it needs."
    )
    unguarded = (
        "Nothing limits the first steps here. Config() meets every condition, yet often diverges "
        "on five of the paper's eight problems, and with start_index=100 still on four: nearly "
        "always on BT9 and BT12. Config.paper() converges on all eight, since it also sets "
        "max_step (dfssqp check --paper)."
    )
    stalling = (
        "The ratio rule can stall: poor first estimates lower nu for good, and every stepsize with "
        "it. The plain rule does not."
    )
    applies = {
        limit: True,
        unguarded: config.max_step is None,
        stalling: config.stepsize_rule == "ratio",
    }
    return tuple(text for text, is_relevant in applies.items() if is_relevant)


def unchecked(config: Config) -> tuple[str, ...]:
    """The hypotheses that depend on the problem, so that no setting can show them."""
    hypotheses = [
        "Smoothness (Assumption 3.1): f and c have three bounded derivatives, f is bounded below "
        "and c is bounded, wherever they are evaluated.",
        "Rank (Assumption 3.1): along the run, the eigenvalues of the Jacobian's G G' stay "
        "strictly inside jacobian_bounds.",
        "Noise (Assumption 3.2): all probes of an iteration share one sample, F is unbiased and "
        "smooth in x, and its gradient has r moments. Noise drawn anew at each call breaks this.",
        "Bounded gradient noise: Lemma 3.9 needs it, and Lemma 3.10 and Theorem 3.11 need that "
        "lemma's conclusion.",
        "The limit (Assumption 4.1): the iterates converge to a strict minimiser with independent "
        "constraint gradients, and with curvature strictly inside hessian_bounds.",
        "Hessian noise (Assumption 4.2): its variance is bounded near that minimiser.",
        "Proposition 4.9's lower bound needs a positive definite covariance of the gradient noise.",
    ]
    if config.stepsize_rule == "ratio":
        hypotheses += [
            "kappa_grad_f and kappa_grad_c are Lipschitz constants of the gradient and Jacobian.",
            "Assumption 4.3: tau and nu settle at the same values in every run.",
        ]
    return tuple(hypotheses)
