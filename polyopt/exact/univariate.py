"""The sign of a polynomial in one variable, by Sturm's theorem. Coefficients rise in degree."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction

from polyopt.exact.limits import Budget

# The only floats are the two infinities, which are compared and never computed with.
End = Fraction | float
INFINITY = math.inf


def is_finite(end: End) -> bool:
    return not isinstance(end, float)


def sign_at(coefficients: list[Fraction], point: End) -> int:
    if not (coefficients := _trimmed(coefficients)):
        return 0
    if isinstance(point, float):
        value = coefficients[-1] * (1 if point > 0 else -1) ** (len(coefficients) - 1)
    else:
        value = Fraction(0)
        for coefficient in reversed(coefficients):
            value = value * point + coefficient
    return (value > 0) - (value < 0)


def is_negative_between(coefficients: list[Fraction], low: End, high: End, budget: Budget) -> bool:
    """Whether the polynomial is negative on the open interval, for low < high."""
    if not (polynomial := _trimmed(coefficients)):
        return False
    numbers = [x for x in (*polynomial, low, high) if isinstance(x, Fraction)]
    bits = max(x.numerator.bit_length() + x.denominator.bit_length() for x in numbers)
    budget.spend(50 * len(polynomial) ** 2, bits * len(polynomial))
    # Sturm's count needs ends that are no roots. Both t - low and high - t are positive inside.
    for end, side in ((low, 1), (high, -1)):
        while isinstance(end, Fraction) and not sign_at(polynomial, end):
            polynomial = _divide(polynomial, [-side * end, Fraction(side)])[0]
    chain = [polynomial, [k * c for k, c in enumerate(polynomial)][1:]]
    while chain[-1]:
        chain.append([-c for c in _divide(chain[-2], chain[-1])[1]])
    has_no_root = _sign_changes(chain, low) == _sign_changes(chain, high)
    return has_no_root and sign_at(polynomial, low) < 0


def _sign_changes(chain: list[list[Fraction]], point: End) -> int:
    signs = [sign for polynomial in chain if (sign := sign_at(polynomial, point))]
    return sum(a != b for a, b in itertools.pairwise(signs))


def _divide(
    dividend: list[Fraction], divisor: list[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    remainder, quotient = list(dividend), []
    for shift in reversed(range(len(dividend) - len(divisor) + 1)):
        quotient.append(remainder[shift + len(divisor) - 1] / divisor[-1])
        for k, coefficient in enumerate(divisor, shift):
            remainder[k] -= quotient[-1] * coefficient
    return quotient[::-1], _trimmed(remainder)


def _trimmed(coefficients: list[Fraction]) -> list[Fraction]:
    return coefficients[: max((k + 1 for k, c in enumerate(coefficients) if c), default=0)]
