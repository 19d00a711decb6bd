"""A polynomial through all the rows of a table, in time and memory that grow as their number."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from dfssqp_fast.core.types import Floats

_HIGHEST_POWER = 10
"""Higher ones would swing between the rows."""
_AT_A_TIME = 2048
"""Rows whose terms are in memory at once."""

Powers = tuple[int, ...]


@dataclass(frozen=True)
class Polynomials:
    """Sums of `terms`. Each is a product of Legendre polynomials, over the range `ends`, (2, d)."""

    terms: list[Powers]
    ends: Floats

    @classmethod
    def over(cls, w: Floats, most: int) -> Polynomials:
        return cls(simplest_terms(w.shape[1], most), np.array([w.min(axis=0), w.max(axis=0)]))

    def fit(self, w: Floats, values: Floats, weights: Floats) -> Floats:
        """The coefficients by least squares. One typical row's worth of weight holds each at 0."""
        normal, right = np.eye(len(self.terms)), np.zeros(len(self.terms))
        roots = np.sqrt(weights / np.median(weights))
        for rows in _parts(len(w)):
            terms = self._terms_at(w[rows]) * roots[rows]
            normal += terms @ terms.T
            right += terms @ (roots[rows] * values[rows])
        return np.asarray(np.linalg.lstsq(normal, right)[0], float)

    def values(self, w: Floats, coefficients: Floats) -> Floats:
        """(n, k), for coefficients of shape (k, terms)."""
        return np.hstack([coefficients @ self._terms_at(w[rows]) for rows in _parts(len(w))]).T

    def _terms_at(self, w: Floats) -> Floats:
        width = self.ends[1] - self.ends[0]
        scaled = (2 * w - self.ends.sum(axis=0)) / np.where(width > 0, width, 1.0)
        factors = np.ascontiguousarray(legvander(scaled.T, _HIGHEST_POWER).transpose(0, 2, 1))
        terms = np.ones((len(self.terms), len(w)))
        for term, powers in zip(terms, self.terms, strict=True):
            for i in np.flatnonzero(powers):
                term *= factors[i, powers[i]]
        return terms


def simplest_terms(d: int, most: int) -> list[Powers]:
    """By the product of 1 + each power, so that few variables go before low powers."""
    terms: list[Powers] = []
    heap = [(1, 0, (0,) * d)]
    while heap and len(terms) < most:
        _, degree, powers = heapq.heappop(heap)
        terms.append(powers)
        for i in range(max(np.flatnonzero(powers), default=0), d):  # so each term comes once
            if powers[i] < _HIGHEST_POWER:
                higher = (*powers[:i], powers[i] + 1, *powers[i + 1 :])
                heapq.heappush(heap, (math.prod(1 + p for p in higher), degree + 1, higher))
    return terms


def _parts(count: int) -> list[slice]:
    return [slice(first, first + _AT_A_TIME) for first in range(0, count, _AT_A_TIME)]
