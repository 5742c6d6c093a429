"""The local solver's multipliers, against the Karush-Kuhn-Tucker conditions solved by hand."""

import numpy as np
import pytest
from pytest import approx

import polyopt as po


@pytest.mark.parametrize(("sign", "expected"), [(1, [2, 0]), (-1, [0, 2 / 3])])
def test_an_equality_written_as_two_inequalities(sign, expected):
    x, y = po.real_variables("x y")
    halves = [x >= 1, 3 * x <= 3]
    result = po.Problem(minimize=sign * x**2 + y**2, subject_to=[*halves, y**2 <= 4]).solve()
    assert [result.multipliers[half] for half in halves] == approx(expected, abs=1e-6)


@pytest.mark.parametrize("size", [2, 3])
def test_a_matrix_inequality_gets_the_trace_of_its_dual(size):
    # The least eigenvalue is t less a constant, so it takes all of the objective's slope.
    t = po.real_variables("t")
    matrix = po.psd([[t if i == j else -1 for j in range(size)] for i in range(size)])
    result = po.Problem(minimize=5 * t, subject_to=[matrix, t <= 9]).solve()
    assert (result.value, result.multipliers[matrix]) == approx((5 * (size - 1), 5), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_multipliers_belong_to_the_first_point_whichever_image_it_is(seed):
    # Turning both variables by a third changes nothing but the phase of the equality.
    z, w = po.complex_variables("z w")
    turn = complex(np.exp(1j * np.random.default_rng(seed).uniform(0, 6)))
    tie, disc = w == z, abs(z) <= 1
    result = po.Problem(minimize=(turn * w**3).real, subject_to=[tie, disc]).solve()
    assert len(result.points) == 3
    assert result.multipliers[tie] == approx(3 * turn * result.points[0][w] ** 2, abs=1e-5)
    assert result.multipliers[disc] == approx(3, abs=1e-5)


def test_polish_on_a_set_with_no_interior_does_not_spoil_a_minimizer():
    # The halves' multipliers grow without bound, which must not excuse leaving the barrier on t.
    x, t = po.real_variables("x", 4), po.real_variables("t")
    constraints = [x @ x <= 0.4, 3 * (x @ x) >= 1.2, t >= 0]
    for slope in np.random.default_rng(0).normal(size=(100, 4)):
        least = -(0.4**0.5) * slope / np.linalg.norm(slope)
        problem = po.Problem(minimize=slope @ x + t, subject_to=constraints)
        result = problem.polish({**dict(zip(x, least, strict=True)), t: 0}, scale=False)
        assert result.value == approx(slope @ least, abs=1e-8)
