"""What a run returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import Floats, Mask, State
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.labels import in_order_of, labels_of
from dfssqp_fast.inputs.limits import MAX_VARIABLES_MODEL_METHOD
from dfssqp_fast.inputs.method import method_of
from dfssqp_fast.methods.outcome import Outcome, Worth, gap_bound
from dfssqp_fast.results import contrasts
from dfssqp_fast.results.contrasts import Contrast, WaldTest, Weights
from dfssqp_fast.results.decision import lead_with_decision
from dfssqp_fast.results.fields import ResultFields
from dfssqp_fast.results.history import History
from dfssqp_fast.results.improvement import with_improvement
from dfssqp_fast.results.minima import Minimum, in_all_variables, minima_of
from dfssqp_fast.results.row_order import in_users_order, no_noisy_fields
from dfssqp_fast.results.summary import Summary, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dfssqp_fast.results.prediction import Prediction, ResultFit

_SHOWN = (
    *("message", "success", "status", "fun", "fun_stderr", "x", "stderr", "multipliers"),
    *("constraint_values", "constraint_stderr", "maxcv", "nit", "nfev", "ncev", "method", "seed"),
)


class Result(ResultFields):
    """An estimate of the minimiser, how far it may be off, and whether to believe it."""

    _order_keys = _SHOWN  # which SciPy's repr reads

    if TYPE_CHECKING:  # SciPy's stubs hide that this is a dict

        def __init__(self, **fields: Any) -> None: ...

    @property
    def minima(self) -> tuple[Minimum, ...]:
        """The distinct valleys found, the best first. A local search has the answer alone."""
        return minima_of(self)

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The 1 − alpha interval of each variable, (d, 2), within its bounds."""
        self._covariance()
        ends = contrasts.intervals(self.x, self.stderr, alpha)
        return np.clip(ends, self.bounds[:, :1], self.bounds[:, 1:])

    def multiplier_conf_int(self, alpha: float = 0.05) -> Floats:
        """The 1 − alpha interval of each multiplier, (m, 2)."""
        self._covariance()
        return contrasts.intervals(self.multipliers, self.multipliers_stderr, alpha)

    def contrast(self, weights: Weights, value: float = 0.0) -> Contrast:
        """Estimate wᵀx from d weights, or wᵀ(x, λ) from d + m, and test it against `value`.

        If x0 had labels, weights may be given by name: `{"a": 1, "b": -1}`.
        """
        rows = contrasts.read_weights(weights, self.x.size, self.multipliers.size, self.names)
        if len(rows) != 1:
            raise InputError("contrast takes one row of weights; wald_test takes several.")
        return contrasts.contrast(rows[0], self._estimate(), self._covariance(), value)

    def wald_test(self, weights: Weights, value: ArrayLike = 0.0) -> WaldTest:
        """Test that the contrasts in the rows of `weights` all equal `value`."""
        rows = contrasts.read_weights(weights, self.x.size, self.multipliers.size, self.names)
        if hasattr(weights, "iterrows"):
            value = in_order_of(labels_of(weights), value, "value", owner="weights")
        return contrasts.wald_test(
            rows, self._estimate(), self._covariance(), value, self._pinned()
        )

    def gap_bound(self, alpha: float = 0.05) -> float:
        """With confidence 1 − alpha, f(x) exceeds the least f of its valley by less than this.

        It is infinite if the calls set no bound, and NaN if the method gives none.
        """
        return gap_bound(self._worth["gaps"], contrasts.read_alpha(alpha))

    def predict(self, X: Any) -> Prediction:
        """The fitted means and their standard errors at each row of X; NaN if there is no fit.

        X has shape (n, d), or is a DataFrame or one point. It must lie within the bounds.
        """
        return self._fit.predict(X)

    def near_optimal(self, within: float) -> Floats:
        """How far each variable can go, the others following, at a loss below `within`, (d, 2).

        The loss is the fitted one against x, under all the constraints. A range also ends where
        the fit no longer knows the loss to better than `within`. It is NaN if there is no fit, or
        if the calls at x contradict the fit.
        """
        return self._fit.near_optimal(within, vars(self).get("_functions", ()))

    @cached_property
    def _fit(self) -> ResultFit:
        from dfssqp_fast.results.prediction import ResultFit

        return ResultFit(Result(**self))  # a copy, so that no circle of references keeps it alive

    def summary(self, alpha: float = 0.05) -> Summary:
        """What the answer is worth in plain words, and then the result as a table."""
        return summarize(self, alpha)

    def plot(self, alpha: float = 0.05, variables: ArrayLike | None = None) -> Figure:
        """Draw the estimates with their intervals, feasibility and stationarity along the run.

        `variables` lists the indices or names to draw; the first six by default.
        """
        from dfssqp_fast.results.plotting import plot_result

        return plot_result(self, alpha, variables)

    def plot_fit(self, alpha: float = 0.05, variables: ArrayLike | None = None) -> Figure:
        """Draw a fit to `evaluations` in slices through x, with its residuals and the progress.

        `variables` lists the indices or names to draw; the first six free ones by default.
        """
        from dfssqp_fast.results.fit_plot import plot_fit

        return plot_fit(self, alpha, variables)

    def _estimate(self) -> Floats:
        return np.concatenate([self.x, self.multipliers])

    def _pinned(self) -> Mask:
        """The entries of (x, λ) that are known to rounding, as a variable on its bound is."""
        pinned = np.zeros(self.x.size + self.multipliers.size, np.bool_)
        if self.config is not None and self.config.probes is not None:
            free = np.flatnonzero(self.bounds[:, 0] < self.bounds[:, 1])
            units = np.array(self.config.probes.scale)
            pinned[free] = self.stderr[free] <= contrasts.ROUNDING * units
        if self.method == "model":  # whose allowance on a bound is for a thin layer
            pinned[[row.index for row in self.active if row.kind == "bound" and row.certain]] = True
        return pinned

    def _covariance(self) -> Floats:
        if self.joint_cov is None:
            raise InputError("This run kept no covariance: its Config has covariance=False.")
        return self.joint_cov

    def __missing__(self, name: str) -> Any:
        """The fields that a result lacks if an earlier release pickled it, and `minima`."""
        if name == "minima" and "x" in self:
            return self.minima
        unknown = no_noisy_fields() | _unknown_worth()
        if name not in ("method", "evaluations", *unknown) or "config" not in self:
            raise KeyError(name)
        if name in unknown:
            return unknown[name]
        if name == "evaluations":
            none = Evaluations.of(np.zeros((0, self.x.size)), np.zeros(0), self.names)
            return replace(none, omitted=self.nfev)
        return "batch" if self.config is None else method_of(self.config)

    def __getstate__(self) -> None:
        """A pickle holds the fields, and neither the user's functions nor a restored fit."""

    def __repr__(self) -> str:
        shown = {name: self[name] for name in _SHOWN if name in self}
        if len(shown.get("constraint_values", ())) == 0:
            shown = {name: shown[name] for name in shown if not name.startswith("constraint_")}
        if "status" in shown:
            shown["status"] = f"{self.status.value} ({self.status.name})"
        return OptimizeResult.__repr__(Result(**shown))

    def __dir__(self) -> list[str]:
        return [name for name in (*self, *vars(Result)) if not name.startswith("_")]


