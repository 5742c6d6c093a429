"""Solving through PICOS, which drives CVXOPT, MOSEK and others."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from polyopt.conic.duality import dual_value, with_psd_duals
from polyopt.conic.export import real_blocks_to_duals, real_entries
from polyopt.conic.program import (
    ACCEPTABLE,
    GAP_FLOOR,
    Array,
    ConicProgram,
    ConicSolution,
    ConicStatus,
    Integers,
    Settings,
)

_log = logging.getLogger(__name__)


def require_solver(name: str) -> None:
    import picos

    available = picos.solvers.available_solvers()
    if name not in available:
        known = name in picos.solvers.all_solvers()
        raise ValueError(
            f"the solver {name!r} is {'not installed' if known else 'not one that PICOS drives'}; "
            f"choose from auto, native, {', '.join('picos:' + other for other in available)}"
        )


def to_picos(program: ConicProgram) -> Any:
    """The program as a PICOS problem in one vector of real unknowns, ``y``."""
    return _model(program, _independent_equations(program)[0])[0]


def solve_with_picos(program: ConicProgram, settings: Settings, name: str) -> ConicSolution:
    label = f"picos:{name}"
    equations, contradiction = _independent_equations(program)
    if contradiction is not None:
        empty = ConicSolution.empty(program, ConicStatus.INFEASIBLE, label)
        return replace(empty, multipliers=contradiction)
    best = ConicSolution.empty(program, ConicStatus.STALLED, label), np.inf
    # CVXOPT returns nothing when it breaks down short of its tolerance, so ask for less.
    for tolerance in sorted({max(settings.tolerance, t) for t in (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)}):
        try:
            solution = _attempt(program, equations, name, tolerance)
        except KeyboardInterrupt:
            return replace(best[0], interrupted=True)
        except Exception as error:  # solvers raise all kinds; none may reach the user
            _log.debug("%s fails at tolerance %g: %r", label, tolerance, error)
            continue
        if solution.status is not ConicStatus.STALLED:
            return solution
        error_size = _error(program, solution)
        if error_size <= max(ACCEPTABLE, settings.tolerance):
            return replace(solution, status=ConicStatus.SOLVED)
        best = min(best, (solution, error_size), key=lambda pair: pair[1])
    return best[0]


def _attempt(
    program: ConicProgram, equations: Integers, name: str, tolerance: float
) -> ConicSolution:
    problem, unknowns, scalars, matrices, equation = _model(program, equations)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = problem.solve(
            solver=name,
            verbosity=-1,
            primals=None,
            duals=None,
            max_iterations=100,
            rel_prim_fsb_tol=tolerance,
            rel_dual_fsb_tol=tolerance,
            abs_prim_fsb_tol=tolerance,
            abs_dual_fsb_tol=tolerance,
            rel_ipm_opt_tol=tolerance,
            abs_ipm_opt_tol=tolerance * GAP_FLOOR,
        )
    status = {"infeasible": ConicStatus.INFEASIBLE, "unbounded": ConicStatus.UNBOUNDED}.get(
        answer.problemStatus, ConicStatus.STALLED
    )
    solution = ConicSolution.empty(program, status, f"picos:{name}")
    if status is ConicStatus.UNBOUNDED:
        return solution
    if status is not ConicStatus.INFEASIBLE:
        solution.unknowns[:] = np.ravel(unknowns.value)
    if any(c.dual is None for c in problem.constraints.values()):
        return solution
    if scalars is not None:
        solution.duals[program.starts[:-1][program.sizes == 1]] = np.ravel(scalars.dual)
    real_blocks_to_duals(
        program, {b: np.array(c.dual) for b, c in matrices.items()}, solution.duals
    )
    if equation is not None:
        solution.multipliers[equations] = np.ravel(equation.dual)
    return with_psd_duals(program, solution)


def _model(program: ConicProgram, equations: Integers) -> tuple[Any, Any, Any, dict[int, Any], Any]:
    import cvxopt
    import picos

    y = picos.RealVariable("y", len(program.cost))

    def affine(matrix: Any, constant: Array, shape: tuple[int, int]) -> Any:
        # One sparse map for a whole block: an expression for each entry is far slower.
        data = sparse.coo_array(matrix)
        row, column = (index.tolist() for index in data.coords)
        linear = cvxopt.spmatrix(data.data.tolist(), row, column, tuple(map(int, data.shape)))
        parts = {y: linear, (): cvxopt.matrix(np.ascontiguousarray(constant, float))}
        return picos.expressions.AffineExpression("G*y + h", shape, parts)

    problem = picos.Problem()
    problem.minimize = affine(program.cost[None], np.array([program.offset]), (1, 1))
    scalars = equation = None
    if len(rows := program.starts[:-1][program.sizes == 1]):
        values = affine(program.matrix[rows].real, program.constant[rows].real, (len(rows), 1))
        scalars = problem.add_constraint(values >= 0)
    matrices = {}
    for block in np.flatnonzero(program.sizes > 1).tolist():
        size, matrix, constant = real_entries(program, block)
        matrices[int(block)] = problem.add_constraint(affine(matrix, constant, (size, size)) >> 0)
    if len(equations):
        matrix, constant = program.equation_matrix[equations], program.equation_constant[equations]
        equation = problem.add_constraint(affine(matrix, constant, (len(equations), 1)) == 0)
    return problem, y, scalars, matrices, equation


def _independent_equations(program: ConicProgram) -> tuple[Integers, Array | None]:
    """Equations that imply the others, which CVXOPT needs, and multipliers of a contradiction."""
    matrix, constant = program.equation_matrix.toarray(), program.equation_constant
    if not len(constant):
        return np.zeros(0, np.intp), None
    _, triangle, order = scipy.linalg.qr(matrix.T, mode="economic", pivoting=True)
    pivots = abs(np.diag(triangle))
    kept = np.sort(order[: np.count_nonzero(pivots > 1e-10 * pivots.max())])
    if len(kept) == len(constant):
        return kept, None
    leftover = constant - matrix @ np.linalg.lstsq(matrix, constant, rcond=1e-10)[0]
    return kept, -leftover / (leftover @ leftover) if abs(leftover).max() > 1e-7 else None


def _error(program: ConicProgram, solution: ConicSolution) -> float:
    """The relative gap or infeasibility, measured here because solvers' own claims vary."""
    y = solution.unknowns
    if not (np.isfinite(y).all() and np.isfinite(solution.duals).all()):
        return np.inf
    dual = dual_value(program, solution)
    primal = float(program.cost @ y) + program.offset
    entries = program.constant + program.matrix @ y
    errors = [
        abs(primal - dual.value) / max(abs(primal), abs(primal - program.offset), GAP_FLOOR),
        dual.residual.max(),
        abs(program.equation_constant + program.equation_matrix @ y).max(initial=0),
        *(-np.linalg.eigvalsh(program.unpack(entries, stack)).min() for stack in program.stacks()),
    ]
    return float(max(errors))
