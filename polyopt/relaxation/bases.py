"""Monomial bases, and the ways to shrink them without changing the bound."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from polyopt.algebra.monomial import Letter, Monomial, conjugate, monomials_up_to, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.model.equalities import Reduction
from polyopt.model.symmetry import Charge, Symmetry
from polyopt.relaxation.layout import Basis
from polyopt.relaxation.size import refuse_long_basis


def letters_for(variables: Sequence[Letter], conjugates: bool) -> list[Letter]:
    """With their conjugates, complex variables span what their real and imaginary parts do."""
    return sorted({*variables, *(x.partner for x in variables)} if conjugates else variables)


def full_basis(letters: Sequence[Letter], degree: int, reduction: Reduction) -> Basis:
    refuse_long_basis(math.comb(len(letters) + max(degree, 0), len(letters)), len(letters), degree)
    monomials = monomials_up_to(letters, degree)
    if reduction.rules:
        return tuple(m for m in monomials if reduction.reduce(m)[1] == m)
    return tuple(monomials)


def split_by_charge(basis: Basis, symmetry: Symmetry | None) -> dict[Charge, Basis]:
    if symmetry is None:
        return {(): basis}
    parts = defaultdict(list)
    for monomial in basis:
        parts[symmetry.charge(monomial)].append(monomial)
    return {charge: tuple(part) for charge, part in parts.items()}


def products(
    left: Basis, right: Basis, factor: Monomial, symmetry: Symmetry | None
) -> list[Monomial]:
    """The monomials conj(u) v whose product with `factor` is invariant."""
    by_charge = split_by_charge(left, symmetry)
    conjugates = {charge: list(map(conjugate, part)) for charge, part in by_charge.items()}
    return [
        multiply(u, v)
        for v in right
        for u in conjugates.get(symmetry.charge(multiply(factor, v)) if symmetry else (), ())
    ]


def without_kernel(basis: Basis, equalities: Iterable[Polynomial], reduction: Reduction) -> Basis:
    """Drop one monomial for each independent multiple of an equality that the basis spans.

    Such a multiple is a null vector of the block. Left in, it deprives the program of an interior,
    and solvers stall far from the optimum.
    """
    place = {monomial: k for k, monomial in enumerate(basis)}
    degree = max(map(len, basis), default=0)
    rows = []
    for equality in equalities:
        size = max(map(abs, equality.terms.values()))
        for factor in basis:
            if len(factor) + equality.degree > degree:
                break
            row = np.zeros(len(basis), complex)
            for monomial, coefficient in equality.terms.items():
                weight, product = reduction.reduce(multiply(monomial, factor))
                if product not in place:
                    break
                row[place[product]] += weight * coefficient / size
            else:
                rows.append(row)
    if not rows:
        return basis
    # Weights steer the pivots to high degrees, which extraction needs least.
    weights = np.array([2.0 ** (len(monomial) - degree) for monomial in basis])
    triangle, pivots = scipy.linalg.qr(np.array(rows) * weights, mode="r", pivoting=True)
    dropped = set(pivots[: np.count_nonzero(abs(np.diag(triangle)) > 1e-9)].tolist())
    return tuple(monomial for k, monomial in enumerate(basis) if k not in dropped)


def within_newton_polytope(basis: Basis, objective: Polynomial) -> Basis:
    """Keep the monomials whose squares lie in the convex hull of the objective's terms and 1."""
    from scipy.optimize import nnls

    letters = objective.letters

    def exponents(monomial: Monomial, times: int) -> list[int]:
        return [1, *(times * monomial.count(x) for x in letters)]

    hull = np.array([exponents(m, 1) for m in [(), *objective.terms]], float).T
    return tuple(m for m in basis if nnls(hull, np.array(exponents(m, 2), float))[1] < 1e-7)
