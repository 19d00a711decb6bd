"""Everything about a run but its objective and its budget."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.inputs.constraint_forms import list_constraints
from dfssqp_fast.inputs.constraints import UserConstraints
from dfssqp_fast.inputs.earlier import in_free_variables, method_for_earlier_rows, read_earlier
from dfssqp_fast.inputs.expectations import Expectations, read_expectations
from dfssqp_fast.inputs.functions import Sample, read_sample
from dfssqp_fast.inputs.labels import Names
from dfssqp_fast.inputs.limits import (
    check_fixed_count,
    check_model_holds,
    check_variable_count,
    kept_rows,
)
from dfssqp_fast.inputs.method import (
    MethodName,
    check_takes_ftol,
    method_for_noisy_rows,
    method_of,
    read_method,
)
from dfssqp_fast.inputs.options import Rng, read_config, read_seed
from dfssqp_fast.inputs.outputs import RowCount
from dfssqp_fast.inputs.search import (
    SearchName,
    method_for_global_search,
    read_search,
    variables_of_a_box,
)
from dfssqp_fast.inputs.variables import Variables, read_variables
from dfssqp_ref import Config


@dataclass(frozen=True)
class Setup:
    """The checked input of one run.

    Attributes:
        method: the name given, which agrees with `config`; "model" where only that can run.
        earlier: the evaluations to start from.
        expectations: the noisy rows. `constraints` holds the exact ones.
        runs: how many such runs share the memory for their evaluations.
        sign: -1 if the objective is the negative of the user's.
    """

    variables: Variables
    constraints: UserConstraints
    sample: Sample
    config: Config | None
    seed: int
    method: MethodName = "auto"
    earlier: Evaluations | None = None
    expectations: Expectations | None = None
    runs: int = 1
    search: SearchName = "local"
    sign: float = 1.0

    @cached_property
    def kept_rows(self) -> int:
        noisy = 0 if self.expectations is None else self.expectations.rows.lower.size
        return kept_rows(self.variables.start.size + noisy, self.runs)

    @cached_property
    def task(self) -> Task:
        """The problem as a method sees it."""
        variables, free = self.variables, self.variables.free
        earlier = None if self.earlier is None else in_free_variables(self.earlier, variables)
        if earlier is not None and self.expectations is not None:
            earlier = earlier.widened(1)
        given = variables.given if variables.has_start else np.full_like(variables.start, np.nan)
        return Task(
            x0=variables.start[free],
            lower=variables.lower[free],
            upper=variables.upper[free],
            constraints=self.constraints,
            x_scale=None if variables.scale is None else variables.scale[free],
            shares_samples=self.sample is not None,
            seed=self.seed,
            label=variables.free_label,
            row_label=self.constraints.row_label,
            earlier=earlier,
            noisy=None if self.expectations is None else self.expectations.rows,
            given=None if given is None else given[free],
            fixed=variables.start.size - free.size,
            sign=self.sign,
            is_global=self.search == "global",
        )

    def row_count(self) -> RowCount | None:
        """What a new run knows of the number of noisy rows; None if it has none."""
        if self.expectations is None:
            return None
        if self.expectations.count is not None:
            return RowCount(self.expectations.count, "the constraints have limits for")
        shown = 0 if self.earlier is None else self.earlier.constraints.shape[1]
        return RowCount(shown, "the earlier evaluations have")

    @property
    def chosen_method(self) -> MethodName:
        """`method`, or else the one that `config` selects."""
        return self.method if self.config is None else method_of(self.config)

    @property
    def is_paper(self) -> bool:
        """Whether the run takes one direction per iteration, as the paper does."""
        return self.chosen_method == "paper"

    def check_budget(self, budget: Budget) -> None:
        """Refuse an `ftol` unless the model method can run."""
        if budget.ftol is not None:
            check_takes_ftol(self.chosen_method)
            check_model_holds(self.variables.free.size, "ftol")

    def with_seed(self, seed: int) -> Setup:
        """The same problem, for another run."""
        return replace(self, constraints=self.constraints.copy(), seed=seed)


def read_setup(
    x0: object,
    *,
    constraints: object = (),
    bounds: object = None,
    sample: object = None,
    x_scale: object = None,
    method: object = "auto",
    config: object = None,
    rng: Rng = None,
    evaluations: object = None,
    names: Names = None,
    search: object = None,
) -> Setup:
    """Check the arguments of `minimize` that bear these names. Calls the constraints at `x0`."""
    checked_search = read_search(search, has_start=x0 is not None)
    if x0 is None:
        variables = variables_of_a_box(bounds, x_scale, names)
    else:
        variables = read_variables(x0, bounds, x_scale, names)
    checked_sample = read_sample(sample)
    checked_method, checked_config = read_method(method, read_config(config))
    if checked_search == "global":
        checked_method = method_for_global_search(checked_method, checked_config, variables)
    seed = read_seed(rng)
    listed = list_constraints(constraints)
    if (noisy := read_expectations([*listed.values()])) is not None:
        checked_method = method_for_noisy_rows(checked_method, checked_config)
        check_model_holds(variables.free.size, "an ExpectationConstraint")
    earlier = None
    if evaluations is not None:
        checked_method = method_for_earlier_rows(
            checked_method, checked_config, variables.free.size
        )
        earlier = read_earlier(evaluations, variables, noisy)
    check_variable_count(variables.free.size, checked_method, checked_config)
    check_fixed_count(variables.start.size, checked_config)
    rows = UserConstraints(listed, variables)
    setup = Setup(variables, rows, checked_sample, checked_config, seed, checked_method)
    return replace(setup, earlier=earlier, expectations=noisy, search=checked_search)


def make_task(
    x0: object,
    *,
    constraints: object = (),
    bounds: object = None,
    x_scale: object = None,
    shares_samples: bool = False,
    rng: Rng = 0,
    run: int = 0,
) -> Task:
    """A `Task` from SciPy's forms, for code that drives a method itself."""
    variables, listed = read_variables(x0, bounds, x_scale), list_constraints(constraints)
    rows, noisy = UserConstraints(listed, variables), read_expectations([*listed.values()])
    setup = Setup(variables, rows, None, None, read_seed(rng), expectations=noisy)
    return replace(setup.task, shares_samples=shares_samples, run=run)
