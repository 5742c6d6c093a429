"""Worked examples from C. Josz's thesis (2016), whose figures are printed to four decimals.

`opf reproduce` compares those figures; these tests add statuses and points, with each solver.
"""

import math
from fractions import Fraction

import pytest
from pytest import approx

import polyopt as po

z = po.complex_variables("z")
x, y = po.real_variables("x y")

DANGELO_PUTINAR = 1 - Fraction(4, 3) * abs(z) ** 2 + Fraction(7, 18) * abs(z) ** 4
PUTINAR_SCHEIDERER = po.Problem(
    minimize=3 - abs(z) ** 2, subject_to=[abs(z) ** 2 - (z**2 + z.conj() ** 2) / 4 == 1]
)
SCHWEIGHOFER = po.Problem(minimize=x * y, subject_to=[x >= -1, x <= 1, y**2 <= 0])


@pytest.mark.parametrize("order", [2, 3])
def test_complex_hierarchy_sticks_on_a_disc(order, solver):
    problem = po.Problem(minimize=DANGELO_PUTINAR, subject_to=[abs(z) ** 2 <= 1])
    result = problem.relax(order).solve(solver=solver)
    assert result.bound == approx(-1 / 3, abs=1e-6)
    assert result.status == "feasible"


def test_a_sphere_frees_it(solver):
    result = po.Problem(minimize=DANGELO_PUTINAR).with_sphere(1).relax(2).solve(solver=solver)
    assert result.status == "optimal"
    assert result.bound == approx(1 / 18, abs=1e-6)
    assert abs(result.points[0][z]) == approx(1)
    assert not result.exhaustive  # the minimizers fill a circle


@pytest.mark.parametrize(
    ("order", "solver"), [(2, "native"), (2, "picos"), (3, "native"), (3, "picos")]
)
def test_relaxations_on_an_ellipse_are_unbounded(order, solver):
    result = PUTINAR_SCHEIDERER.relax(order).solve(solver=solver)
    assert result.relaxation.status == "unbounded"
    assert result.bound == -math.inf
    assert result.status in ("feasible", "unknown")


def test_a_sphere_with_a_free_slack_is_weaker(solver):
    # This figure is from an independent implementation, not from the thesis.
    problem = PUTINAR_SCHEIDERER.with_sphere(math.sqrt(3))
    assert round(problem.relax(3).solve(solver=solver).bound, 4) == 0.9699


def test_both_minimizers_are_found(solver):
    problem = PUTINAR_SCHEIDERER.with_sphere(math.sqrt(3), slack="real")
    result = problem.relax(3).solve(solver=solver)
    assert result.status == "optimal"
    found = sorted((point[z] for point in result.points), key=lambda value: value.real)
    assert found == approx([-math.sqrt(2), math.sqrt(2)], abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "minimum"),
    [
        (po.Problem(minimize=DANGELO_PUTINAR, subject_to=[abs(z) ** 2 <= 1]), 1 / 18),
        (PUTINAR_SCHEIDERER, 1),
    ],
)
def test_solve_needs_no_help_with_either(problem, minimum, solver):
    result = problem.solve(solver=solver)
    assert result.status == "optimal"
    assert result.value == approx(minimum, abs=1e-7)


def test_schweighofer_example_has_no_dual_bound(solver):
    assert SCHWEIGHOFER.relax(1).solve(solver=solver).bound == -math.inf


def test_a_ball_closes_its_duality_gap(solver):
    # The dual optimum, 0, is not attained, so errors go with the root of the solver's tolerance.
    result = SCHWEIGHOFER.with_ball(1).relax(1).solve(solver=solver, polish=False)
    assert result.relaxation.primal_value == approx(0, abs=1e-4)
    assert result.relaxation.dual_value == approx(0, abs=1e-4)
    assert -1e-4 <= result.bound <= 0


def test_a_ball_around_a_sublevel_set_keeps_the_minimum(solver):
    # x^2 + y^2 - 3xy >= -xy >= -1/3, with equality at x = y = +-1/sqrt(3).
    problem = po.Problem(minimize=x**2 + y**2 - 3 * x * y, subject_to=[3 * x * y <= 1])
    result = problem.with_ball(1).solve(solver=solver)
    assert result.status == "optimal"
    assert result.value == approx(-1 / 3)
    assert sorted(point[x] for point in result.points) == approx([-(3**-0.5), 3**-0.5])
