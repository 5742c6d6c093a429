"""The sum-of-squares identity behind a bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyopt.algebra.monomial import conjugate, multiply
from polyopt.algebra.polynomial import Polynomial, total
from polyopt.conic.program import Array
from polyopt.relaxation.assemble import monomial_limits
from polyopt.relaxation.layout import Block
from polyopt.solution.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The identity f - bound = sum of squares times constraints + multiples of equalities."""

    _outcome: Outcome

    @property
    def bound(self) -> float:
        return self._outcome.working.source.sign * self._outcome.bound

    @cached_property
    def _factors(self) -> list[Array]:
        """For each block, an F with F F* its dual matrix: PSD by construction."""
        program, duals = self._outcome.assembly.program, self._outcome.solution.duals
        factors: dict[int, Array] = {}
        for blocks in program.stacks():
            values, vectors = np.linalg.eigh(program.unpack(duals, blocks))
            stack = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
            factors.update(zip(blocks.tolist(), stack, strict=True))
        return [factors[block] for block in range(len(factors))]

    @cached_property
    def _remainder(self) -> Polynomial:
        """The left side less the right, expanded anew from the polynomials, in the frame."""
        outcome = self._outcome
        layout = outcome.layout
        right = list(map(_expand, layout.blocks, self._factors))
        values = iter(outcome.assembly.complex_multipliers(outcome.solution.multipliers).tolist())
        for equation in layout.equations:
            multiplier = Polynomial({m: next(values) for m in equation.multipliers})
            right.append(multiplier * equation.polynomial)
        left = Polynomial() if outcome.bound == math.inf else layout.objective - outcome.bound
        terms = (left - total(right)).real.terms
        reduced = [(layout.reduction.reduce(m), c) for m, c in terms.items()]
        return total(Polynomial({m: factor * c}) for (factor, m), c in reduced)

    def verify(self) -> bool:
        """Expand the identity again, and check that what remains cannot undo the bound."""
        outcome = self._outcome
        terms = {m: c for m, c in self._remainder.terms.items() if m}
        constant = complex(self._remainder.terms.get((), 0)).real
        limits = monomial_limits(list(terms), outcome.working.radii)
        reach = float(np.abs(list(terms.values())) @ np.where(np.isfinite(limits), limits, 1.0))
        if outcome.bound == math.inf:
            return constant - reach > 0
        size = max(map(abs, outcome.layout.objective.terms.values()), default=1.0)
        return constant - reach >= -(1e-10 if outcome.safe else 1e-6) * size


def _expand(block: Block, factor: Array) -> Polynomial:
    """The polynomial trace(F F* B), where B is the block with each moment read as its monomial."""
    count = len(block.basis)
    gram = (factor @ factor.conj().T).conj()
    products = [multiply(conjugate(u), v) for u in block.basis for v in block.basis]
    terms = []
    for i, row in enumerate(block.matrix):
        for j, entry in enumerate(row):
            values = gram[i * count : (i + 1) * count, j * count : (j + 1) * count].ravel().tolist()
            square = total(Polynomial({m: c}) for m, c in zip(products, values, strict=True) if c)
            terms.append(square * entry)
    return total(terms)
