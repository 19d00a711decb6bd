"""One iteration of Algorithm 1, in two halves around the evaluation of the user's functions.

"Line n" is a line of the paper's listing, as in `dfssqp_ref.algorithm.iteration`. Each loop over
the lanes either makes the same calls for every run, so that LLVM can vectorise it, or else deals
with the few runs that need a repair.
"""

from __future__ import annotations

from dfssqp_fast.methods.paper.kernel import (
    draws,
    estimates,
    newton,
    regularization,
    stepsize,
    windows,
)
from dfssqp_fast.methods.paper.kernel.decorators import entry, stage
from dfssqp_fast.methods.paper.kernel.memory import Memory


@entry
def propose(runs: Memory) -> None:
    """Fill `points`. They depend only on the state, so proposing twice does no harm."""
    k = runs.k  # Read once, as LLVM cannot tell that writing to a lane leaves it alone.
    draws.renew_series(runs)
    for lane in range(runs.lanes):
        w = runs[lane]
        draws.read_sequences(w, k)
        draws.draw_directions(w, k)
    for piece in range(0 if runs.one_magnitude else runs.n_pieces):
        for lane in range(runs.lanes):
            draws.draw_magnitudes(runs[lane], k, piece)
    for lane in range(runs.lanes):
        draws.place_probes(runs[lane])


@entry
def absorb(runs: Memory) -> None:
    """Lines 3 to 6, given `F`, `c_probes` and `c`, or `c` and sampled derivatives."""
    for lane in range(runs.lanes):
        estimates.screen_values(runs[lane])
    opens_window = windows.opens_window(runs)
    for lane in range(runs.lanes):
        if not runs[lane].usable:
            estimates.set_values_aside(runs[lane])
        if opens_window:
            windows.restart_window(runs[lane])

    # Line 3: estimate the derivatives and debias them, to obtain G̃, B̃ and ḡ.
    for lane in range(runs.lanes):
        w = runs[lane]
        if w.derivative_free:
            estimates.estimate_derivatives(w)  # (2)
            windows.record_level(w)
        estimates.average_derivatives(w)  # (7)
        if w.hessian:
            estimates.average_hessian(w)  # (8)–(10), (13)
        windows.record_residual(w)
    if runs.covariance:
        for lane in range(runs.lanes):
            windows.record_outer_product(runs[lane])
    if not runs.holds_matrix or runs.k % runs.refactor_every == 0 or runs.renewed_at < 0.0:
        renew_newton_matrix(runs)  # (12), (14)

    for lane in range(runs.lanes):
        w = runs[lane]
        # Line 4: solve the Newton system.
        newton.solve_newton_system(w)  # (15)
        # Line 5: compute τ and ν, and then select a random stepsize ᾱ.
        stepsize.update_tau(w)  # (17)
        stepsize.update_nu(w)  # (19)
        stepsize.select_stepsize(w)  # (20)
        # Line 6: update the primal-dual iterate.
        stepsize.take_step(w)

    for lane in range(runs.lanes):
        if runs[lane].skipped_in_a_row > 1.0:
            stepsize.retreat(runs[lane])
    runs.k += 1


@stage
def renew_newton_matrix(runs: Memory) -> None:
    """G̃ = Ḡ + δᴳ, and then B̃ = B̄ + δᴮ, both factorised."""
    k = runs.k
    for lane in range(runs.lanes):
        runs[lane].renewed_at = k
        regularization.screen_jacobian(runs[lane])
    for lane in range(runs.lanes):
        if runs[lane].G_doubtful:
            regularization.regularize_jacobian(runs[lane])
    for lane in range(runs.lanes):
        w = runs[lane]
        newton.factor_jacobian(w)
        if w.hessian:
            newton.rotate_hessian(w)
            regularization.screen_hessian(w)
    if runs.hessian:
        for lane in range(runs.lanes):
            if runs[lane].B_maybe_flat or runs[lane].B_maybe_steep:
                regularization.regularize_hessian(runs[lane])
        for lane in range(runs.lanes):
            newton.factor_hessian(runs[lane])
