from pytest import approx

import polyopt as po


def test_a_tilted_ellipse_bounds_its_variables():
    x, y = po.real_variables("x y")
    result = po.Problem(minimize=x, subject_to=[x**2 + x * y + y**2 <= 1]).solve()
    assert (result.value, result.safe) == (approx(-2 / 3**0.5), True)
