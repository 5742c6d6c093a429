"""A relaxation as plain data: each block is L(conj(u) g u') for a matrix g and a basis u.

The real and complex hierarchies, sparsity, symmetry and every strengthening differ only in the
bases that they choose.
"""

from __future__ import annotations

from dataclasses import dataclass

from polyopt.algebra.constraint import Matrix
from polyopt.algebra.monomial import Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.model.equalities import Reduction
from polyopt.relaxation.cliques import Plan
from polyopt.relaxation.options import Options

Basis = tuple[Monomial, ...]
UNIT: Matrix = ((Polynomial({(): 1}),),)


@dataclass(frozen=True, eq=False)
class Block:
    """The matrix with entry L(conj(u[a]) g[i][j] u[b]) in row (i, a) and column (j, b) is PSD.

    The other fields say why g is PSD on the feasible set. It is the matrix of a `constraint`
    (c^2 - |p|^2 if `squared`), or 1 if there is none, times `ball` to the `power`, times the
    `partner` inequality.
    """

    matrix: Matrix
    basis: Basis
    constraint: int | None = None
    squared: bool = False
    ball: Polynomial | None = None
    power: int = 0
    partner: int | None = None

    @property
    def size(self) -> int:
        return len(self.matrix) * len(self.basis)


@dataclass(frozen=True, eq=False)
class Equation:
    """L(polynomial * m) = 0 for each m among the `multipliers`."""

    polynomial: Polynomial
    multipliers: Basis
    constraint: int


@dataclass(frozen=True, eq=False)
class Layout:
    objective: Polynomial
    options: Options
    plan: Plan
    blocks: tuple[Block, ...]
    equations: tuple[Equation, ...]
    reduction: Reduction

    @property
    def order(self) -> int:
        return self.plan.order
