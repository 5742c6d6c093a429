"""A relaxation as users hold it."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

from polyopt.algebra.constraint import Constraint
from polyopt.algebra.polynomial import Polynomial, as_polynomial
from polyopt.conic.export import sdpa_lines
from polyopt.conic.picos_solver import to_picos
from polyopt.conic.program import ConicProgram
from polyopt.display.matrices import symbolic_matrix
from polyopt.display.notation import LATEX, TEXT, Notation, displayed
from polyopt.display.relaxations import show_relaxation
from polyopt.files import write_lines
from polyopt.hierarchy.goal import Goal
from polyopt.hierarchy.search import Search
from polyopt.model.data import ProblemData, parameters_of
from polyopt.model.equalities import Reduction
from polyopt.model.frame import Frame
from polyopt.model.working import WorkingProblem
from polyopt.relaxation.assemble import assemble
from polyopt.relaxation.bases import full_basis, letters_for
from polyopt.relaxation.build import lay_out
from polyopt.relaxation.cliques import Plan, Variables, plan_cliques
from polyopt.relaxation.layout import UNIT, Basis, Block, Layout
from polyopt.relaxation.options import Clique, Options
from polyopt.relaxation.size import refuse_if_too_large
from polyopt.relaxation.symbolic import block_to_sympy, expectation
from polyopt.solution.outcome import lay_out_working
from polyopt.solution.point import Point
from polyopt.solution.result import Result, keyed_by


class Relaxation:
    """One semidefinite relaxation of a problem, made by `Problem.relax`. It is only data.

    Examples
    --------
    >>> import polyopt as po
    >>> x, y = po.real_variables("x y")
    >>> disc = x**2 + y**2 <= 1
    >>> relaxation = po.Problem(minimize=x * y, subject_to=[disc]).relax(order=1)
    >>> relaxation.moment_matrix()
    Matrix([
    [   1, y_10, y_01],
    [y_10, y_20, y_11],
    [y_01, y_11, y_02]])
    >>> relaxation.localizing_matrix(disc)
    Matrix([[-y_02 - y_20 + 1]])
    >>> round(relaxation.solve().bound, 6)
    -0.5
    """

    def __init__(self, data: ProblemData, options: Options, position: Callable[[Any], int]) -> None:
        self._data, self._options, self._position = data, options, position

    @cached_property
    def _plan(self) -> Plan:
        return plan_cliques(self._data, self._options)

    @cached_property
    def _unscaled(self) -> WorkingProblem:
        return WorkingProblem.of(self._data, Frame())

    @cached_property
    def _layout(self) -> Layout:
        options = self._options
        needs_values = options.symmetry or options.enclose or options.eliminate or options.reduce
        if not needs_values and parameters_of(self._data):
            return lay_out(self._data, options, None, {})
        return lay_out_working(self._unscaled, options)

    @cached_property
    def _program(self) -> ConicProgram:
        refuse_if_too_large(self._layout)
        return assemble(self._layout, self._unscaled.radii).program

    @property
    def order(self) -> int:
        """The highest order of any clique."""
        return max((clique.order for clique in self.cliques), default=self._options.order)

    @property
    def cliques(self) -> tuple[Clique, ...]:
        """The sets of variables that share a moment matrix, each with its order."""
        return self._plan.cliques

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The number of rows of each semidefinite block that the solver gets."""
        return tuple(block.size for block in self._layout.blocks)

    def _current(self, constraint: Any) -> Constraint:
        return self._data.constraints[self._position(constraint)]

    def _basis(self, variables: Variables, degree: int) -> Basis:
        return full_basis(letters_for(variables, self._options.conjugates), degree, Reduction())

    def _indexed(self) -> Variables:
        return tuple(x for x in self._data.variables if x.is_lifted)

    def basis(self, clique: int = 0) -> list[Polynomial]:
        """The monomials that label the columns of a clique's moment matrix."""
        chosen = self.cliques[clique]
        return [Polynomial({m: 1}) for m in self._basis(chosen.variables, chosen.order)]

    def moment(self, polynomial: Any) -> Any:
        """L(p), as a SymPy expression in the symbols of the moment matrix."""
        current, variables = as_polynomial(polynomial).compose(self._data.aliases), self._indexed()
        for letter in current.letters:
            if letter.is_lifted and letter not in variables:
                raise ValueError(f"{letter} is not a variable of the problem, so it has no moments")
        return expectation(current, variables)

    def moment_matrix(self, clique: int = 0, *, labelled: bool = False) -> Any:
        """A clique's whole moment matrix in SymPy: entry (a, b) is L(conj(z)^a z^b).

        With `labelled`, a view of it that is bordered by its monomials.
        """
        chosen = self.cliques[clique]
        return self._matrix(Block(UNIT, self._basis(chosen.variables, chosen.order)), labelled)

    def localizing_matrix(self, constraint: Constraint | int, *, labelled: bool = False) -> Any:
        """A constraint's localizing matrix in SymPy, which is PSD, or zero for an equality.

        With `labelled`, a view of it that is bordered by its monomials.
        """
        position = self._position(constraint)
        for placement in self._plan.placements:
            if placement.constraint == position:
                basis = self._basis(placement.variables, placement.degree)
                return self._matrix(Block(placement.form.matrix, basis), labelled)
        raise ValueError(f"the redundant constraint {constraint} is not used at this order")

    def _matrix(self, block: Block, labelled: bool) -> Any:
        return (symbolic_matrix if labelled else block_to_sympy)(block, self._indexed())

    def to_picos(self) -> Any:
        """The relaxation as a PICOS problem, unscaled. A maximization is negated."""
        return to_picos(self._program)

    def write_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write the relaxation in SDPA's sparse format, unscaled. A maximization is negated.

        The format has no constant in the objective; the file's first line gives it.
        """
        write_lines(path, sdpa_lines(self._program))

    def solve(
        self,
        *,
        gap: float = 1e-6,
        time_limit: float | None = None,
        solver: str = "auto",
        polish: bool = True,
        scale: bool = True,
        accept: Callable[[Point], bool] | None = None,
    ) -> Result:
        """Solve this relaxation alone, and look for points. Options are as in `Problem.solve`."""
        goal = Goal(gap, time_limit, solver, polish, scale, accept)
        search = Search(self._data, goal, textbook=self._options)
        with search.surviving_interrupts():
            search.attempt(self._options)
        return keyed_by(search.result(), self._current)

    def _shown(self, notation: Notation) -> str:
        try:
            layout: Layout | str = self._layout
        except ValueError as error:  # parameters without values, or too large
            layout = str(error)
        cliques = self.cliques if isinstance(layout, str) else layout.plan.cliques
        return show_relaxation(self._data, self._options, cliques, layout, notation)

    def latex(self) -> str:
        """LaTeX source of what a notebook shows, without dollar signs."""
        return self._shown(LATEX)

    def __repr__(self) -> str:
        return self._shown(TEXT)

    def _repr_latex_(self) -> str:
        return displayed(self.latex())
