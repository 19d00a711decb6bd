"""One run's whole state: its engine, the batch under way, and its history."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from dfssqp_fast.checkpoint.witnesses import Witnesses
from dfssqp_fast.door import Setup
from dfssqp_fast.door.values import warn
from dfssqp_fast.drivers.pending import Pending
from dfssqp_fast.drivers.streams import Sampler
from dfssqp_fast.engine import Budget, Engine, State, Task
from dfssqp_fast.errors import InputError
from dfssqp_fast.history import Recorder
from dfssqp_fast.outcome import Status
from dfssqp_fast.result import Result, make_result, standard_errors


def engine_class(setup: Setup) -> Callable[[Task, Budget], Engine]:
    """Imports only the engine that the run needs."""
    match setup.chosen_method:
        case "auto":
            from dfssqp_fast.methods.auto import AutoEngine

            return AutoEngine
        case "model":
            from dfssqp_fast.methods.model import ModelEngine

            return ModelEngine
        case "batch":
            from dfssqp_fast.batched import BatchedEngine

            return partial(BatchedEngine, config=setup.config)
        case "paper":
            from dfssqp_fast.sequential import SequentialEngine

            assert setup.config is not None
            return partial(SequentialEngine, config=setup.config)


class Run:
    """What every driver advances.

    Attributes:
        budget: the latest that the user gave. The engine gets it between two batches.
        stopped: a callback has asked to stop.
        asked: the user has been given the pending batch, and may tell its values.
    """

    def __init__(self, setup: Setup, budget: Budget) -> None:
        self.setup = setup
        self.budget = self._engine_budget = budget
        self.engine = engine_class(setup)(setup.task, budget)
        self.recorder = Recorder(setup.task.x0.size, setup.sequential)
        self.sampler = None if setup.sample is None else Sampler(setup.sample, setup.seed)
        self.pending: Pending | None = None
        self.stopped = self.asked = False
        self.witnesses = Witnesses()

    @property
    def done(self) -> bool:
        return self.stopped or (self.pending is None and self.engine.done)

    @property
    def nfev(self) -> int:
        """Objective values paid for, whether or not their batch is complete."""
        return self.engine.nfev + (0 if self.pending is None else int(self.pending.known.sum()))

    def next_batch(self) -> Pending:
        """The batch under way, or else a new one."""
        if self.pending is None:
            batch = self.engine.propose()
            variables = self.setup.variables
            points = variables.expand(batch.points) if variables.any_fixed else batch.points
            points = np.require(points, np.float64, ["C", "W"])  # as the compiled loops expect
            self.pending = Pending.fresh(points, batch.stream, batch.draws)
        return self.pending

    def absorb(self) -> None:
        """Hand the complete batch to the engine. If that fails, the values are still here."""
        assert self.pending is not None
        before, self.asked = self.engine.nfev, False
        try:
            self.engine.absorb(self.pending.values.copy())
        finally:
            if self.engine.nfev != before:
                self.witnesses.observe(self.pending)
                self.pending = None
                self._pass_on_budget()
        self.recorder.observe(self.engine)

    def set_budget(self, budget: Budget) -> None:
        needed = 0 if self.pending is None else self.engine.nfev + len(self.pending.values)
        if budget.max_evals is not None and budget.max_evals < needed:
            raise InputError(
                f"A batch is under way that ends at evaluation {needed:,}, "
                f"so max_evals cannot be lowered to {budget.max_evals:,}."
            )
        self.budget, self.stopped = budget, False
        if self.pending is None:
            self._pass_on_budget()

    def _pass_on_budget(self) -> None:
        if self.budget is not self._engine_budget and self.budget != self._engine_budget:
            self.engine.set_budget(self.budget)
            self._engine_budget = self.budget

    def intermediate_result(self) -> OptimizeResult:
        view, variables = self.engine.snapshot(), self.setup.variables
        return OptimizeResult(  # type: ignore[call-arg]
            x=variables.expand(view.x),
            stderr=variables.expand_errors(view.stderr),
            fun=view.fun,
            maxcv=view.maxcv,
            stationarity=view.stationarity,
            nit=self.engine.nit,
            nfev=self.nfev,
        )

    def result(self) -> Result:
        outcome = self.engine.conclude()
        if self.stopped:
            message = "Stopped by the callback, which raised StopIteration or returned True."
            outcome = replace(outcome, status=Status.STOPPED, message=message)
        elif outcome.status is Status.BUDGET_TOO_SMALL and not self.done:
            message = "The run is not done, and needs more evaluations; x is the best point so far."
            outcome = replace(outcome, message=message)
        last = replace(
            self.engine.snapshot(),
            x=outcome.x,
            stderr=standard_errors(outcome)[: outcome.x.size],
            fun=outcome.fun,
            maxcv=outcome.maxcv,
        )
        history = self.recorder.history(self.setup.variables, self.engine.nit, self.nfev, last)
        return make_result(outcome, self.setup, history)

    def state(self) -> State:
        pending = self.pending
        return {
            "budget": self.budget,
            "engine_budget": self._engine_budget,
            "engine": self.engine.state(),
            "pending": pending and pending.state(),
            "asked": self.asked,
            "constraints": self.setup.constraints.state(),
            "history": self.recorder.state(),
            "witnesses": self.witnesses.state(),
        }

    @classmethod
    def restored(cls, setup: Setup, state: State) -> Run:
        run = cls(setup, state["engine_budget"])
        run.budget, run.asked = state["budget"], state["asked"]
        run.engine.restore(state["engine"])
        run.recorder.restore(state["history"])
        run.witnesses.restore(state["witnesses"])
        if state["pending"] is not None:
            run._restore_batch(state["pending"])
        setup.constraints.restore(state["constraints"])
        return run

    def _restore_batch(self, saved: State) -> None:
        """Another version of the method may propose other points from the same state."""
        if not self.engine.done and self.next_batch().restore(saved):
            return
        self.pending, self.asked = None, False
        self._pass_on_budget()
        warn(
            "This version of dfssqp does not propose the batch that was under way in the "
            f"checkpoint. The run goes on from before it, without its {saved['known'].sum():,} "
            "values, and an open request must be asked for again. To keep them, resume with the "
            "version that wrote the file."
        )
