"""The evaluator that suits the user's functions and workers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.pending import Evaluator
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.evaluation.serial import SerialEvaluator
from dfssqp_fast.evaluation.workers import Workers, is_serial
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.functions import Objective, Sample, is_jitted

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


def compiled_evaluator(setup: Setup, objective: Objective) -> CompiledEvaluator | None:
    # The paper's batches of four points are cheaper to evaluate from Python.
    if setup.is_paper or objective.has_rows or not all_jitted(objective, setup.sample):
        return None
    from dfssqp_fast.evaluation.compiled import CompiledEvaluator, call_types

    found = call_types(objective, setup.sample)
    return found and CompiledEvaluator(objective, setup, found)
