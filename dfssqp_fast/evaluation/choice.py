"""The evaluator that suits the user's functions and workers."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.pending import Evaluator
from dfssqp_fast.evaluation.pool import START_METHOD
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.evaluation.serial import SerialEvaluator
from dfssqp_fast.evaluation.workers import Workers, is_serial
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.fallback import or_from_python
from dfssqp_fast.inputs.functions import Function, Objective, Sample, is_jitted
from dfssqp_fast.inputs.values import name_of, warn

if TYPE_CHECKING:
    from dfssqp_fast.evaluation.compiled import CompiledEvaluator


def all_jitted(objective: Objective, sample: Sample) -> bool:
    sample_compiles = is_jitted(sample) or not callable(sample)
    return is_jitted(objective.fun) and sample_compiles and not objective.vectorized


def choose_evaluator(
    objective: Objective,
    setup: Setup,
    sampler: Sampler | None,
    workers: Workers,
    guard: Interrupts,
    nfev: int,
    singly: bool,
) -> Evaluator:
    """`nfev` is the run's count so far, so that resumed workers draw new noise.

    If values are wanted `singly`, as they arrive, no compiled loop makes the calls.
    """
    if not is_serial(workers):
        from dfssqp_fast.evaluation.parallel import ParallelEvaluator

        return ParallelEvaluator(objective, sampler, workers, guard, (setup.seed, nfev))
    compiled = None if singly else compiled_evaluator(setup, objective)
    return compiled or SerialEvaluator(objective, sampler, guard)


@or_from_python
def compiled_evaluator(setup: Setup, objective: Objective) -> CompiledEvaluator | None:
    # The paper's batches of four points are cheaper to evaluate from Python.
    if setup.is_paper or objective.has_rows or not all_jitted(objective, setup.sample):
        return None
    from dfssqp_fast.evaluation.compiled import CompiledEvaluator, typed_calls

    if (calls := typed_calls(objective, setup.sample)) is None:
        return None
    evaluator = CompiledEvaluator(objective, setup, calls)
    evaluator.warm_up(setup.variables.start.size)
    return evaluator


@or_from_python
def for_the_paper_loop(objective: Objective, sample: Sample) -> tuple[Function, Sample] | None:
    """The objective and `sample` as the paper's compiled loop is to call them, if it can."""
    if not all_jitted(objective, sample):
        return None
    from dfssqp_fast.evaluation.compiled import typed_calls

    if (calls := typed_calls(objective, sample)) is None:
        return None
    return calls[0].function, sample if calls[1] is None else calls[1].function


def would_change_on_workers(workers: Workers, functions: Iterable[object]) -> bool:
    """Whether one of them would arrive as another function; if so, this warns.

    A jitted function is pickled as its source, with the present values of its globals.
    """
    is_forked = isinstance(workers, int) and START_METHOD == "fork"
    if is_forked or is_serial(workers) or isinstance(workers, ThreadPoolExecutor):
        return False
    for function in filter(is_jitted, functions):
        from dfssqp_fast.core.recompilation import is_current

        if is_current(function) is False:
            warn(
                f"A variable that {name_of(function)} reads has changed since numba compiled it, "
                "and the workers would compile it with the new value. So all calls are made in "
                f"this process. Call {name_of(function)}.recompile() first, to use the workers."
            )
            return True
    return False
