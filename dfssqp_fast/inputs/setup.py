"""Everything about a run but its objective and its budget."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from dfssqp_fast.core.task import Task
from dfssqp_fast.inputs.constraints import UserConstraints
from dfssqp_fast.inputs.functions import Sample, read_sample
from dfssqp_fast.inputs.limits import check_variable_count
from dfssqp_fast.inputs.method import MethodName, method_of, read_method
from dfssqp_fast.inputs.options import Rng, read_config, read_seed
from dfssqp_fast.inputs.variables import Variables, read_variables
from dfssqp_ref import Config


@dataclass(frozen=True)
class Setup:
    """The checked input of one run. `method` is the name given, which agrees with `config`."""

    variables: Variables
    constraints: UserConstraints
    sample: Sample
    config: Config | None
    seed: int
    method: MethodName = "auto"

    @cached_property
    def task(self) -> Task:
        """The problem as a method sees it."""
        variables, free = self.variables, self.variables.free
        return Task(
            x0=variables.start[free],
            lower=variables.lower[free],
            upper=variables.upper[free],
            constraints=self.constraints,
            x_scale=None if variables.scale is None else variables.scale[free],
            shares_samples=self.sample is not None,
            seed=self.seed,
            label=variables.free_label,
        )

    @property
    def chosen_method(self) -> MethodName:
        """`method`, or else the one that `config` selects."""
        return self.method if self.config is None else method_of(self.config)

    @property
    def is_paper(self) -> bool:
        """Whether the run takes one direction per iteration, as the paper does."""
        return self.chosen_method == "paper"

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
) -> Setup:
    """Check the arguments of `minimize` that bear these names. Calls the constraints at `x0`."""
    variables = read_variables(x0, bounds, x_scale)
    checked_sample = read_sample(sample)
    checked_method, checked_config = read_method(method, read_config(config))
    seed = read_seed(rng)
    check_variable_count(variables.free.size, checked_method, checked_config)
    rows = UserConstraints(constraints, variables)
    return Setup(variables, rows, checked_sample, checked_config, seed, checked_method)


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
    variables = read_variables(x0, bounds, x_scale)
    setup = Setup(variables, UserConstraints(constraints, variables), None, None, read_seed(rng))
    return replace(setup.task, shares_samples=shares_samples, run=run)
