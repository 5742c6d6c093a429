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


def moment_symbol(monomial: Monomial, variables: Sequence[Letter]) -> Any:
    """The thesis's notation: ``y_a`` for L(x^a), and ``y^a_b`` for L(conj(z)^a z^b). L(1) is 1."""
    import sympy

    if not monomial:
        return sympy.S.One
    if not monomial[0].is_lifted and len(monomial) == 1:
        return sympy.Symbol(monomial[0].name, real=True)
    if not all(x.is_lifted for x in monomial):
        raise ValueError(f"{monomial_text(monomial)} has no moment: it holds an unlifted variable")
    separator = "," if len(monomial) > 9 else ""
    lower = separator.join(str(monomial.count(x)) for x in variables)
    upper = separator.join(str(0 if x.is_real else monomial.count(x.partner)) for x in variables)
    if len(variables) > _MOST_INDEXED_VARIABLES:
        name = f"L({monomial_text(monomial)})"
    else:
        name = f"y_{lower}" if all(x.is_real for x in variables) else f"y^{upper}_{lower}"
    return sympy.Symbol(name, real=True) if conjugate(monomial) == monomial else sympy.Symbol(name)


def expectation(polynomial: Polynomial, variables: Sequence[Letter], factor: Monomial = ()) -> Any:
    import sympy

    for letter in polynomial.letters:
        if letter.is_lifted and letter not in variables:
            raise ValueError(f"{letter} is not a variable of the problem, so it has no moments")
    return sympy.Add(
        *(
            to_sympy_number(c) * moment_symbol(multiply(m, factor), variables)
            for m, c in polynomial.terms.items()
        )
    )


def block_to_sympy(block: Block, variables: Sequence[Letter]) -> Any:
    import sympy

    if block.size > MOST_SYMBOLIC_ROWS:
        raise TooLargeError(
            f"this matrix has {block.size:,} rows, too many to write out symbolically "
            f"(the limit is {MOST_SYMBOLIC_ROWS})"
        )
    rows = [(i, u) for i in range(len(block.matrix)) for u in block.basis]
    return sympy.Matrix(
        [
            [expectation(block.matrix[i][j], variables, conjugate(u) + v) for j, v in rows]
            for i, u in rows
        ]
    )
