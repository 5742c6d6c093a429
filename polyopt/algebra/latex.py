r"""Names, words, numbers and matrices in LaTeX.

Only commands of LaTeX and amsmath that MathJax 2 and 3 and KaTeX all know are used. They disagree
on what is special inside ``\text``, so special characters are always set outside it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from polyopt.algebra.coefficient import Coefficient, Parametric

_GREEK = frozenset(
    re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
)
_SPECIAL = {
    **{character: "\\" + character for character in "_{}%#&$"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
}
_SPECIAL_PATTERN = re.compile(f"([{re.escape(''.join(_SPECIAL))}])")
_NAME = re.compile(r"([^\W\d_]+)(\d*)((?:[_^][^\W_]+(?:,\d+)*)*)")

# A matrix with more rows or columns than this shows only its first and last few.
SHOWN_ROWS = 16
DATA_DIGITS = 6


def words(text: str) -> str:
    """Any text, as it stands."""
    pieces = filter(None, _SPECIAL_PATTERN.split(re.sub(r"\s", " ", text)))
    return "".join(_SPECIAL.get(piece) or rf"\text{{{piece}}}" for piece in pieces)


def name(text: str, conjugated: bool = False) -> str:
    """``x1``, ``alpha_2`` and ``v_1^max`` get their indices. Any other name is set as text."""
    match = _NAME.fullmatch(text)
    head = _word(match[1]) if match else words(text)
    if match and (len(match[1]) == 1 or match[1] in _GREEK):
        head = rf"\bar{{{head}}}" if conjugated else head
    else:  # \mathinner keeps a word apart from the factors beside it
        head = rf"\overline{{{head}}}" if conjugated else head
        head = rf"\mathinner{{{head}}}"
    if not match:
        return head
    indices = re.findall(r"([_^])([^_^]+)", f"_{match[2]}{match[3]}")
    for mark in "^_":
        if own := [_word(index) for each, index in indices if each == mark]:
            head += f"{mark}{{{','.join(own)}}}"
    return head


def _word(text: str) -> str:
    if text in _GREEK:
        return "\\" + text
    return text if len(text) == 1 or re.fullmatch(r"[\d,]+", text) else words(text)


def number(value: Coefficient, digits: int = DATA_DIGITS, *, alone: bool = False) -> str:
    """A coefficient. One that is a sum comes in parentheses, unless it stands `alone`."""
    if isinstance(value, Parametric):
        return _parametric(value, digits, alone)
    if not value.imag:
        return _real(value.real, digits)
    size = _real(abs(value.imag), digits)
    imag = "i" if size == "1" else f"{size} i"
    if not value.real:
        return "-" * (value.imag < 0) + imag
    source = f"{_real(value.real, digits)} {'-' if value.imag < 0 else '+'} {imag}"
    return source if alone else rf"\left({source}\right)"


def _real(value: float | Fraction, digits: int) -> str:
    if not isinstance(value, float):
        size = rf"\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"
        return str(value) if value.denominator == 1 else "-" * (value < 0) + size
    if not math.isfinite(value):
        return words("nan") if math.isnan(value) else "-" * (value < 0) + r"\infty"
    if digits == DATA_DIGITS and abs(float(f"{value:.10g}") - value) <= 1e-15 * abs(value):
        digits = 10  # A number that someone typed keeps all that they typed.
    mantissa, _, exponent = f"{value + 0:.{digits}g}".partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _parametric(value: Parametric, digits: int, alone: bool) -> str:
    import sympy
    from sympy.printing.latex import LatexPrinter

    floats = {x: sympy.Float(x, digits) for x in value.expression.atoms(sympy.Float)}
    expression = sympy.factor_terms(value.expression.xreplace(floats), clear=True)
    names = {symbol: name(symbol.name) for symbol in expression.atoms(sympy.Symbol)}
    printer = LatexPrinter({"symbol_names": names})
    # SymPy would write g + ib as ib + g.
    printer._as_ordered_terms = lambda sum_, order=None: sorted(
        sum_.as_ordered_terms(), key=lambda term: term.has(sympy.I)
    )
    source: str = printer.doprint(expression)
    if expression.is_Add and not alone:
        return rf"\left({source}\right)"
    return "-" + source[1:].lstrip() if source.startswith("-") else source


def shown_indices(count: int) -> Sequence[int | None]:
    """The rows or columns to show, with None for the gap."""
    return range(count) if count <= SHOWN_ROWS else [0, 1, 2, 3, None, count - 1]


def cells(
    shape: tuple[int, ...],
    entry: Callable[[int, int], str],
    dots: Sequence[str] = (r"\cdots", r"\vdots", r"\ddots"),
    shown: Sequence[int | None] | None = None,
) -> list[list[str]]:
    """The entries to show of a matrix, or those of the `shown` rows and columns."""
    across, down, diagonal = dots

    def cell(i: int | None, j: int | None) -> str:
        if i is None:
            return diagonal if j is None else down
        return across if j is None else entry(i, j)

    rows, columns = (shown or shown_indices(side) for side in shape)
    return [[cell(i, j) for j in columns] for i in rows]


def array(rows: Iterable[Sequence[str]], columns: str, skip: str = "") -> str:
    body = rf"\\{skip}".join(" & ".join(row) for row in rows)
    return rf"\begin{{array}}{{{columns}}}{body}\end{{array}}"


def matrix(rows: Sequence[Sequence[str]], skip: str = "") -> str:
    # Not pmatrix, which LaTeX limits to ten columns.
    return rf"\left({array(rows, 'c' * len(rows[0]), skip)}\right)"
