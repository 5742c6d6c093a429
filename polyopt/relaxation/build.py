"""Choosing the blocks and equations of a relaxation, given its cliques."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from polyopt.algebra.constraint import Equality, Inequality, ModulusBound
from polyopt.algebra.monomial import ONE, Letter, Monomial, conjugate, multiply
from polyopt.algebra.polynomial import Polynomial, is_real_valued
from polyopt.model.data import ProblemData
from polyopt.model.equalities import Reduction, reduction_of
from polyopt.model.symmetry import Symmetry
from polyopt.relaxation import bases
from polyopt.relaxation.cliques import CliqueIndex, Placement, Variables, plan_cliques
from polyopt.relaxation.layout import UNIT, Basis, Block, Equation, Layout
from polyopt.relaxation.options import Clique, Options
from polyopt.relaxation.size import refuse_long_elimination
from polyopt.relaxation.term_sparsity import split_by_terms


def lay_out(
    data: ProblemData, options: Options, symmetry: Symmetry | None, radii: Mapping[Letter, float]
) -> Layout:
    """`symmetry` splits the blocks; `radii` bound the variables, for the option `enclose`."""
    builder = _Builder(data, options, symmetry, radii)
    blocks, equations = builder.blocks(), builder.equations()
    if options.term_sparsity:
        blocks, equations = split_by_terms(
            blocks, equations, data.monomials(), options.term_sparsity, builder.reduction
        )
        # With each clique's first-order matrix, the bound is at least Shor's.
        for clique in builder.plan.cliques:
            blocks += builder.split(Block(UNIT, builder.basis(clique.variables, 1)))
    return Layout(
        data.objective,
        options,
        builder.plan,
        tuple(_distinct(blocks)),
        tuple(equations),
        builder.reduction,
    )


def _distinct(blocks: list[Block]) -> Iterator[Block]:
    """Leave out moment blocks that are repeats, or the constant 1."""
    seen: set[Basis] = {(ONE,)}
    for block in blocks:
        if block.matrix is not UNIT:
            yield block
        elif block.basis not in seen:
            seen.add(block.basis)
            yield block


class _Builder:
    def __init__(
        self,
        data: ProblemData,
        options: Options,
        symmetry: Symmetry | None,
        radii: Mapping[Letter, float],
    ) -> None:
        self.data, self.options, self.symmetry, self.radii = data, options, symmetry, radii
        self.plan = plan_cliques(data, options)
        self.reduction = reduction_of(data) if options.reduce else Reduction()
        self._bases: dict[tuple[Variables, int], Basis] = {}
        used_up = {rule.constraint for rule in self.reduction.rules.values()}
        self._equalities: list[Placement] = []
        self._inequalities: list[Placement] = []
        for placement in self.plan.placements:
            constraint = data.constraints[placement.constraint]
            if placement.constraint not in used_up and any(p.terms for p in constraint.parts):
                is_equality = isinstance(constraint, Equality)
                (self._equalities if is_equality else self._inequalities).append(placement)
        self._eliminated = self._find_eliminated() if options.eliminate else {}

    def _find_eliminated(self) -> dict[Clique, list[int]]:
        """The equalities whose multiples the bases of each clique span."""
        cliques = self.plan.cliques
        index = CliqueIndex(clique.variables for clique in cliques)
        found = defaultdict(list)
        for position in dict.fromkeys(placement.constraint for placement in self._equalities):
            (polynomial,) = self.data.constraints[position].parts
            sides = {x.is_conjugate for m in polynomial.terms for x in m if not x.is_real}
            if self.options.conjugates or len(sides) < 2:
                for number in index.covering(polynomial.letters):
                    if polynomial.degree <= cliques[number].order:
                        found[cliques[number]].append(position)
        return found

    def _spanned(self, position: int) -> list[Polynomial]:
        """An eliminated equality, written in the letters that bases use."""
        (polynomial,) = self.data.constraints[position].parts
        if self.options.conjugates:
            return [polynomial, polynomial.conj()]
        return [
            polynomial.conj()
            if any(x.is_conjugate for m in polynomial.terms for x in m)
            else polynomial
        ]

    def full_basis(self, variables: Variables, degree: int) -> Basis:
        letters = bases.letters_for(variables, self.options.conjugates)
        return bases.full_basis(letters, degree, self.reduction)

    def basis(self, variables: Variables, degree: int) -> Basis:
        return self._bases.get((variables, degree)) or self.full_basis(variables, degree)

    def split(self, block: Block) -> list[Block]:
        if len(block.basis) == 1:
            return [block]
        parts = bases.split_by_charge(block.basis, self.symmetry)
        if self.options.conjugates and block.constraint is None and self.symmetry:
            # Conjugating a basis transposes its moment block, so opposite charges need one block.
            opposite = {q: self.symmetry.charge(conjugate(part[0])) for q, part in parts.items()}
            parts = {
                q: part for q, part in parts.items() if q >= opposite[q] or opposite[q] not in parts
            }
        return [replace(block, basis=part) for part in parts.values() if part]

    def blocks(self) -> list[Block]:
        for clique, positions in self._eliminated.items():
            equalities = [p for position in positions for p in self._spanned(position)]
            refuse_long_elimination(len(self.full_basis(clique.variables, clique.order)))
            for degree in range(1, clique.order + 1):
                self._bases[clique.variables, degree] = bases.without_kernel(
                    self.full_basis(clique.variables, degree), equalities, self.reduction
                )
        blocks = []
        for clique in self.plan.cliques:
            basis = self.basis(clique.variables, clique.order)
            if self.options.newton:
                basis = bases.within_newton_polytope(basis, self.data.objective)
            if self.options.cone:
                blocks += [Block(UNIT, pair) for pair in itertools.combinations(basis, 2)]
                continue
            moment_block = Block(UNIT, basis)
            blocks += [moment_block, *self._normal_blocks(clique)]
            blocks += self._enclosed(moment_block, clique.variables, clique.order)
        for placement in self._inequalities:
            blocks += self._localizing_blocks(placement)
        if self.options.products:
            blocks += self._product_blocks()
        return [part for block in blocks for part in self.split(block)]

    def _product_blocks(self) -> list[Block]:
        """g h >= 0, which no localizing matrix implies. Bounds on a variable are often narrow,
        and then their products tie the high moments closely to the low ones."""
        by_clique = defaultdict(list)
        for placement in self._inequalities:
            constraint = self.data.constraints[placement.constraint]
            if placement.degree and isinstance(constraint, Inequality):
                by_clique[placement.variables].append(placement)
        blocks = {}
        for placements in by_clique.values():
            for first, second in itertools.combinations(placements, 2):
                degree = min(first.degree - second.form.order, 1)  # more is rarely worth its cost
                (g,), (h,) = first.form.matrix[0], second.form.matrix[0]
                if degree >= 0 and min(len(g.terms), len(h.terms)) <= 3:
                    basis = self.basis(first.variables, degree) if degree else (ONE,)
                    pair = first.constraint, second.constraint
                    blocks[*pair, basis] = Block(((g * h,),), basis, pair[0], partner=pair[1])
        return list(blocks.values())

    def _localizing_blocks(self, placement: Placement) -> list[Block]:
        form, variables, degree = placement.form, placement.variables, placement.degree
        constraint = self.data.constraints[placement.constraint]
        basis = self.basis(variables, degree) if degree else (ONE,)
        block = Block(form.matrix, basis, placement.constraint, form.squared)
        if self.symmetry and isinstance(constraint, ModulusBound) and not form.squared:
            first = next(iter(constraint.inside.terms), ONE)
            if self.symmetry.charge(first):
                # p turns with the symmetries, so its 2x2 matrix does not split.
                return [replace(block, basis=(u,)) for u in basis]
        return [block, *self._enclosed(block, variables, degree)]

    def _normal_blocks(self, clique: Clique) -> list[Block]:
        """Multiplication by z_i commutes with its adjoint (J. Wang, arXiv 2404.07125)."""
        if self.options.normal is None or self.options.conjugates:
            return []
        basis = self.basis(clique.variables, min(self.options.normal, clique.order - 1))
        return [
            Block(
                UNIT, basis + tuple(multiply((x.partner,), u) for u in basis if self._is_new(x, u))
            )
            for x in clique.variables
            if not x.is_real and len(basis) > 1
        ]

    def _is_new(self, x: Letter, monomial: Monomial) -> bool:
        return x not in self.reduction.rules or x not in monomial

    def _enclosed(self, block: Block, variables: Variables, degree: int) -> list[Block]:
        """The blocks that a ball or a sphere around the variables adds to this one.

        A sphere |z|^2 + |s|^2 = R^2 needs no slack variable. Nothing depends on the phase of s,
        so blocks split by its power j, and L(|s|^2j p) is L((R^2 - |z|^2)^j p).
        """
        if self.options.enclose is None or not variables:
            return []
        most = degree if self.options.enclose == "sphere" else int(block.constraint is None)
        squared_radius = sum(self.radii[x] ** 2 for x in variables) * (1 + 1e-6)
        if not most or squared_radius == math.inf:
            return []
        norm = {multiply((x,), (x.partner,)): -1.0 for x in variables}
        ball = Polynomial({ONE: squared_radius, **norm})
        return [
            replace(
                block,
                matrix=tuple(tuple(g * ball**power for g in row) for row in block.matrix),
                basis=self.basis(variables, degree - power),
                ball=ball,
                power=power,
            )
            for power in range(1, most + 1)
        ]

    def equations(self) -> list[Equation]:
        multipliers: dict[int, dict[Monomial, None]] = defaultdict(dict)
        for placement in self._equalities:
            (polynomial,) = self.data.constraints[placement.constraint].parts
            degree = placement.degree
            found = self._multipliers(polynomial, placement.variables, degree, degree)
            multipliers[placement.constraint].update(dict.fromkeys(found))
        for clique, positions in self._eliminated.items():
            for position in positions:
                (polynomial,) = self.data.constraints[position].parts
                # Every multiple that fits: the block's null vectors, against all of its rows.
                degrees = [clique.order, clique.order - polynomial.degree]
                if self._spanned(position)[0] is not polynomial:
                    degrees.reverse()
                found = self._multipliers(polynomial, clique.variables, *degrees)
                multipliers[position].update(dict.fromkeys(found))
        equations = []
        for position, found_once in multipliers.items():
            (polynomial,) = self.data.constraints[position].parts
            basis = tuple(found_once)
            if len(basis) > 1 and is_real_valued(polynomial):
                # A multiplier and its conjugate give the same equation.
                basis = tuple(dict.fromkeys(min(m, conjugate(m)) for m in basis))
            equations.append(Equation(polynomial, basis, position))
        return equations

    def _multipliers(
        self, polynomial: Polynomial, variables: Variables, left: int, right: int
    ) -> list[Monomial]:
        factor = next(iter(polynomial.terms))
        if not left and not right:
            return [] if self.symmetry and self.symmetry.charge(factor) else [ONE]
        sides = self.full_basis(variables, left), self.full_basis(variables, right)
        return bases.products(*sides, factor, self.symmetry)
