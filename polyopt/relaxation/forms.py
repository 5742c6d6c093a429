"""The matrices of polynomials that stand for a constraint, and the order that each needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from polyopt.algebra.constraint import Constraint, Matrix, ModulusBound
from polyopt.algebra.monomial import half_degree
from polyopt.algebra.polynomial import Polynomial
from polyopt.model.data import ProblemData


@dataclass(frozen=True, eq=False)
class Form:
    """A matrix that is PSD (or, for an equality, zero); `squared` marks c^2 - |p|^2."""

    matrix: Matrix
    order: int
    squared: bool = False


def order_of(polynomials: Iterable[Polynomial], conjugates: bool) -> int:
    """The least order of a relaxation that holds all these polynomials' moments."""
    if conjugates:
        return max(((p.degree + 1) // 2 for p in polynomials), default=0)
    return max([0, *[half_degree(m) for p in polynomials for m in p.terms]])


def least_order(data: ProblemData, conjugates: bool = False) -> int:
    parts = [part for c in data.constraints if not c.is_redundant for part in c.parts]
    return max(1, order_of([data.objective, *parts], conjugates))


def forms_of(constraint: Constraint, order: int, conjugates: bool, lift: bool) -> list[Form]:
    own = order_of(constraint.parts, conjugates)
    if not isinstance(constraint, ModulusBound):
        return [Form(constraint.weight(), own)]
    # |p| <= c is a 2x2 matrix of p's degree, and also c^2 - |p|^2 >= 0 once the order allows.
    squared_order = max(part.degree for part in constraint.parts)
    if squared_order > order or not (lift or all(x.is_lifted for x in constraint.letters)):
        return [Form(constraint.matrix, own)]
    squared = Form(constraint.weight(squared=True), squared_order, squared=True)
    implies_matrix = squared_order == own and not constraint.limit.degree
    if implies_matrix and constraint.limit.terms.get((), 0).real >= 0:
        return [squared]
    return [Form(constraint.matrix, own), squared]
