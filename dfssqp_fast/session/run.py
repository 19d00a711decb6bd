"""One run's whole state: its method, the batch under way, and its history."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from scipy.optimize import OptimizeResult

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations, joined
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import State
from dfssqp_fast.evaluation.pending import Pending
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.values import warn
from dfssqp_fast.methods.protocol import Batch, Overlapping
from dfssqp_fast.methods.table import load_method
from dfssqp_fast.results.history import Recorder
from dfssqp_fast.results.result import Result, make_result, standard_errors
from dfssqp_fast.session.calls import Calls, rows_of
from dfssqp_fast.session.objective_check import ObjectiveCheck


class Run:
    """What a session advances, and what a checkpoint holds.

    Attributes:
        budget: the latest that the user gave. The method gets it between two batches.
        stopped: a callback has asked to stop.
        asked: the user has been given the pending batch, and may tell its values.
        overlapping: the batches under way in an asynchronous run, which has none `pending`.
        row_count: how many noisy rows a call returns; None if the problem has none.
        checksums: of each checkpoint as this run last read or wrote it; None if there was none.
    """

    def __init__(self, setup: Setup, budget: Budget) -> None:
        setup.check_budget(budget)
        self.setup = setup
        self.budget = self._method_budget = budget
        self.method = load_method(setup.chosen_method, setup.config)(setup.task, budget)
        self.recorder = Recorder(setup.task.x0.size, setup.is_paper)
        self.sampler = None if setup.sample is None else Sampler(setup.sample, setup.seed)
        self.pending: Pending | None = None
        self.overlapping: list[Pending] = []
        self.calls = Calls(setup)
        self.row_count = setup.row_count()
        self.stopped = self.asked = False
        self.objective_check = ObjectiveCheck()
        self.checksums: dict[Path, object] = {}

    @property
    def done(self) -> bool:
        return self.stopped or (self.pending is None and not self.overlapping and self.method.done)

    @property
    def nfev(self) -> int:
        """Objective values paid for, whether or not their batch is complete."""
        return self.method.nfev + sum(int(batch.known.sum()) for batch in self._unfinished)

    @property
    def _noisy_rows(self) -> int:
        """0 if there are none, or no call has shown them yet."""
        return 0 if self.row_count is None else self.row_count.value

    @property
    def _unfinished(self) -> list[Pending]:
        return self.overlapping if self.pending is None else [self.pending]

    def next_batch(self) -> Pending:
        """The batch under way, or else a new one."""
        if self.pending is None:
            self.pending = self._opened(self.method.propose())
        return self.pending

    def _opened(self, batch: Batch) -> Pending:
        variables = self.setup.variables
        points = variables.expand(batch.points) if variables.any_fixed else batch.points
        points = np.require(points, np.float64, ["C", "W"])  # as the compiled loops expect
        return Pending.fresh(points, batch.stream, batch.draws, self.calls.batches, self.row_count)

    def absorb(self) -> None:
        """Hand the complete batch to the method. If that fails, the values are still here."""
        assert self.pending is not None
        before, self.asked = self.method.nfev, False
        try:
            if self.pending.is_proposed:
                self.method.absorb(self.pending.outputs())
            else:
                self._absorb_at_their_points([self.pending])
        finally:
            if self.method.nfev != before:
                self._keep(self.pending)
                self.pending = None
                self.calls.batches += 1
                self._pass_on_budget()
        self.recorder.observe(self.method)

    def _absorb_at_their_points(self, batches: list[Pending]) -> None:
        calls = joined(rows_of(batches, self.setup))
        if self.row_count is not None:
            calls = calls.widened(self.row_count.value or 1)
        self.method.absorb_rows(replace(calls, x=calls.x[:, self.setup.variables.free]))

    def _keep(self, batch: Pending) -> None:
        batch.listener = None
        self.objective_check.observe(batch)
        self.calls.add(batch)

    @property
    def can_overlap(self) -> bool:
        return self.pending is None and getattr(self.method, "can_overlap", False)

    def more_batches(self) -> list[Pending]:
        """The parts of a further round, beside those under way. Empty if no calls are due."""
        if self.stopped:
            return []
        outstanding = sum(batch.values.size for batch in self.overlapping)
        proposed = cast(Overlapping, self.method).propose_more(outstanding)
        batches = [self._opened(batch) for batch in proposed]
        self.overlapping += batches
        self.calls.batches += bool(batches)
        return batches

    def absorb_arrived(self, give_up: bool) -> None:
        """Absorb the complete overlapping batches. To `give_up` takes what the others have too."""
        waiting = [b for b in self.overlapping if not (give_up or b.known.all())]
        ended = [b for b in self.overlapping if give_up or b.known.all()]
        if parts := [batch.part(batch.known) for batch in ended if batch.known.any()]:
            self._absorb_at_their_points(parts)
        self.overlapping = waiting
        for part in parts:
            self._keep(part)
        self.recorder.observe(self.method)

    def set_budget(self, budget: Budget) -> None:
        self.setup.check_budget(budget)
        needed = 0 if self.pending is None else self.method.nfev + len(self.pending.values)
        if not budget.affords(needed):
            raise InputError(
                f"A batch is under way that ends at evaluation {needed:,}, "
                f"so max_evals cannot be lowered to {budget.max_evals:,}."
            )
        self.budget, self.stopped = budget, False
        if self.pending is None:
            self._pass_on_budget()

    def _pass_on_budget(self) -> None:
        if self.budget is not self._method_budget and self.budget != self._method_budget:
            self.method.set_budget(self.budget)
            self._method_budget = self.budget

    def intermediate_result(self) -> OptimizeResult:
        view, variables = self.method.snapshot(), self.setup.variables
        return OptimizeResult(  # type: ignore[call-arg]
            x=variables.expand(view.x),
            stderr=variables.expand_errors(view.stderr),
            fun=view.fun,
            maxcv=view.maxcv,
            stationarity=view.stationarity,
            nit=self.method.nit,
            nfev=self.nfev,
        )

    def result(self) -> Result:
        outcome = self.method.conclude()
        if self.stopped:
            message = "Stopped by the callback, which raised StopIteration or returned True."
            if outcome.status not in (Status.SOLVED, Status.BUDGET_TOO_SMALL):
                message += f" {outcome.message}"  # such as that the calls contradict the fit
            outcome = replace(outcome, status=Status.STOPPED, message=message)
        elif outcome.status is Status.BUDGET_TOO_SMALL and not self.done:
            message = "The run is not done, and needs more evaluations; x is the best point so far."
            outcome = replace(outcome, message=message)
        last = replace(
            self.method.snapshot(),
            x=outcome.x,
            stderr=standard_errors(outcome)[: outcome.x.size],
            fun=outcome.fun,
            maxcv=outcome.maxcv,
        )
        history = self.recorder.history(self.setup.variables, self.method.nit, self.nfev, last)
        return make_result(outcome, self.setup, self._method_budget, history, self.evaluations())

    def evaluations(self) -> Evaluations:
        return self.calls.evaluations(self._unfinished, self.nfev).widened(self._noisy_rows)

    def state(self) -> State:
        pending = self.pending
        return {
            "budget": self.budget,
            "method_budget": self._method_budget,
            "method": self.method.state(),
            "pending": pending and pending.state(),
            "asked": self.asked,
            "calls": self.calls.state(),
            "arrived": [b.part(b.known).state() for b in self.overlapping if b.known.any()],
            "constraints": self.setup.constraints.state(),
            "noisy_rows": self._noisy_rows,
            "history": self.recorder.state(),
            "objective_check": self.objective_check.state(),
        }

    @classmethod
    def restored(cls, setup: Setup, state: State) -> Run:
        run = cls(setup, state["method_budget"])
        run.budget, run.asked = state["budget"], state["asked"]
        run.method.restore(state["method"])
        run.recorder.restore(state["history"])
        run.objective_check.restore(state["objective_check"])
        if "calls" in state:  # which a file of version 1 lacks
            run.calls.restore(state["calls"])
        if run.row_count is not None and state["noisy_rows"]:
            run.row_count.require(state["noisy_rows"], "The checkpoint has")
        if state["pending"] is not None:
            run._restore_batch(state["pending"])
        setup.constraints.restore(state["constraints"])
        if arrived := state.get("arrived"):
            run.overlapping = [Pending.restored(each, each["number"]) for each in arrived]
            run.absorb_arrived(give_up=True)
        return run

    def _restore_batch(self, saved: State) -> None:
        """The saved batch stays under way, even if this version would propose other points."""
        if not self.method.done and self.next_batch().restore(saved):
            return
        if "points" not in saved:
            self._drop_batch(int(saved["known"].sum()))
            return
        self.pending = Pending.restored(saved, self.calls.batches, self.row_count)
        if not (self.setup.is_paper or getattr(self.method, "can_overlap", False)):
            warn(
                "The batch method now proposes other points than those of the batch that was under "
                f"way in the checkpoint. That batch is completed, and its {saved['known'].size:,} "
                "values are counted and kept in result.evaluations, but the estimate does not use "
                "them."
            )

    def _drop_batch(self, paid: int) -> None:
        """A file of version 1 does not say at which points the values were taken."""
        self.pending, self.asked = None, False
        self._pass_on_budget()
        warn(
            "This version of dfssqp does not propose the batch that was under way in the "
            f"checkpoint, which lacks its points. The run goes on without its {paid:,} values, and "
            "an open request must be asked for again. To keep them, resume with the version that "
            "wrote the file."
        )
