"""A relaxation's cliques and blocks as users name them, before a solve and after it."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

from polyopt.algebra.constraint import Matrix
from polyopt.algebra.polynomial import Variable, variable
from polyopt.model.equalities import Reduction
from polyopt.relaxation.bases import full_basis, letters_for
from polyopt.relaxation.cliques import Placement, Plan, Variables
from polyopt.relaxation.layout import UNIT, Block
from polyopt.relaxation.options import Options


@dataclass(frozen=True, eq=False)
class CliqueView:
    """The `variables` that share a moment matrix, and its `order`."""

    variables: tuple[Variable, ...]
    order: int

    def __repr__(self) -> str:
        return f"{{{', '.join(x.name for x in self.variables)}}} of order {self.order}"


def clique_views(plan: Plan) -> tuple[CliqueView, ...]:
    return tuple(CliqueView(tuple(map(variable, c.variables)), c.order) for c in plan.cliques)


def whole_block(matrix: Matrix, variables: Variables, degree: int, options: Options) -> Block:
    """On every monomial, however the options split or shrink the blocks that are solved."""
    return Block(
        matrix, full_basis(letters_for(variables, options.conjugates), degree, Reduction())
    )


def moment_block(plan: Plan, options: Options, order: int | None, clique: int) -> Block:
    """A clique's moment matrix, or its corner of a lower `order`."""
    count = len(plan.cliques)
    if not isinstance(clique, numbers.Integral) or not -count <= clique < count:
        raise ValueError(f"there is no clique {clique!r}: they count {count}, from 0")
    chosen = plan.cliques[clique]
    if order is not None and order not in range(chosen.order + 1):
        raise ValueError(f"the order must be from 0 to the clique's, {chosen.order}, not {order!r}")
    return whole_block(UNIT, chosen.variables, chosen.order if order is None else order, options)


def placement_of(plan: Plan, position: int) -> Placement:
    for placement in plan.placements:
        if placement.constraint == position:
            return placement
    raise ValueError(f"constraint {position} is redundant, and is not used at this order")
