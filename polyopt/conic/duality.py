"""What an inexact dual solution proves.

For PSD matrices Z and any multipliers v, let r = cost - G'Z - A'v be the residual. Every feasible
y then has ``cost @ y + offset >= dual value + r @ y``, so the dual value less
``sum(abs(r) * limits)`` is a valid bound however early the solver stopped.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from polyopt.conic.program import Complexes, ConicProgram, ConicSolution, Floats

# Allowance for rounding in our own sums, relative to the sum of the magnitudes of their terms.
_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class DualValue:
    """A dual objective value, and how far each unknown's residual could move it."""

    value: float
    residual: Floats

    def corrected(self, limits: Floats) -> float:
        """A bound at all points with ``abs(y) <= limits``; minus infinity if there is none."""
        inexact = self.residual > 0
        return self.value - float(self.residual[inexact] @ limits[inexact])


def dual_value(program: ConicProgram, solution: ConicSolution, *, ray: bool = False) -> DualValue:
    """Evaluate PSD duals against the exact program, or as a `ray` against a zero objective."""
    weighted = (solution.duals * program.multiplicity).conj()
    multipliers = solution.multipliers
    cost, offset = (0 * program.cost, 0.0) if ray else (program.cost, program.offset)
    residual = cost - (weighted @ program.matrix).real - multipliers @ program.equation_matrix
    size = abs(cost) + abs(weighted) @ abs(program.matrix)
    size += abs(multipliers) @ abs(program.equation_matrix)
    terms = np.concatenate(
        [[offset], -(weighted * program.constant).real, -multipliers * program.equation_constant]
    )
    value = float(terms.sum() - _ROUNDING * abs(terms[1:]).sum())
    return DualValue(value, abs(residual) + _ROUNDING * size)


def with_psd_duals(program: ConicProgram, solution: ConicSolution) -> ConicSolution:
    """Raise the diagonal of any dual matrix that is not PSD, as another solver's may not be."""
    duals: Complexes = solution.duals.copy()
    block, row, column = program.positions
    deficit = np.zeros(len(program.sizes))
    for blocks in program.stacks():
        least = np.linalg.eigvalsh(program.unpack(duals, blocks))[:, 0]
        deficit[blocks] = np.maximum(-least, 0)
    duals[row == column] = duals[row == column].real + deficit[block[row == column]]
    return replace(solution, duals=duals)
