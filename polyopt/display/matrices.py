"""Moment and localizing matrices, bordered by their monomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from polyopt.algebra import latex, printing
from polyopt.algebra.monomial import Letter, Monomial
from polyopt.algebra.polynomial import Polynomial
from polyopt.display.notation import LATEX, TEXT, Notation, displayed
from polyopt.relaxation.layout import Block
from polyopt.relaxation.symbolic import block_entry, block_to_sympy, moment_name

_DECIMALS = 4
_TERMS_IN_AN_ENTRY = 8


@dataclass(frozen=True, eq=False, repr=False)
class LabelledMatrix:
    """A matrix to look at. It has no arithmetic, so its labels cannot go stale.

    Attributes
    ----------
    matrix
        The SymPy matrix or NumPy array, whole and not rounded.
    rows, columns
        The monomials. An entry is L(row * g * column), where g is 1 for a moment matrix. If g is a
        matrix, they repeat for each of its rows and columns.
    """

    matrix: Any
    rows: tuple[Polynomial, ...]
    columns: tuple[Polynomial, ...]
    _text: str
    _latex: str

    def latex(self) -> str:
        """LaTeX source of what a notebook shows, without dollar signs."""
        return self._latex

    def __repr__(self) -> str:
        return self._text

    def _repr_latex_(self) -> str:
        return displayed(self._latex)


def symbolic_matrix(block: Block, variables: Sequence[Letter]) -> LabelledMatrix:
    def entry(notation: Notation, i: int, j: int) -> str:
        return moments_of(block_entry(block, i, j), variables, notation, _TERMS_IN_AN_ENTRY)

    return _labelled(block_to_sympy(block, variables), block, entry)


def solved_matrix(block: Block, values: Any, unit: Callable[[Polynomial], float]) -> LabelledMatrix:
    """`unit` gives the size for which an entry was scaled: a small one gets more decimals."""

    def entry(notation: Notation, i: int, j: int) -> str:
        size = min(unit(block_entry(block, i, j)) or 1.0, 1.0)
        decimals, value = _DECIMALS - math.ceil(math.log10(size)), complex(values[i, j])
        return notation.number(complex(round(value.real, decimals), round(value.imag, decimals)))

    return _labelled(values, block, entry)


def moments_of(
    polynomial: Polynomial,
    variables: Sequence[Letter],
    notation: Notation,
    most: int = printing.SHOWN_TERMS,
) -> str:
    """L(p), in the symbols of the moment matrix."""

    def spell(monomial: Monomial) -> str:
        if name := moment_name(monomial, variables):
            return notation.name(name)
        return f"L({notation.polynomial(Polynomial({monomial: 1}))})"

    write = printing.latex if notation.is_latex else printing.text
    return write(polynomial.terms, most, 6, spell)


def _labelled(
    matrix: Any, block: Block, entry: Callable[[Notation, int, int], str]
) -> LabelledMatrix:
    columns = tuple(Polynomial({u: 1}) for u in block.basis) * len(block.matrix)
    rows = tuple(u.conj() for u in columns)
    shown = latex.shown_indices(block.size)

    def bordered(notation: Notation) -> list[list[str]]:
        across, down, _ = notation.dots
        body = latex.cells(matrix.shape, lambda i, j: entry(notation, i, j), notation.dots)
        top = [across if k is None else notation.polynomial(columns[k]) for k in shown]
        side = [down if k is None else notation.polynomial(rows[k]) for k in shown]
        return [["", *top], *([label, *row] for label, row in zip(side, body, strict=True))]

    text, typeset = _ruled(bordered(TEXT)), bordered(LATEX)
    typeset[1][0] = rf"\hline {typeset[1][0]}"
    source = latex.array(typeset, "c|" + "c" * len(shown), "[3pt]")
    if None in shown:
        size = f"({block.size:,} rows)"
        text, source = f"{text}\n{size}", rf"{source} \quad {latex.words(size)}"
    return LabelledMatrix(matrix, rows, columns, text, source)


def _ruled(cells: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = [list(map(str.rjust, row, widths)) for row in cells]
    top, *body = (f"{label} | {'  '.join(row)}" for label, *row in padded)
    rule = "-" * (widths[0] + 1) + "+"
    return "\n".join([top, rule.ljust(len(top), "-"), *body])