def standard_errors(outcome: Outcome) -> Floats:
    """Of the free variables and then the multipliers."""
    if outcome.cov is None:
        return np.full(outcome.x.size + outcome.multipliers.size, np.nan)
    return np.sqrt(np.maximum(np.diag(outcome.cov), 0.0))


def make_result(
    outcome: Outcome, setup: Setup, budget: Budget, history: History, evaluations: Evaluations
) -> Result:
    """`outcome` in all the user's variables, and with its rows in the user's order."""
    outcome, noisy_fields = in_users_order(outcome, setup)
    variables, worth = setup.variables, outcome.worth
    if outcome.method == "batch":
        worth = with_improvement(outcome, variables.start, evaluations)
    if not variables.has_start:
        worth = replace(worth, improvement=np.nan, improvement_stderr=np.nan)
    worth = replace(worth, minima=in_all_variables(worth.minima, variables))
    d, free = variables.start.size, variables.free
    stderr, joint = standard_errors(outcome), _joint_covariance(outcome, setup)
    result = Result(
        x=variables.expand(outcome.x),
        stderr=variables.expand_errors(stderr[: free.size]),
        cov=None if joint is None else joint[:d, :d],
        fun=float(outcome.fun),
        fun_stderr=float(outcome.fun_stderr),
        multipliers=outcome.multipliers.copy(),
        multipliers_stderr=stderr[free.size :],
        joint_cov=joint,
        success=outcome.status == Status.SOLVED,
        status=outcome.status,
        message=" ".join((outcome.message, *outcome.notes)),
        nit=int(history.nit[-1]),
        nfev=int(history.nfev[-1]),
        ncev=int(setup.constraints.ncev) if setup.constraints.has_functions else 0,
        maxcv=float(outcome.maxcv),
        active=tuple(
            replace(each, index=int(free[each.index])) if each.kind == "bound" else each
            for each in outcome.active
        ),
        redundant=outcome.redundant,
        bounds=np.column_stack([variables.lower, variables.upper]),
        names=variables.names,
        seed=setup.seed,
        method=outcome.method,
        config=outcome.config,
        diagnostics=dict(outcome.diagnostics),
        history=history,
        evaluations=evaluations,
        **noisy_fields,
        improvement=contrasts.against_zero(worth.improvement, worth.improvement_stderr),
        _worth=_plain_worth(worth) | _plain_problem(setup, budget),
    )
    lead_with_decision(result)
    keep_functions(result, setup)
    return result


def keep_functions(result: Result, setup: Setup) -> None:
    """Give `result` the user's nonlinear constraints, outside its fields and so its pickle."""
    vars(result)["_functions"] = setup.constraints.function_blocks


def _plain_worth(worth: Worth) -> State:
    """As plain data, so that a pickle names no class of the methods."""
    names = "gaps", "effects", "minima", "calls_at_x", "fit"
    return {name: getattr(worth, name) for name in names}


def _plain_problem(setup: Setup, budget: Budget) -> State:
    """The linear constraints, unless there are too many variables for a fit, and the tolerances."""
    rows, kept = setup.constraints, {"atol": budget.atol, "ftol": budget.ftol}
    if setup.variables.free.size > MAX_VARIABLES_MODEL_METHOD or not rows.matrix.size:
        return kept
    linear = rows.matrix, rows.lower[rows.linear_rows], rows.upper[rows.linear_rows]
    return kept | {"linear": linear}


def _unknown_worth() -> State:
    return {"improvement": contrasts.against_zero(np.nan, np.nan), "_worth": _plain_worth(Worth())}


def _joint_covariance(outcome: Outcome, setup: Setup) -> Floats | None:
    if outcome.cov is None:
        return None
    d, m = setup.variables.start.size, outcome.multipliers.size
    places = np.concatenate([setup.variables.free, d + np.arange(m)])
    joint = np.zeros((d + m, d + m))
    joint[np.ix_(places, places)] = outcome.cov
    return joint
