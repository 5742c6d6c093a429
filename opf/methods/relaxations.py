"""The methods that solve relaxations of the problem as it is."""

from __future__ import annotations

import polyopt as po
from opf.methods.run import Run
from opf.model import Model
from opf.result import OpfResult

# Up to this many voltage variables, one dense moment matrix is quick, and tighter than cliques.
DENSE_VARIABLES = 10


def relaxation_of(model: Model, order: int) -> po.Relaxation:
    """One order for the whole network; a user's constraint of higher degree gets its own."""
    needs = {c: po.Problem(subject_to=c).least_order for c in model.added_constraints}
    variables = len(model.voltage) * (2 if model.hierarchy == "real" else 1)
    return model.problem.relax(
        order,
        orders={constraint: need for constraint, need in needs.items() if need > order},
        sparse=order == 1 or variables > DENSE_VARIABLES,
        symmetry=True,
        eliminate=order > 1,
    )


def shor(run: Run) -> OpfResult:
    return run.finish(relaxation_of(run.model, 1).solve(**run.options()))


def moment(run: Run) -> OpfResult:
    return run.finish(relaxation_of(run.model, run.order or 2).solve(**run.options()))


def auto(run: Run) -> OpfResult:
    if len(run.model.voltage) > DENSE_VARIABLES:
        return shor(run)
    return run.finish(run.model.problem.solve(max_order=run.order or 3, **run.options()))
