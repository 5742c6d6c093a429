"""The native engine. Unlike the peers, it is charged for arranging its own data."""

from __future__ import annotations

from benchmarks.adapters.interface import Answer, Request, Stopwatch
from polyopt.conic.duality import dual_value
from polyopt.conic.program import ConicProgram, Settings
from polyopt.conic.solvers import solve_conic


def solve(program: ConicProgram, request: Request) -> Answer:
    with Stopwatch() as watch:
        solution = solve_conic(program, "native", Settings(request.tolerance))
    dual = dual_value(program, solution)
    return Answer(
        str(solution.status),
        solution.iterations,
        watch.seconds,
        watch.cores,
        solution.unknowns,
        dual.value - program.offset,
        float(dual.residual.max()),
    )
