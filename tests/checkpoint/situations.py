"""Runs that are saved in each situation in which an upgrade can find one.

`python tests/checkpoint/situations.py` writes the files of the installed version, with what the
public API showed of each run when it was saved. A released version's files are never written again.
"""

import io
import itertools
import json
import pickle
import tempfile
import threading
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dfssqp_fast import ExpectationConstraint, Solver

FOLDER = Path(__file__).parent / "fixtures"
START, MINIMISER = [2.0, 3.0], np.array([0.5, 0.5])
BOUNDS = (-4, 6)


def bowl(x):
    return x[0] ** 2 + x[1] ** 2


def line(x):
    return x[0] + x[1] - 1


def draw(rng):
    return rng.standard_normal(2)


# Each objective takes the point, its sample or None, and a generator for the call's own noise.


def exact(x, sample, rng):
    return bowl(x)


def noisy(x, sample, rng):
    return bowl(x) + 0.02 * rng.standard_normal()


def tilted(x, sample, rng):
    tilt = draw(np.random.default_rng(sample)) if isinstance(sample, int) else sample
    return bowl(x) + 0.1 * tilt @ x


def unreliable(x, sample, rng):
    return noisy(x, sample, rng) if rng.random() > 0.1 else np.nan


def measured(x, sample, rng):
    return noisy(x, sample, rng), [x[0] + x[1] + 0.05 * rng.standard_normal()]


def with_a_chance(x, sample, rng):
    cost, rows = measured(x, sample, rng)
    return cost, [*rows, x[0] + rng.standard_normal() < 4]


@dataclass(frozen=True)
class Situation:
    """A problem, and the moment at which its run is saved.

    Attributes:
        reach: takes the solver to that moment, given it and this situation.
        options: of `Solver`, besides those that `Solver.load` needs again.
        budget: the `max_evals` with which the saved run is finished.
        is_open: a batch is under way.
        since: the first version of the format that has a file of it.
    """

    objective: Callable
    reach: Callable
    options: dict
    budget: int
    constraints: object = line
    sample: object = None
    is_open: bool = field(default=True, kw_only=True)
    since: int = field(default=2, kw_only=True)

    def start(self, **options):
        given = {"max_evals": self.budget, "rng": 11} | self.options | options
        return Solver(START, constraints=self.constraints, sample=self.sample, **given)

    def load(self, path, **options):
        return Solver.load(path, constraints=self.constraints, sample=self.sample, **options)

    def values(self, request):
        samples = request.samples or [None] * len(request)
        generators = (np.random.default_rng([1, each]) for each in request.ids.tolist())
        return list(map(self.objective, request.points, samples, generators))

    def tell_all(self, solver):
        solver.tell(self.values(solver.ask()))

    def finish(self, solver):
        while not solver.done:
            self.tell_all(solver)
        return solver.result()


def after(calls):
    """Between a `tell` and the next `ask`, once so many values are in."""

    def reach(solver, situation):
        while solver.nfev < calls:
            situation.tell_all(solver)
        return solver

    return reach


def checking(solver, situation):
    """After the first round of the check of the answer."""
    after(0.85 * situation.budget)(solver, situation)
    while "fresh call" not in solver.result().message:
        situation.tell_all(solver)
    return solver


def partly_told(first):
    """After `first`, every second point of a request is told, from the last one backwards."""

    def reach(solver, situation):
        request = first(solver, situation).ask()
        solver.tell(situation.values(request)[::-2], ids=request.ids[::-2])
        return solver

    return reach


def handing_over(rounds_later, budget=None):
    """So many rounds after the one with which "auto" changes its method; −1 is just before it."""

    def reach(solver, situation):
        scout, rounds = situation.start(), 0
        if budget is not None:  # which alone would have chosen the model method
            scout.set_budget(budget)
            solver.set_budget(budget)
        first = scout.result().method
        while scout.result().method == first:
            situation.tell_all(scout)
            rounds += 1
        for _ in range(rounds + rounds_later):
            situation.tell_all(solver)
        return solver

    return reach


def interrupted(call):
    """The objective raises at this call of `Solver.run`, in the middle of a batch."""

    def reach(solver, situation):
        count, rng = itertools.count(1), np.random.default_rng(0)

        def fun(x, sample=None):
            if next(count) == call:
                raise TimeoutError
            return situation.objective(x, sample, rng)

        try:
            solver.run(fun)
        except TimeoutError:
            return solver
        raise AssertionError("the run ended first")

    return reach


def overlapping(slow_call, calls):
    """A copy of an asynchronous run that has so many values, while an earlier call still runs."""

    def reach(_, situation):
        count, copies, saved = itertools.count(1), [], threading.Event()

        def fun(x, sample=None):
            if (number := next(count)) == slow_call:
                saved.wait(60)
            return situation.objective(x, sample, np.random.default_rng(number))

        def save(intermediate_result):
            if intermediate_result.nfev >= calls and not copies:
                copies.append(Copy(solver))
                saved.set()

        solver = situation.start(callback=save)
        with ThreadPoolExecutor(3) as workers:
            solver.run(fun, workers=workers, asynchronous=True)
        return copies[0]

    return reach


class Copy:
    """A solver's checkpoint and result at one moment."""

    def __init__(self, solver):
        with tempfile.TemporaryDirectory() as folder:
            solver.save(path := Path(folder) / "run.ckpt")
            self.checkpoint = path.read_bytes()
        self.result = solver.result()


def earlier_values():
    rng = np.random.default_rng(4)
    points = rng.uniform(-1, 2, (25, 2))
    return points, np.array([noisy(x, None, rng) for x in points])


