"""One interface to the solvers, and the choice between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from polyopt.conic.equilibrate import equilibrate
from polyopt.conic.native.engine import solve_native
from polyopt.conic.picos_solver import require_solver, solve_with_picos
from polyopt.conic.presolve import presolve
from polyopt.conic.program import ConicProgram, ConicSolution, ConicStatus, Settings


def check_solver(solver: str) -> None:
    """Refuse a solver that is unknown or not installed, before any work is done."""
    if solver in ("auto", "native", "picos"):
        return
    family, _, name = str(solver).partition(":")
    if family != "picos":
        raise ValueError(
            f"unknown solver {solver!r}: choose auto, native, picos, or picos:NAME for a solver "
            "that PICOS drives, such as picos:mosek"
        )
    require_solver(name)


def solve_conic(program: ConicProgram, solver: str, settings: Settings) -> ConicSolution:
    """Solve with "native", "picos", "picos:NAME" or "auto"."""
    presolved = presolve(program)
    smaller = presolved.program
    if presolved.is_dual_infeasible:
        # No bound exists. All that is left to learn is whether the program is feasible.
        smaller = replace(smaller, cost=0 * smaller.cost)
    scaled = equilibrate(smaller)
    settings = replace(settings, target=settings.target / scaled.cost_scale)
    solution = presolved.restore(scaled.restore(_dispatch(scaled.program, solver, settings)))
    if presolved.is_dual_infeasible and solution.status is not ConicStatus.INFEASIBLE:
        return replace(solution, status=ConicStatus.UNBOUNDED)
    return solution


def _dispatch(program: ConicProgram, solver: str, settings: Settings) -> ConicSolution:
    if not len(program.cost):
        return _solve_without_unknowns(program)
    if solver.startswith("picos"):
        return solve_with_picos(program, settings, solver.partition(":")[2] or "cvxopt")
    if solver == "auto" and _is_quick_for_cvxopt(program):
        solution = solve_with_picos(program, settings, "cvxopt")
        if solution.status is not ConicStatus.STALLED or solution.interrupted:
            return solution
    return solve_native(program, settings)


def _is_quick_for_cvxopt(program: ConicProgram) -> bool:
    # CVXOPT factors a dense matrix with a row for each real entry, and cannot be stopped on time.
    entries = ((program.sizes * (1 + program.is_complex)) ** 2).sum()
    return bool(len(program.sizes) <= 60 and entries * len(program.cost) ** 2 <= 2e7)


def _solve_without_unknowns(program: ConicProgram) -> ConicSolution:
    """Every block is constant: look for one that is not PSD, or an equation that is false."""
    solution = ConicSolution.empty(program, ConicStatus.SOLVED, "presolve")
    solution.multipliers[:] = -program.equation_constant
    for blocks in program.stacks():
        values, vectors = np.linalg.eigh(program.unpack(program.constant, blocks))
        vectors = vectors * (values < -1e-9)[:, None, :]
        projector = vectors @ vectors.conj().swapaxes(1, 2)
        row, column = np.triu_indices(projector.shape[1])
        solution.duals[program.entries_of(blocks)] = projector[:, row, column]
    if solution.duals.any() or solution.multipliers.any():
        return replace(solution, status=ConicStatus.INFEASIBLE)
    return solution
