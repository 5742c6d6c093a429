"""Limits as constraints."""

from __future__ import annotations

import math

import polyopt as po


def between(low: float, quantity: po.Polynomial, high: float) -> list[po.Constraint]:
    """The finite ones of two limits; equal limits make an equality."""
    if not quantity.degree:
        # On a bus with no branch the power is a number. Rounding must not make it infeasible.
        value = complex(quantity).real
        if low - 1e-12 <= value <= high + 1e-12:
            quantity = po.Polynomial() + min(max(value, low), high)
    if low == high:
        return [quantity == low]
    lower = [quantity >= low] if low > -math.inf else []
    return lower + ([quantity <= high] if high < math.inf else [])
