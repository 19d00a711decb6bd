"""Laws for the entries of the random directions Δ and Δ̃ (Assumption 3.3).

The assumption asks for independent entries, symmetric about zero, with κ_Δ₁ ≤ |Δʲ| ≤ κ_Δ₂.
A law that breaks it cannot be built: the constructors and `as_law` refuse it with the reason.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import InadmissibleLawError, PreconditionError, require

Piece = tuple[float, float, float]

_AWAY_FROM_ZERO = "|Δ| bounded away from zero, since the estimates divide by Δ"
_SYMMETRIC = "Δ symmetric about zero, or the estimates are biased"


@dataclass(frozen=True, eq=False)
class DirectionLaw:
    """A fair sign times a magnitude. Two laws with the same pieces are equal.

    Attributes:
        pieces: (probability, low, high) triples. With that probability the magnitude is
            uniform on [low, high], which may be a single point.
    """

    pieces: tuple[Piece, ...]

    def __post_init__(self) -> None:
        try:
            pieces = tuple((float(p), float(low), float(high)) for p, low, high in self.pieces)
        except (TypeError, ValueError):
            raise PreconditionError(
                f"a law's pieces must be (probability, low, high) numbers; got {self.pieces!r}"
            ) from None
        for probability, low, high in pieces:
            require(probability > 0, "A law", "positive probabilities", probability)
            _assume(low > 0, _AWAY_FROM_ZERO, f"magnitudes from {low}")
            _assume(high < math.inf, "|Δ| bounded above", f"magnitudes up to {high}")
            require(low <= high, "A law", "low ≤ high", f"low = {low}, high = {high}")
        total = sum(probability for probability, _, _ in pieces)
        require(math.isclose(total, 1.0), "A law", "probabilities that sum to 1", total)
        object.__setattr__(self, "pieces", pieces)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DirectionLaw) and self.pieces == other.pieces

    def __hash__(self) -> int:
        return hash(self.pieces)

    @property
    def bounds(self) -> tuple[float, float]:
        """κ_Δ₁ and κ_Δ₂, the least and the greatest magnitude."""
        return min(piece[1] for piece in self.pieces), max(piece[2] for piece in self.pieces)

    def moment(self, order: float) -> float:
        """E|Δ|^order, for any real order."""
        return sum(p * _uniform_moment(low, high, order) for p, low, high in self.pieces)

    @property
    def kappa(self) -> float:
        """κ = E[Δ²] E[Δ⁻²] ≥ 1, which inflates Σ*. It is 1 only for a constant magnitude."""
        return self.moment(2) * self.moment(-2)

    def atoms(self) -> tuple[Array, Array]:
        """The values of a discrete law and their probabilities, for exact expectations."""
        probabilities, lows, highs = np.array(self.pieces).T
        require(np.array_equal(lows, highs), "Enumeration", "a discrete law", self)
        return np.concatenate([-lows, lows]), np.concatenate([probabilities, probabilities]) / 2

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        """An array of independent entries."""
        probabilities, lows, highs = np.array(self.pieces).T
        for_piece, for_magnitude, for_sign = rng.random(size), rng.random(size), rng.random(size)
        piece = np.searchsorted(np.cumsum(probabilities)[:-1], for_piece, side="right")
        magnitude: Array = lows[piece] + for_magnitude * (highs[piece] - lows[piece])
        return np.copysign(magnitude, for_sign - 0.5)


class Rademacher(DirectionLaw):
    """±1 with equal probability: the paper's choice, and the one with the least Σ*."""

    def __init__(self) -> None:
        super().__init__(((1.0, 1.0, 1.0),))

    def __repr__(self) -> str:
        return "Rademacher()"


class UniformMagnitude(DirectionLaw):
    """Uniform on [−high, −low] ∪ [low, high]."""

    def __init__(self, low: float = 0.5, high: float = 1.5) -> None:
        super().__init__(((1.0, low, high),))

    def __repr__(self) -> str:
        return "UniformMagnitude({}, {})".format(*self.bounds)


