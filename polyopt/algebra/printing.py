"""Polynomials as text and as LaTeX."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

from polyopt.algebra.coefficient import Coefficient, Parametric, to_sympy_number
from polyopt.algebra.monomial import Letter, Monomial

# A longer polynomial is cut short on display; to_sympy() and latex() give all of it.
SHOWN_TERMS = 40


def symbol_of(letter: Letter) -> Any:
    import sympy

    return sympy.Symbol(letter.name, real=True) if letter.is_real else sympy.Symbol(letter.name)


def monomial_to_sympy(monomial: Monomial) -> Any:
    import sympy

    return sympy.Mul(
        *(sympy.conjugate(symbol_of(x)) if x.is_conjugate else symbol_of(x) for x in monomial)
    )


def monomial_text(monomial: Monomial) -> str:
    factors = [f"{x}**{power}" if power > 1 else f"{x}" for x, power in _powers(monomial)]
    return "*".join(factors) or "1"


def monomial_latex(monomial: Monomial) -> str:
    import sympy

    factors = []
    for letter, power in _powers(monomial):
        name = sympy.latex(sympy.Symbol(letter.name))
        if letter.is_conjugate:
            head, underscore, index = name.partition("_")
            name = rf"\bar{{{head}}}{underscore}{index}"
        factors.append(f"{name}^{{{power}}}" if power > 1 else name)
    return " ".join(factors) or "1"


def text(terms: Mapping[Monomial, Coefficient]) -> str:
    return _join(terms, SHOWN_TERMS, _number_text, monomial_text, "*", "... ({} more terms)")


def latex(terms: Mapping[Monomial, Coefficient], most: int | None = None) -> str:
    rest = r"\dots \text{{ ({} more terms)}}"
    return _join(terms, most, _number_latex, monomial_latex, " ", rest)


def _powers(monomial: Monomial) -> list[tuple[Letter, int]]:
    return [(letter, len(list(run))) for letter, run in itertools.groupby(monomial)]


def _join(
    terms: Mapping[Monomial, Coefficient],
    most: int | None,
    show_number: Callable[[Coefficient], str],
    show_monomial: Callable[[Monomial], str],
    times: str,
    rest: str,
) -> str:
    shown = []
    for monomial in sorted(terms, key=lambda m: (-len(m), m))[:most]:
        number = show_number(terms[monomial])
        if monomial:
            number = number[:-1] if number in ("1", "-1") else number + times
            number += show_monomial(monomial)
        shown.append(number)
    if len(shown) < len(terms):
        shown.append(rest.format(len(terms) - len(shown)))
    return " + ".join(shown).replace("+ -", "- ") or "0"


def _number_text(value: Coefficient) -> str:
    if isinstance(value, Parametric):
        return f"({value.expression})" if value.expression.is_Add else str(value.expression)
    real, imag = (f"{x:.10g}" if isinstance(x, float) else str(x) for x in (value.real, value.imag))
    imag = f"{imag}*1j" if "/" in imag else f"{imag}j"
    if value.real and value.imag:
        return f"({real} + {imag})"
    return imag if value.imag else real


def _number_latex(value: Coefficient) -> str:
    import sympy

    number = to_sympy_number(value)
    number = number.xreplace({x: sympy.Float(x, 6) for x in number.atoms(sympy.Float)})
    source: str = sympy.latex(number)
    if number.is_Add:
        return rf"\left({source}\right)"
    return "-" + source[1:].lstrip() if source.startswith("-") else source
