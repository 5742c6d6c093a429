"""What an inexact dual solution proves.

For PSD matrices Z and any multipliers v, let r = cost - G'Z - A'v be the residual. Every feasible
y then has ``cost @ y + offset >= dual value + r @ y``, so the dual value less
``sum(abs(r) * limits)`` is a valid bound however early the solver stopped.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from polyopt.conic.program import Array, Complexes, ConicProgram, ConicSolution, Floats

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


def absorb_residual(program: ConicProgram, solution: ConicSolution, dual: DualValue) -> DualValue:
    """Pay for residuals out of the spare definiteness of the dual matrices, where they have it.

    An unknown that makes up an entry (a, b) of a PSD block S is at most (S[a,a] + S[b,b]) / 2 in
    magnitude. So such residuals cost at most trace(D S) for a diagonal D, which Z pays for if
    Z - D is PSD. Unlike `limits`, this does not care how large the unknowns can be.
    """
    block, row, column = program.positions
    first_row = np.cumsum(program.sizes) - program.sizes
    row, column = first_row[block] + row, first_row[block] + column
    diagonal = solution.duals[row == column].real
    data = program.matrix.tocoo()
    entry, unknown = data.coords

    def count(where: Array) -> Array:
        return np.bincount(entry[where], minlength=len(block))

    # An entry that is one real unknown, or a real and an imaginary one, bounds each of them.
    alone = (count(data.data.real != 0) <= 1) & (count(data.data.imag != 0) <= 1)
    usable = alone & (program.constant == 0) & (diagonal[row] > 0) & (diagonal[column] > 0)
    options = np.flatnonzero(usable[entry])
    options = options[np.argsort(-(diagonal[row] * diagonal[column])[entry[options]])]
    options = options[np.unique(unknown[options], return_index=True)[1]]
    home, paid = entry[options], unknown[options]
    half = dual.residual[paid] / abs(data.data[options]) / 2
    charge = np.bincount(np.r_[row[home], column[home]], np.r_[half, half], len(diagonal))

    reduced = solution.duals.copy()
    reduced[row == column] = np.where(diagonal > 0, diagonal * (1 - 1e-13) - charge, 1)
    # On a unit diagonal, rounding in the eigenvalues is within the margin just taken.
    weights = np.where(diagonal > 0, diagonal, 1) ** -0.5
    reduced *= weights[row] * weights[column]
    can_pay = np.zeros(len(program.sizes), bool)
    for blocks in program.stacks():
        can_pay[blocks] = np.linalg.eigvalsh(program.unpack(reduced, blocks))[:, 0] > 0
    residual = dual.residual.copy()
    residual[paid[can_pay[block[home]]]] = 0
    return DualValue(dual.value, residual)
