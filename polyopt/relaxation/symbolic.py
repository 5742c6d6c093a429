"""Blocks as SymPy matrices, with a symbol for each moment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from polyopt.algebra.coefficient import to_sympy_number
from polyopt.algebra.monomial import Letter, Monomial, conjugate, multiply
from polyopt.algebra.polynomial import Polynomial
from polyopt.algebra.printing import monomial_text
from polyopt.relaxation.layout import Block
from polyopt.relaxation.size import TooLargeError

MOST_SYMBOLIC_ROWS = 300
_MOST_INDEXED_VARIABLES = 9


def moment_name(monomial: Monomial, variables: Sequence[Letter]) -> str | None:
    """The thesis's notation: ``y_a`` for L(x^a), and ``y^a_b`` for L(conj(z)^a z^b).

    None if the variables are too many for an index each.
    """
    if len(monomial) == 1 and not monomial[0].is_lifted:
        return monomial[0].name
    if not all(x.is_lifted for x in monomial):
        raise ValueError(f"{monomial_text(monomial)} has no moment: it holds an unlifted variable")
    if len(variables) > _MOST_INDEXED_VARIABLES:
        return None
    separator = "," if len(monomial) > 9 else ""
    lower = separator.join(str(monomial.count(x)) for x in variables)
    upper = separator.join(str(0 if x.is_real else monomial.count(x.partner)) for x in variables)
    return f"y_{lower}" if all(x.is_real for x in variables) else f"y^{upper}_{lower}"


def moment_symbol(monomial: Monomial, variables: Sequence[Letter]) -> Any:
    import sympy

    if not monomial:
        return sympy.S.One
    name = moment_name(monomial, variables) or f"L({monomial_text(monomial)})"
    return sympy.Symbol(name, real=True) if conjugate(monomial) == monomial else sympy.Symbol(name)


def expectation(polynomial: Polynomial, variables: Sequence[Letter]) -> Any:
    import sympy

    return sympy.Add(
        *(to_sympy_number(c) * moment_symbol(m, variables) for m, c in polynomial.terms.items())
    )


def block_entry(block: Block, row: int, column: int) -> Polynomial:
    """The polynomial whose moment stands in this place."""
    (i, a), (j, b) = divmod(row, len(block.basis)), divmod(column, len(block.basis))
    factor = conjugate(block.basis[a]) + block.basis[b]
    return Polynomial({multiply(m, factor): c for m, c in block.matrix[i][j].terms.items()})


def block_to_sympy(block: Block, variables: Sequence[Letter]) -> Any:
    import sympy

    if block.size > MOST_SYMBOLIC_ROWS:
        raise TooLargeError(
            f"this matrix has {block.size:,} rows, too many to write out symbolically "
            f"(the limit is {MOST_SYMBOLIC_ROWS})"
        )
    rows = range(block.size)
    return sympy.Matrix(
        [[expectation(block_entry(block, i, j), variables) for j in rows] for i in rows]
    )
