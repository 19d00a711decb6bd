"""The memory of one run, or of `LANES` runs side by side, as Python sees it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from dfssqp_fast.core.blas_threads import one_blas_thread
from dfssqp_fast.methods.paper.kernel import layout
from dfssqp_fast.methods.paper.kernel.memory import Memory, MemoryType

if TYPE_CHECKING:
    from dfssqp_fast.core.types import Floats, Ints
    from dfssqp_ref import Config

_SYMMETRIC = ("B_bar", "rotated", "outer_sum")
_NEVER = ("renewed_at", "G_repaired_at", "B_repaired_at")


class _Integer:
    """An attribute that lives in the workspace's header."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._position = layout.INTEGERS.index(name)

    def __get__(self, work: Workspace, owner: type) -> int:
        return int(work.header[self._position])

    def __set__(self, work: Workspace, value: int) -> None:
        work.header[self._position] = value


class _Views(dict[str, "Floats"]):
    """Each field with the lanes along the first axis, made when it is first asked for."""

    def __init__(self, reals: Floats, places: layout.Places) -> None:
        self._reals, self._places = reals, places

    def __missing__(self, name: str) -> Floats:
        offset, shape = self._places[name]
        entries = self._reals[offset : offset + math.prod(shape)]
        self[name] = entries.T.reshape(self._reals.shape[1], *shape)
        return self[name]


class Workspace:
    """The fields of `layout`, at the start of a run from x = 0.

    Attributes:
        k: completed iterations.
        covariance_from: the iteration at which the burn-in ends.
        planned: the iteration at which the run ends.
        lanes: how many of the `width` lanes hold a run; the first ones.
        probes: the objective's evaluations in one iteration.
        view: gives a field itself by its name, with the lanes along the first axis.
        reals, kept: all fields, and those of `layout.KEPT`, each as one (entries, width) array.
        memory, kind: what the kernel's functions take, and its type for numba. That selects the
            kernel for all sizes, or one that is `specialised`. Both give the same bits.
    """

    k = _Integer()
    covariance_from = _Integer()
    planned = _Integer()
    lanes = _Integer()

    def __init__(
        self, config: Config, d: int, m: int, width: int = 1, *, specialised: bool = False
    ) -> None:
        self.config, self.d, self.m, self.width = config, d, m, width
        self.probes = 4 if config.hessian else 2
        self.large = d > layout.LARGEST_SMALL
        if not 0 <= m <= d or (self.large and width > 1):
            raise ValueError(f"no kernel has {width} lanes for d = {d} and m = {m}")
        integers, self._places, start = _blank(config, d, m)
        block = _aligned_zeros(layout.HEADER + width * integers["length"])
        self.header, reals = block[: layout.HEADER].view(np.int64), block[layout.HEADER :]
        self.header[: len(integers)], self.lanes = [*integers.values()], width
        self.reals = reals.reshape(-1, width) if specialised else reals.reshape(width, -1).T
        self.reals[start[0]] = start[1][:, None]
        self.kept = self.reals[: self._places[layout.CONFIG_REALS[0]][0]]
        self.view = _Views(self.reals, self._places).__getitem__
        self._choose_kernel(specialised)

    def _choose_kernel(self, specialised: bool) -> None:
        known = constants(self.config, self.d, self.m, self.width) if specialised else None
        self.kind = _kind(known)
        self.memory = Memory(self.header, self.view, self.kind)

    def specialise(self) -> None:
        """Go on with the kernel for these sizes. Several lanes would have to be laid out anew."""
        assert self.width == 1
        self._choose_kernel(specialised=True)

    def __getstate__(self) -> tuple[Any, ...]:
        """A copy needs a block of its own: the addresses would point into this one."""
        counts = self.header[: len(layout.COUNTS)].copy()
        return (self.config, self.d, self.m, self.width), counts, self.kept.copy()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        arguments, counts, kept = state
        Workspace.__init__(self, *arguments)
        self.header[: len(counts)], self.kept[:] = counts, kept

    def places_of(self, name: str) -> Ints:
        """The row of `reals` that holds each entry of a field."""
        offset, shape = self._places[name]
        return np.arange(offset, offset + math.prod(shape)).reshape(shape)

    def set(self, **values: ArrayLike) -> None:
        """Assign to fields: one value for all lanes, or one for each along a first axis."""
        for name, value in values.items():
            self.view(name)[...] = value

    def read(self, name: str) -> Floats:
        """A copy of a field, or of "B_tilde", with the lanes along the first axis."""
        if name == "B_tilde":
            return self._regularised_hessian()
        values = self.view(name)
        if name in _SYMMETRIC:
            return np.tril(values) + np.tril(values, -1).mT
        return values.copy()

    def get(self, name: str, lane: int = 0) -> Any:
        """One lane of `read`."""
        return self.read(name)[lane]

    def plan(self, iterations: int) -> None:
        """Fix the run's length, and with it the burn-in."""
        self.planned, self.covariance_from = iterations, int(self.config.burn_in * iterations)

    def seed(self, lane: int, seed: int, run: int) -> None:
        """Give a lane the directions and stepsize draws of a run."""
        bits = np.random.SeedSequence(seed, spawn_key=(1, run)).generate_state(1, np.uint64)
        # With the exponent's top bit clear the key is a finite float, which any file can hold.
        self.view("key").view(np.uint64)[lane] = bits[0] & ~np.uint64(1 << 62)

    def running(self) -> AbstractContextManager[object]:
        """The context in which to run the kernel."""
        if numba.config.DISABLE_JIT:  # Compiled code overflows and divides by zero in silence.
            return np.errstate(all="ignore")
        return one_blas_thread if self.large and self.config.hessian else nullcontext()

    def apply(self, function: Callable[[Memory], object]) -> None:
        """Run a function of the kernel on this workspace."""
        with self.running():
            function(self.memory)

    def _regularised_hessian(self) -> Floats:
        if not self.config.hessian:
            return np.tile(np.eye(self.d), (self.width, 1, 1))
        B = self.read("rotated")
        for j in reversed(range(self.m)):
            v = self.read("reflectors")[:, j, :, None]
            scaled = self.view("reflector_scales")[:, j, None, None] * v
            B -= scaled * (v.mT @ B)
            B -= (B @ v) * scaled.mT
        return B


