"""Constraints that bound their variables only together still make the bound safe."""

from fractions import Fraction

import pytest
from pytest import approx

import polyopt as po


@pytest.fixture(params=[(1, 0), (10**3, 300), (10**5, 300)])
def coordinates(request):
    """Two coordinates of size 1, whose variables differ in their units and origins."""
    (u, v), (unit, origin) = po.real_variables("u v"), request.param
    return u * unit - origin, v * Fraction(1, unit) + origin


def test_a_tilted_ellipse_bounds_its_variables():
    x, y = po.real_variables("x y")
    result = po.Problem(minimize=x, subject_to=[x**2 + x * y + y**2 <= 1]).solve()
    assert (result.value, result.safe) == (approx(-2 / 3**0.5), True)


def test_a_tilted_ellipse(coordinates):
    x, y = coordinates
    result = po.Problem(maximize=x**4, subject_to=[x**2 + x * y + y**2 <= 1]).solve(max_order=3)
    assert (result.status, result.value, result.safe) == ("optimal", approx(16 / 9), True)


def test_a_diamond(coordinates):
    x, y = coordinates
    sides = [a * x + b * y <= 1 for a in (1, -1) for b in (1, -1)]
    result = po.Problem(minimize=(x - 1) ** 4 + (y - 1) ** 4, subject_to=sides).solve(max_order=3)
    assert (result.status, result.value, result.safe) == ("optimal", approx(1 / 8), True)
