"""A problem and the proof of a bound on it, as plain data. Nothing here is trusted yet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from polyopt.exact.polynomial import ExactPolynomial, Monomial


@dataclass(frozen=True, eq=False)
class Condition:
    """A constraint, by `kind`.

    "zero" is h = 0, "nonnegative" is g >= 0, "modulus" is |p| <= c with the parts p and c, and
    "psd" lists a Hermitian matrix row by row. A `redundant` one is said to follow from the others.
    """

    kind: str
    parts: Sequence[ExactPolynomial]
    redundant: bool


@dataclass(frozen=True, eq=False)
class Statement:
    names: Sequence[str]
    is_real: Sequence[bool]
    sense: str
    objective: ExactPolynomial
    constraints: Sequence[Condition]


@dataclass(frozen=True)
class Substitution:
    """The proof's variable y stands for the problem's x = real + i imag + scale * y."""

    variable: int
    real: Fraction
    imag: Fraction
    scale: Fraction


@dataclass(frozen=True)
class Whole:
    """The PSD matrix of a constraint; that of g >= 0 has one entry."""

    constraint: int


@dataclass(frozen=True)
class Minor:
    """A principal 2x2 determinant of a constraint's matrix. For |p| <= c it is c^2 - |p|^2."""

    constraint: int
    first: int
    second: int


@dataclass(frozen=True)
class Ball:
    """The squared radius less the squared norm of some variables, whose ranges must imply it."""

    variables: tuple[int, ...]
    squared_radius: Fraction


Factor = Whole | Minor | Ball


@dataclass(frozen=True, eq=False)
class Squares:
    """`scale` times the sum of p* G p, which is nonnegative whatever the numbers.

    G is the product of the factors in `weight`. Each column of the matrix `real` + i `imag` gives
    one vector of polynomials p, by its coefficients in the `basis`, one entry of p after another.
    """

    weight: Sequence[Factor]
    basis: Sequence[Monomial]
    real: Sequence[Sequence[int]]
    imag: Sequence[Sequence[int]] | None
    scale: Fraction


@dataclass(frozen=True, eq=False)
class Multiple:
    """The real part of `multiplier` times an equality, which is zero."""

    constraint: int
    multiplier: ExactPolynomial


Term = Squares | Multiple


@dataclass(frozen=True)
class Claim:
    """What a step says of one variable, or of its modulus if it is complex.

    The step's terms in this variable alone are at most `peak`, and the variable lies between `low`
    and `high`. None claims nothing.
    """

    variable: int
    peak: Fraction | None
    low: Fraction | None
    high: Fraction | None


@dataclass(frozen=True, eq=False)
class Step:
    """The sum of the `terms` is nonnegative, and the `claims` follow."""

    terms: Sequence[Term]
    claims: Sequence[Claim]


@dataclass(frozen=True, eq=False)
class Proof:
    """The `steps` bound the variables, and with them the objective less the sum of the `terms`.

    A `bound` of None says that no point is feasible.
    """

    statement: Statement
    frame: Sequence[Substitution]
    steps: Sequence[Step]
    terms: Sequence[Term]
    bound: Fraction | None
    notes: Mapping[str, str]
