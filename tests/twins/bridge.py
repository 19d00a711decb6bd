"""Give the kernel the reference's state and draws, and judge the difference between the two."""

from dataclasses import replace

import numpy as np

from dfssqp_fast.methods.paper.kernel import draws as kernel_draws
from dfssqp_fast.methods.paper.kernel import step as kernel_step
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_ref import Problem
from dfssqp_ref.problem import sampled_derivatives
from dfssqp_ref.regularization import null_space_basis

EPSILON = np.finfo(float).eps
AVERAGES = ("g_bar", "G_bar", "B_bar")
FIELDS = ("x", "lam", *AVERAGES, "G_tilde", "B_tilde", "tau", "nu", "stepsize", "outer_sum")


def load(state, config, **options):
    """A workspace in the given state, with the Newton matrix of its averages."""
    work = Workspace(config, len(state.x), len(state.lam), **options)
    work.k = state.k
    work.set(**{name: getattr(state, name) for name in ("x", "lam", "g_bar", "G_bar", "tau", "nu")})
    if config.hessian:
        work.set(B_bar=state.B_bar)
    work.view("outer_sum")[:, 0] = state.outer_sum
    work.view("outer_count")[:, 0] = state.outer_count
    work.covariance_from = state.covariance_from
    work.apply(kernel_step.renew_newton_matrix)
    return work


def observe(work, draws, problem, lane=0):
    """Evaluate the problem where one lane asks."""
    x, config = work.get("x", lane), work.config
    work.view("c")[lane] = problem.c(x)
    if config.derivative_free:
        for i, point in enumerate(work.get("points", lane)[: 4 if config.hessian else 2]):
            work.view("F")[lane, i] = problem.F(point, draws.xi)
            work.view("c_probes")[lane, i] = problem.c(point)
        return
    estimates = sampled_derivatives(problem, x, work.get("lam", lane), draws.xi, config.hessian)
    for name, value in estimates._asdict().items():
        if value is not None:
            work.view(name)[lane] = value


def read_sequences(work):
    work.apply(kernel_draws.renew_series)
    kernel_draws.read_sequences(work.memory, work.k)


def kernel_iteration(work, draws, problem):
    """The kernel's counterpart of `dfssqp_ref.step`."""
    work.set(delta=draws.delta, delta_tilde=draws.delta_tilde, u=draws.u)
    read_sequences(work)
    work.apply(kernel_draws.place_probes)
    observe(work, draws, problem)
    work.apply(kernel_step.absorb)


def read(work, name, lane=0):
    """A field of the reference's `State`, as the kernel has it."""
    if name == "k":
        return work.k
    value = work.get(name, lane)
    return value[0] if name in ("outer_sum", "outer_count") else value


def shared_fields(state, config):
    """The kernel keeps no B̄ in first order, and sums from before the burn-in ends too."""
    unused = {"B_bar": not config.hessian, "outer_sum": state.k <= state.covariance_from}
    return [name for name in FIELDS if not unused.get(name)]


def size(array):
    return np.max(np.abs(array), initial=0.0)


def assert_close(found, expected, scale=None, condition=1.0, name=""):
    """Equal up to a few hundred roundings of `scale`, magnified by a condition number."""
    tolerance = 500 * EPSILON * condition * (size(expected) if scale is None else scale)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)


def shaken(problem, state, rng):
    """The problem and the state with errors of a few dozen roundings in every number.

    How far the reference moves when it is given these measures the conditioning of a whole run.
    """

    def shake(value):
        return value * (1 + 30 * EPSILON * rng.standard_normal(np.shape(value)))

    def shaking(function):
        return function and (lambda *arguments: shake(np.asarray(function(*arguments))))

    functions = {name: shaking(each) for name, each in vars(problem).items() if name != "sample"}
    arrays = {name: shake(getattr(state, name)) for name in ("lam", *AVERAGES, "G_tilde")}
    arrays["B_bar"] = (arrays["B_bar"] + arrays["B_bar"].T) / 2
    return Problem(**functions), replace(state, **arrays)


def curvature_condition(state):
    """‖B̄‖ over the least curvature of B̃. Shaking cannot show it where δᴮ fixes that curvature."""
    Z = null_space_basis(state.G_tilde)
    least = np.linalg.eigvalsh(Z.T @ state.B_tilde @ Z).min(initial=np.inf)
    return np.linalg.norm(state.B_bar) / least


def tolerances(state, shaken_states, condition, names):
    """For each field, the error that rounding explains; None once that could hide a real fault."""
    allowed = {}
    for name in names:
        value = getattr(state, name)
        spread = max(size(getattr(other, name) - value) for other in shaken_states)
        allowed[name] = 100 * spread + (1e-12 + 200 * EPSILON * condition) * size(value) + 1e-14
        if allowed[name] > 1e-5 * size(value) + 1e-10:
            return None
    return allowed
