"""The three small tables of C. Josz's thesis (2016), chapter 2, to the cent.

A row holds the parameter that is varied, the global optimum, and the rank relaxation's value.
"""

import math
from dataclasses import replace

import pytest

import opf
import polyopt as po

# By the upper voltage limit of bus 2, in pu.
WB2 = [
    (0.976, 905.76, 905.76),
    (0.983, 905.73, 903.12),
    (0.989, 905.73, 900.84),
    (0.996, 905.73, 898.17),
    (1.002, 905.73, 895.86),
    (1.009, 905.73, 893.16),
    (1.015, 905.73, 890.82),
    (1.022, 905.73, 888.08),
    (1.028, 905.73, 885.71),
    (1.035, 882.97, 882.97),
]
# By the rating of the line between buses 2 and 3, in MVA.
LMBM3 = [
    (28.35, 10294.88, 6307.97),
    (31.16, 8179.99, 6206.78),
    (33.96, 7414.94, 6119.71),
    (36.77, 6895.19, 6045.33),
    (39.57, 6516.17, 5979.38),
    (42.38, 6233.31, 5919.12),
    (45.18, 6027.07, 5866.68),
    (47.99, 5882.67, 5819.02),
    (50.79, 5792.02, 5779.34),
    (53.60, 5745.04, 5745.04),
]
# By the lower reactive limit of the generator at bus 5, in MVAr.
WB5 = [
    (-30.80, 945.83, 945.83),
    (-20.51, 1146.48, 954.82),
    (-10.22, 1209.11, 963.83),
    (0.07, 1267.79, 972.85),
    (10.36, 1323.86, 981.89),
    (20.65, 1377.97, 990.95),
    (30.94, 1430.54, 1005.13),
    (41.23, 1481.81, 1033.07),
    (51.52, 1531.97, 1070.39),
    (61.81, None, 1114.90),
]
TABLES = {"wb2": WB2, "lmbm3": LMBM3, "wb5": WB5}
ROWS = [(name, *row) for name, table in TABLES.items() for row in table]

both_solvers = pytest.mark.parametrize("solver", ["native", "picos"])


def varied(name, parameter):
    network = opf.load(name)
    if name == "wb2":
        return network.with_bus(2, vmax=parameter)
    if name == "lmbm3":
        return network.with_branch(1, rate_mva=parameter)
    return network.with_generator(1, qmin=parameter)


def assert_optimal_to_the_cent(network, optimum, solver):
    """The point rounds to the optimum, and the bound is within half a cent of the point."""
    result = opf.solve(network, solver=solver, gap=0.005 / optimum)
    assert result.status == "optimal"
    assert result.solver.startswith(solver)
    assert result.safe
    assert round(result.value, 2) == optimum
    assert abs(result.value - result.bound) <= 0.005
    return result


@both_solvers
@pytest.mark.parametrize(("name", "parameter", "optimum", "relaxed"), ROWS)
def test_rank_relaxation(name, parameter, optimum, relaxed, solver):
    result = opf.solve(varied(name, parameter), "shor", solver=solver, polish=False)
    assert result.solver.startswith(solver)
    assert round(result.bound, 2) == relaxed
    assert result.status != "optimal" or optimum == relaxed


@both_solvers
@pytest.mark.parametrize(
    ("name", "parameter", "optimum"), [row[:3] for row in ROWS if row[2] is not None]
)
def test_global_optimum(name, parameter, optimum, solver):
    assert_optimal_to_the_cent(varied(name, parameter), optimum, solver)


@both_solvers
def test_last_row_of_wb5_has_no_optimum(solver):
    result = opf.solve(varied("wb5", 61.81), "moment", solver=solver)
    assert result.status in ("infeasible", "bound_only")
    assert result.point is None
    assert result.bound > 1114.90


@both_solvers
@pytest.mark.parametrize(("phase_bus", "bound"), [(2, 861.51), (1, 888.08), (None, 888.08)])
def test_fixing_the_phase_can_weaken_the_first_real_relaxation(phase_bus, bound, solver):
    model = opf.formulate(varied("wb2", 1.022), hierarchy="real", phase_bus=phase_bus)
    problem = model.problem.with_ball(math.hypot(1.05, 1.022))  # the thesis's redundant ball
    assert round(problem.relax(order=1).solve(solver=solver).bound, 2) == bound


def test_third_real_relaxation_solves_wb2():
    model = opf.formulate(varied("wb2", 1.022), hierarchy="real", phase_bus=2)
    result = opf.solve(model, "moment", order=3, gap=5e-6)
    assert result.status == "optimal"
    assert round(result.value, 2) == 905.73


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


def test_dispatch_of_lmbm3_at_50_mva():
    result = assert_optimal_to_the_cent(varied("lmbm3", 50), 5812.64, "native")
    assert result.point.generation.real.round(2).tolist() == [148.07, 170.01, 0]


def test_least_deviation_from_a_plan_on_lmbm3():
    model = opf.formulate(varied("lmbm3", 50), objective="loss")
    first, second = (100 * model.generation[g].real for g in (0, 1))
    result = po.Problem(
        minimize=(first - 170) ** 2 + (second - 150) ** 2, subject_to=model.problem.constraints
    ).solve(max_order=2)
    assert result.status == "optimal"
    assert result.points[0][[first, second]].round(2).tolist() == [169.21, 149.19]
