"""The default method on the three small tables of C. Josz's thesis (2016), to the cent.

The thesis's own methods are run on them by `opf reproduce`: see test_reproduce.py.
"""

import math
from dataclasses import replace

import pytest

import opf
from opf.thesis.small import PRINTED, varied

ROWS = [
    (name, float(limit), float(optimum), float(rank_relaxation))
    for name, table in PRINTED.items()
    for limit, _, optimum, rank_relaxation in map(str.split, table.strip().splitlines())
    if optimum != "none"
]


def assert_optimal_to_the_cent(network, optimum, solver):
    """The point rounds to the optimum, and the bound is within half a cent of the point."""
    result = opf.solve(network, solver=solver, gap=0.005 / optimum)
    assert result.status == "optimal"
    assert result.solver.startswith(solver)
    assert result.safe
    assert round(result.value, 2) == optimum
    assert abs(result.value - result.bound) <= 0.005
    return result


@pytest.mark.parametrize("solver", ["native", "picos"])
@pytest.mark.parametrize(("name", "parameter", "optimum", "rank_relaxation"), ROWS)
def test_rank_relaxation_and_global_optimum(name, parameter, optimum, rank_relaxation, solver):
    result = assert_optimal_to_the_cent(varied(name, parameter), optimum, solver)
    assert round(result.rounds[0].bound, 2) == rank_relaxation


@pytest.mark.parametrize("solver", ["native", "picos"])
def test_last_row_of_wb5_has_no_optimum(solver):
    result = opf.solve(varied("wb5", 61.81), "moment", solver=solver)
    assert result.status in ("infeasible", "bound_only")
    assert result.point is None
    assert result.bound > 1114.90


def test_fixing_the_phase_at_the_generator_keeps_the_rank_relaxation():
    model = opf.formulate(varied("wb2", 1.022), hierarchy="real", phase_bus=1)
    problem = model.problem.with_ball(math.hypot(1.05, 1.022))  # the thesis's redundant ball
    assert round(problem.relax(order=1).solve().bound, 2) == 888.08


def test_splitting_a_generator_of_wb5_changes_nothing():
    network = varied("wb5", -20.51)
    first, whole = network.generators
    half = replace(whole, pmax=whole.pmax / 2, qmin=whole.qmin / 2, qmax=whole.qmax / 2)
    split = replace(network, generators=[first, half, half])
    assert round(opf.solve(split, "shor").bound, 2) == 954.82
    assert_optimal_to_the_cent(split, 1146.48, "native")


@pytest.mark.parametrize(("name", "optimum"), [("wb5", 946.58), ("case9mod", 3087.84)])
def test_default_settings_beat_the_local_solver(name, optimum):
    # MATPOWER's runopf stops at 1082.33 and 4267.07.
    result = opf.solve(opf.load(name))
    assert result.status == "optimal"
    assert round(result.value, 2) == optimum