class DiscreteLaw(DirectionLaw):
    """Finitely many signed values, equally likely unless `probabilities` are given."""

    def __init__(
        self, values: Sequence[float], probabilities: Sequence[float] | None = None
    ) -> None:
        require(len(values) > 0, "A discrete law", "at least one value", values)
        if probabilities is None:
            probabilities = [1 / len(values)] * len(values)
        require(len(probabilities) == len(values), "A law", "one probability a value", values)
        mass: defaultdict[float, float] = defaultdict(float)
        for value, probability in zip(values, probabilities, strict=True):
            require(probability >= 0, "A law", "probabilities of at least 0", probability)
            if probability > 0:
                mass[float(value)] += float(probability)
        for value, here in mass.items():
            mirrored = mass.get(-value, 0.0)
            received = f"P({value:g}) = {here:g} and P({-value:g}) = {mirrored:g}"
            _assume(math.isclose(here, mirrored), _SYMMETRIC, received)
        _assume(0.0 not in mass, _AWAY_FROM_ZERO, "the value 0")
        super().__init__(tuple((2 * mass[v], v, v) for v in sorted(mass) if v > 0))

    def __repr__(self) -> str:
        values, probabilities = self.atoms()
        return f"DiscreteLaw({values.tolist()}, {probabilities.tolist()})"


def _assume(holds: bool, requirement: str, received: str) -> None:
    if not holds:
        raise InadmissibleLawError(f"Assumption 3.3 requires {requirement}; got {received}")


def _uniform_moment(low: float, high: float, order: float) -> float:
    """E[U^order] for U uniform on [low, high], in a form that holds as high → low."""
    if low == high:
        return math.pow(low, order)
    width = (high - low) / low
    log_ratio = math.log1p(width)
    integral = log_ratio if order == -1 else math.expm1((order + 1) * log_ratio) / (order + 1)
    return math.pow(low, order) * integral / width


_NAMED = {"rademacher": Rademacher, "uniform_magnitude": UniformMagnitude, "discrete": DiscreteLaw}
_GAUSSIAN = f"{_AWAY_FROM_ZERO}, and bounded above; a Gaussian is neither, and E[Δ⁻²] = ∞"
_REFUSED = {
    "gaussian": _GAUSSIAN,
    "normal": _GAUSSIAN,
    "uniform": f"{_AWAY_FROM_ZERO}; a uniform law through zero has E[Δ⁻²] = ∞ "
    "(uniform_magnitude leaves out the middle)",
}


def as_law(description: object) -> DirectionLaw:
    """The law for a name, a mapping such as {"name": "discrete", "values": [-2, -1, 1, 2]},
    or a frozen distribution of `scipy.stats`.

    Raises:
        InadmissibleLawError: the law breaks Assumption 3.3.
        PreconditionError: the description names no law.
    """
    if isinstance(description, DirectionLaw):
        return description
    if isinstance(description, str):
        return _named_law(description, {})
    if isinstance(description, Mapping):
        if set(description) == {"pieces"}:
            return DirectionLaw(description["pieces"])
        parameters = dict(description)
        require("name" in parameters, "The law", "a key 'name'", f"the keys {list(parameters)}")
        return _named_law(str(parameters.pop("name")), parameters)
    if hasattr(description, "support") and hasattr(description, "cdf"):
        return _scipy_law(description)
    raise PreconditionError(
        f"law must be a DirectionLaw, a name, a mapping or from scipy.stats; got {description!r}"
    )


def _named_law(name: str, parameters: dict[str, Any]) -> DirectionLaw:
    key = name.strip().lower().replace("-", "_")
    if key in _REFUSED:
        raise InadmissibleLawError(f"Assumption 3.3 requires {_REFUSED[key]}")
    require(key in _NAMED, "The law", f"one of the names {', '.join(_NAMED)}", repr(name))
    try:
        law: DirectionLaw = _NAMED[key](**parameters)
    except PreconditionError:
        raise
    except (TypeError, ValueError):
        raise PreconditionError(
            "rademacher takes no parameters, uniform_magnitude takes the numbers low and high, and "
            f"discrete the lists values and probabilities; got {key} with {parameters or 'none'}"
        ) from None
    return law


def _scipy_law(distribution: Any) -> DirectionLaw:
    low, high = (float(end) for end in distribution.support())
    support = f"a law on [{low:g}, {high:g}]"
    _assume(math.isfinite(low) and math.isfinite(high), "|Δ| bounded above", support)
    _assume(low == -high, _SYMMETRIC, support)
    table = getattr(distribution, "dist", distribution)
    if hasattr(table, "xk"):
        return DiscreteLaw(table.xk + (low - table.xk.min()), table.pk)
    near_zero = distribution.cdf(1e-6 * high) - distribution.cdf(-1e-6 * high)
    _assume(near_zero == 0, _AWAY_FROM_ZERO, f"{support} that passes through zero")
    raise PreconditionError(f"cannot read the pieces of {support}; give them to DirectionLaw")
