"""Checking a point against a problem's own constraints."""

from __future__ import annotations

import numpy as np

from polyopt.algebra.constraint import Equality, Inequality, MatrixInequality, ModulusBound
from polyopt.conic.program import Complexes, Floats
from polyopt.model.data import ProblemData
from polyopt.solution.system import PolynomialSystem

# A constraint is met to this share of the sum of its terms' magnitudes at the point.
TOLERANCE = 1e-6

# In that sum a variable counts as at least this share of its scale, or x >= 0 could not be met.
_LEAST_MAGNITUDE = 1e-3

# Beyond its usual reach a variable earns only this share more, which allows for rounding, and the
# least magnitude shrinks. Otherwise x y = 1 and x = 0 would both hold once y is large enough.
_FAR_SHARE = 1e-6


class Checker:
    def __init__(self, data: ProblemData, *, strict: bool = False) -> None:
        """If `strict`, the least magnitude is only for polynomials without a constant term."""
        self._strict = np.array([strict and () in p.terms for p in data.polynomials()])
        self._system = PolynomialSystem(data.polynomials(), data.variables)
        self._constraints = data.constraints
        self._first = np.cumsum([1, *(len(c.parts) for c in data.constraints)])[:-1]
        self._where = {
            kind: np.flatnonzero([type(c) is kind for c in data.constraints])
            for kind in (Inequality, Equality, ModulusBound, MatrixInequality)
        }

    def objective(self, point: Complexes) -> float:
        return float(self._system.values(point)[0].real)

    def excess(self, point: Complexes, scales: Floats | float, reach: Floats | float) -> Floats:
        """By how much each constraint fails, relative to its terms; negative where it is slack."""
        values = self._system.values(point)
        magnitudes = np.abs(point)
        least = _LEAST_MAGNITUDE * scales / (magnitudes / reach).max(initial=1)
        sizes = np.where(
            self._strict,
            self._system.sizes(np.minimum(magnitudes, reach)),
            self._system.sizes(np.clip(magnitudes, least, reach)),
        )
        sizes += _FAR_SHARE * self._system.sizes(magnitudes) + 1e-300
        first = self._first
        excess = -values[first].real / sizes[first]
        where = self._where[Equality]
        excess[where] = abs(values[first[where]]) / sizes[first[where]]
        rows = first[where := self._where[ModulusBound]]
        excess[where] = (abs(values[rows]) - values[rows + 1].real) / (
            sizes[rows] + sizes[rows + 1]
        )
        for position in self._where[MatrixInequality]:
            count = len(self._constraints[position].parts)
            entries, size = slice(first[position], first[position] + count), round(count**0.5)
            weights = np.diag(sizes[entries].reshape(size, size)) ** -0.5
            matrix = values[entries].reshape(size, size) * weights * weights[:, None]
            finite = np.isfinite(matrix).all()
            excess[position] = -np.linalg.eigvalsh(matrix)[0] if finite else np.inf
        return excess

    def accepts(
        self, point: Complexes, scales: Floats | float = 1.0, reach: Floats | float = np.inf
    ) -> bool:
        with np.errstate(all="ignore"):
            finite = np.isfinite(point).all() and np.isfinite(self.objective(point))
            return bool(finite and (self.excess(point, scales, reach) <= TOLERANCE).all())