def _of_each_method():
    sizes = {"model": (40, 100), "batch": (700, 2500), "paper": (400, 3000)}
    for method, (calls, budget) in sizes.items():
        options = {"method": method} | ({} if method == "paper" else {"bounds": BOUNDS})
        told, broken = partly_told(after(calls)), interrupted(calls + 3)
        yield f"{method}-seed-told", Situation(tilted, told, options, budget, sample="seed")
        yield f"{method}-sample-broken", Situation(tilted, broken, options, budget, sample=draw)
        first = partly_told(after(0))
        yield f"{method}-first-told", Situation(tilted, first, options, budget, sample=draw)
        if method != "paper":  # which needs shared samples
            yield f"{method}-independent-told", Situation(noisy, told, options, budget)


def _of_each_hand_over():
    large = {"max_evals": 20_000}
    kinds = {
        "exact": (exact, {"bounds": BOUNDS}, 1200, None),
        "failures": (unreliable, large, 400, None),
        "unpromising": (noisy, large, 200, 200),
    }
    for kind, (objective, options, budget, lowered) in kinds.items():
        for moment, rounds in {"before": -1, "at": 0, "after": 1}.items():
            reach = partly_told(handing_over(rounds, lowered))
            yield f"auto-{kind}-{moment}", Situation(objective, reach, options, budget)


_BOUNDED = {"bounds": BOUNDS}
_EARLIER = _BOUNDED | {"evaluations": earlier_values()}
_MEAN, _CHANCE = ExpectationConstraint(lb=1), ExpectationConstraint(lb=[1, 0.8], confidence=0.9)
_TOLD, _CHECKING = partly_told(after(40)), partly_told(checking)
SITUATIONS = {
    **dict(_of_each_method()),
    **dict(_of_each_hand_over()),
    "rows-normal": Situation(measured, _TOLD, _BOUNDED, 100, _MEAN),
    "rows-chance": Situation(with_a_chance, _TOLD, _BOUNDED | {"rng": 2}, 100, _CHANCE, "seed"),
    "earlier-unused": Situation(noisy, after(0), _EARLIER, 50, is_open=False),
    "earlier-told": Situation(noisy, partly_told(after(15)), _EARLIER, 60),
    "thinned": Situation(noisy, partly_told(after(400)), _BOUNDED, 600),
    "thinned-seed": Situation(tilted, partly_told(after(400)), _BOUNDED, 600, sample="seed"),
    "finished": Situation(noisy, after(60), _BOUNDED | {"max_evals": 60}, 100, is_open=False),
    "checking": Situation(noisy, _CHECKING, _BOUNDED, 100, since=3),
    "checking-rows": Situation(with_a_chance, _CHECKING, _BOUNDED, 100, _CHANCE, "seed", since=3),
    "asynchronous": Situation(noisy, overlapping(30, 50), _BOUNDED, 120, is_open=False),
    "asynchronous-seed": Situation(
        tilted, overlapping(30, 50), _BOUNDED, 120, sample="seed", is_open=False
    ),
}


def shown(result):
    """The counts, the history and the calls of a result, as arrays."""
    calls, history = result.evaluations, result.history
    return {
        **{name: result[name] for name in ("nfev", "nit", "method", "seed", "x", "stderr")},
        **{f"history.{name}": getattr(history, name) for name in ("nit", "nfev", "x", "fun")},
        **{
            f"evaluations.{name}": getattr(calls, name)
            for name in ("x", "fun", "constraints", "batch", "sample")
        },
    }


def asked(request):
    samples = [] if request.samples is None else request.samples
    return {
        "request.points": request.points,
        "request.ids": request.ids,
        "request.samples": samples,
    }


def files_of(name, situation):
    solver = situation.reach(situation.start(), situation)
    copy = solver if isinstance(solver, Copy) else Copy(solver)
    facts = shown(copy.result) | (asked(solver.ask()) if situation.is_open else {})
    np.savez(buffer := io.BytesIO(), **facts)
    return {f"{name}.ckpt": copy.checkpoint, f"{name}.npz": buffer.getvalue()}


RESULTS = ("model-seed-told", "batch-seed-told", "paper-seed-told", "rows-chance", "earlier-told")
"""The situations whose finished runs are pickled too. Those of the model method keep a log."""


def results_and_log():
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in RESULTS:
            log = Path(folder) / f"{name}.csv"
            situation = SITUATIONS[name]
            result = situation.finish(
                situation.start(log=log, max_evals=min(situation.budget, 1000))
            )
            numbers = {"conf_int": result.conf_int(), "z": result.contrast([1, -1]).z}
            np.savez(buffer := io.BytesIO(), **shown(result), **numbers, fields=list(result))
            files |= {f"{name}.pickle": pickle.dumps(result), f"{name}.npz": buffer.getvalue()}
            if result.method == "model":
                files[log.name] = log.read_bytes()
    return files


def write(folder):
    files = {}
    for name, situation in SITUATIONS.items():
        files |= files_of(name, situation)
    with zipfile.ZipFile(io.BytesIO(files["finished.ckpt"])) as first:
        version = json.loads(first.read("state.json"))["version"]
    for kind, contents in {"situations": files, "results": results_and_log()}.items():
        path = folder / f"version-{version}-{kind}.zip"
        with zipfile.ZipFile(path, "x", zipfile.ZIP_LZMA) as archive:
            for name, content in contents.items():
                archive.writestr(name, content)


if __name__ == "__main__":
    write(FOLDER)
