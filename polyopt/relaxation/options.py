"""What distinguishes one relaxation of a problem from another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from polyopt.algebra.monomial import Letter


@dataclass(frozen=True)
class Clique:
    """Variables that share a moment matrix, and its order."""

    variables: tuple[Letter, ...]
    order: int


@dataclass(frozen=True)
class Options:
    """The options of `Problem.relax`, which documents them, and five for the hierarchies.

    Attributes
    ----------
    orders
        By position of the constraint.
    raised
        Cliques to add, as they are, to those of the chordal extension.
    saturate
        Localize each constraint in every clique of order 2 or more that holds it, not only in
        the smallest. That needs no new moments.
    products
        Add products of two inequalities that a clique holds, where one has at most three terms.
        They need no new moments either.
    cuts
        Impose each redundant quadratic inequality as it is, wherever a clique holds it, and never
        localize it.
    lift
        Treat unlifted variables like the others.
    """

    order: int
    orders: Mapping[int, int] = field(default_factory=dict)
    sparse: bool = False
    symmetry: bool = False
    conjugates: bool = False
    eliminate: bool = False
    enclose: str | None = None
    normal: int | None = None
    real_moments: bool = False
    term_sparsity: int = 0
    newton: bool = False
    reduce: bool = False
    cone: bool = False
    raised: tuple[Clique, ...] = ()
    saturate: bool = False
    products: bool = False
    cuts: bool = False
    lift: bool = False

    def describe(self) -> str:
        """The features in use, in a few words."""
        features = {
            "cones": self.cone,
            "sparse": self.sparse,
            "term-sparse": self.term_sparsity,
            "real form": self.conjugates,
            "products": self.products,
            "normal blocks": self.normal is not None,
            str(self.enclose): self.enclose,
        }
        return ", ".join(name for name, used in features.items() if used) or "dense"