def _aligned_zeros(length: int) -> Floats:
    """Zeros that start on a cache line, so that no vector of lanes straddles two."""
    room = np.zeros(length + layout.LANES)
    start = -(room.ctypes.data // room.itemsize) % layout.LANES
    return room[start : start + length]


_kind = functools.cache(MemoryType)


@functools.lru_cache(maxsize=64)
def constants(config: Config, d: int, m: int, width: int) -> layout.Constants:
    """What the kernel that is specialised to such a workspace knows."""
    integers = _blank(config, d, m)[0]
    known = [(name, integers[name]) for name in layout.SPECIALISED]
    return layout.Constants(width, (*known, ("lanes", 1)) if width == 1 else tuple(known))


def length(config: Config, d: int, m: int) -> int:
    """The reals of one run."""
    return _blank(config, d, m)[0]["length"]


@functools.lru_cache(maxsize=64)
def _blank(config: Config, d: int, m: int) -> tuple[dict[str, int], layout.Places, Any]:
    """A new workspace's header, the places of its fields, and its non-zero (positions, values)."""
    pieces, is_small = config.law.pieces, d <= layout.LARGEST_SMALL
    integers = dict.fromkeys(layout.INTEGERS, 0) | {
        "d": d,
        "m": m,
        "d_plus_m": d + m,
        "hessian_side": d * (is_small or config.hessian),
        "covariance_side": d * (is_small or config.covariance),
        "oracle_side": d * (is_small or (config.hessian and not config.derivative_free)),
        "n_pieces": len(pieces),
        "start_index": config.start_index,
        "refactor_every": config.refactor_every,
        "hessian": config.hessian,
        "covariance": config.covariance,
        "derivative_free": config.derivative_free,
        "uniform_hessian": config.hessian_averaging == "uniform",
        "ratio_rule": config.stepsize_rule == "ratio",
        "holds_matrix": config.refactor_every > 1,
        "one_magnitude": len(pieces) == 1 and pieces[0][1] == pieces[0][2],
    }
    places, integers["length"] = layout.place_fields(integers)
    start = {
        places[name][0] + i: entry
        for name, value in _initial_values(config).items()
        for i, entry in enumerate(np.ravel(value))
    }
    start |= {places["B_bar"][0] + i * (d + 1): 1.0 for i in range(integers["hessian_side"])}
    header = {name: int(value) for name, value in integers.items()}
    header |= {name: offset for name, (offset, _) in places.items()}
    return header, places, (np.array([*start]), np.array([*start.values()], dtype=float))


def _initial_values(config: Config) -> dict[str, ArrayLike]:
    probability, low, high = np.array(config.law.pieces).T
    gap = config.psi * config.iota1**config.p
    below = np.cumsum(probability) - probability
    return {
        **{name: getattr(config, name) for name in layout.CONFIG_REALS},
        **dict(zip(layout.BOUNDS, (*config.jacobian_bounds, *config.hessian_bounds), strict=True)),
        **dict.fromkeys(_NEVER, -1.0),
        "max_step": math.inf if config.max_step is None else config.max_step,
        "gains": (config.iota1, config.iota2, config.iota3, config.iota4, gap),
        "exponents": (config.p1, config.p2, config.p3, config.p4, config.p1 * config.p),
        "pieces": np.column_stack([below, low, (high - low) / probability]),
        "tau": config.tau0,
        "nu": config.nu0,
        **dict.fromkeys(("zeta", "usable"), 1.0),
    }
