"""Term sparsity: split each block by which of its entries the problem's terms can reach.

After Wang, Magron, Lasserre and Mai, CS-TSSOS, ACM Trans. Math. Software 48, 2022.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace

from polyopt.algebra.monomial import Monomial, conjugate, multiply
from polyopt.model.equalities import Reduction
from polyopt.relaxation.chordal import maximal_cliques
from polyopt.relaxation.layout import Block, Equation


def split_by_terms(
    blocks: list[Block],
    equations: list[Equation],
    terms: Iterable[Monomial],
    steps: int,
    reduction: Reduction,
) -> tuple[list[Block], list[Equation]]:
    def product(*factors: Monomial) -> Monomial:
        monomial = tuple(sorted(itertools.chain(*factors)))
        return reduction.reduce(monomial)[1] if reduction.rules else monomial

    def moments_of(block: Block) -> Iterable[Monomial]:
        factors = _monomials(block)
        pairs = itertools.product(map(conjugate, block.basis), block.basis)
        return (product(u, v, factor) for u, v in pairs for factor in factors)

    support = {product(m) for monomial in terms for m in (monomial, conjugate(monomial))}
    support |= {product(conjugate(u), u) for b in blocks if b.constraint is None for u in b.basis}
    for step in range(steps):
        split = []
        for block in blocks:
            basis, factors = block.basis, _monomials(block)
            edges = []
            for a, u in enumerate(map(conjugate, basis)):
                for factor in factors:
                    left = multiply(u, factor)
                    edges += [(b, a) for b in range(a) if product(left, basis[b]) in support]
            for members in maximal_cliques(range(len(basis)), set(edges)):
                split.append(replace(block, basis=tuple(basis[k] for k in members)))
        if step < steps - 1 or equations:
            support.update(itertools.chain.from_iterable(map(moments_of, split)))

    def reaches(equation: Equation, multiplier: Monomial) -> bool:
        return any(product(m, multiplier) in support for m in equation.polynomial.terms)

    kept = [
        replace(e, multipliers=tuple(m for m in e.multipliers if reaches(e, m))) for e in equations
    ]
    return split, kept


def _monomials(block: Block) -> list[Monomial]:
    return list(dict.fromkeys(m for row in block.matrix for entry in row for m in entry.terms))
