"""Exact certificates of a network's bound.

A file holds a polynomial problem and a proof about it. Its notes say how the problem was
formulated. They need no trust: the problem is formulated again, and must come out the same.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

import polyopt as po
from opf.formulation import formulate
from opf.merging import Merge, merge_buses
from opf.model import Model
from opf.network import Network


def notes_on(model: Model, merge: Merge | None) -> dict[str, str]:
    notes = {
        "case": model.network.name,
        "objective": model.objective_name,
        "hierarchy": model.hierarchy,
    }
    return notes | {"merge_below": repr(float(merge.threshold))} if merge else notes


def check(network: Network, path: str | os.PathLike[str]) -> list[str]:
    """Say what a file proves about a network, or raise `polyopt.CertificateError`."""
    proved = po.verify(path)
    model, merge = _formulate_again(network, proved.notes)
    try:
        proved.check_problem(model.problem)
    except po.CertificateError as error:
        raise po.CertificateError(f"{error}, so it says nothing of {network.name}") from None
    return [
        f"It is proved that {claim(proved.bound, model.objective_name)}.",
        "The proof covers the admittances and the other per-unit data as rounded to doubles.",
        *_assumptions(model, proved.assumes),
        *([merge.describe()] if merge else []),
    ]


def claim(bound: Fraction | float, objective: str) -> str:
    if not isinstance(bound, Fraction):
        return "the network has no operating point"
    number = Context(12, ROUND_FLOOR).divide(bound.numerator, bound.denominator)
    verb, unit = ("costs", "$/h") if objective == "cost" else ("generates", "MW")
    return f"no operating point {verb} less than {number:f} {unit}"


def _formulate_again(network: Network, notes: Mapping[str, str]) -> tuple[Model, Merge | None]:
    if not {"objective", "hierarchy"} <= notes.keys():
        raise po.CertificateError("the certificate is about a polynomial problem, not a network")
    try:
        merge = (
            merge_buses(network, float(notes["merge_below"])) if "merge_below" in notes else None
        )
        solved = merge.merged if merge else network
        return formulate(solved, objective=notes["objective"], hierarchy=notes["hierarchy"]), merge
    except ValueError as error:
        complaint = f"{network.name} cannot be formulated as the certificate says: {error}"
        raise po.CertificateError(complaint) from None


def _assumptions(model: Model, positions: Sequence[int]) -> Iterator[str]:
    """The proof takes the constraints that are marked redundant as given."""
    constraints = model.problem.constraints
    used = {constraints[position] for position in positions}
    grid, idle = model.grid, 0
    generating = set(grid.generator_bus.tolist())
    for k, bus in enumerate(grid.buses):
        if k not in generating and not grid.demand[k] and bus.vmin > 0:
            # v conj(i) = 0 and |v| >= vmin > 0 give i = 0, which is linear in the voltages.
            own = used.intersection(model.bus_constraints[bus.id])
            currents = {c for c in own if all(part.degree <= 1 for part in c.parts)}
            idle += bool(currents)
            used -= currents
    if idle:
        yield (
            f"It uses that no current enters a bus with no load or generator ({idle:,} of "
            "them), which follows from the power balance there, since vmin > 0."
        )
    if used:
        yield f"It relies on {len(used):,} constraints that the formulation marks as redundant."
