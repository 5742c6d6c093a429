"""The methods. Each is a thin client of polyopt, and all give the same kind of result."""

from __future__ import annotations

import time

from opf.formulation import formulate
from opf.merging import merge_buses
from opf.methods.relaxations import adaptive, auto, moment, shor
from opf.methods.run import Run
from opf.methods.settings import Settings
from opf.model import Model
from opf.network import Network
from opf.result import OpfResult

METHODS = {"auto": auto, "shor": shor, "moment": moment, "adaptive": adaptive}


def solve(
    network: Network | Model,
    method: str = "auto",
    *,
    objective: str | None = None,
    hierarchy: str | None = None,
    order: int | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 300.0,
    solver: str = "auto",
    polish: bool = True,
    merge_below: float | None = None,
    buses_per_round: int | None = None,
    mismatch_mva: float | None = None,
    objective_mismatch: float | None = None,
    covering_cliques: bool = False,
) -> OpfResult:
    """Find an operating point, and a bound that no operating point can beat.

    Parameters
    ----------
    network
        A network, or a model made by `formulate`.
    method
        "shor" is the first-order relaxation and "moment" that of `order`. "adaptive" raises the
        order at the buses of largest mismatch. "auto" starts with "shor", polishes, and raises
        the order where that promises to close the most gap for its cost.
    objective, hierarchy
        As in `formulate`. A model has its own.
    order
        The order of "moment", by default 2. For "auto" and "adaptive", the highest to try: by
        default 3, or more if an added constraint has a degree above 2.
    gap
        The relative difference between value and bound that counts as optimal.
    time_limit
        In seconds. It, and Ctrl-C, give back the best result so far.
    solver
        "auto", "native", "picos" or "picos:NAME".
    polish
        False skips the local solver, so a point is given only if the relaxation's own is feasible.
    merge_below
        Join the ends of lines with a smaller impedance, in pu, and solve that network instead.
    buses_per_round, mismatch_mva, objective_mismatch, covering_cliques
        Settings of "adaptive"; the thesis's are 2, 1, 5e-4 and True. With `mismatch_mva` it stops
        on the mismatches, and not on the gap.

    Examples
    --------
    >>> import opf
    >>> result = opf.solve(opf.load("wb5"))
    >>> print(result.status, round(result.value, 2))
    optimal 946.58
    """
    started = time.perf_counter()
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if order is not None and order < 1:
        raise ValueError(f"the order must be at least 1, not {order}")
    if method == "shor" and order not in (None, 1):
        raise ValueError(f"the method shor has order 1: for order {order}, use the method moment")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"the time limit must be seconds, zero or more, not {time_limit}")
    settings = Settings(buses_per_round, mismatch_mva, objective_mismatch, covering_cliques)
    settings.check(method)
    merge = None
    if isinstance(network, Model):
        if merge_below is not None:
            raise ValueError("merge_below needs a network: a model's buses are already variables")
        model = network
        for asked, own in ((objective, model.objective_name), (hierarchy, model.hierarchy)):
            if asked not in (None, own):
                raise ValueError(f"this model was formulated with {own!r}, not {asked!r}")
    else:
        if merge_below is not None:
            merge = merge_buses(network, merge_below)
            network = merge.merged
        model = formulate(network, objective=objective or "cost", hierarchy=hierarchy or "complex")
    _ = model.problem  # built here, to be timed as part of the formulation
    formulating = time.perf_counter() - started
    run = Run(
        model, method, order, gap, time_limit, solver, polish, settings, merge, started, formulating
    )
    return METHODS[method](run)
