"""A network's optimal power flow as a polynomial problem, with its parts named."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polyopt as po
from opf.grid import Grid
from opf.network import Network
from opf.operating_point import OperatingPoint, operating_point


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `formulate`. Every polynomial is in per unit; the objective is in $/h or MW.

    Attributes
    ----------
    voltage, injection
        By bus id: the phasor, and the complex power that the bus sends into the network.
    generation
        By index in ``network.generators``: complex power.
    flow_from, flow_to
        By index in ``network.branches``: the complex power entering the branch at that end.
    objective_name
        "cost" or "loss".
    """

    grid: Grid
    hierarchy: str
    objective_name: str
    objective: po.Polynomial
    voltage: Mapping[int, po.Polynomial]
    injection: Mapping[int, po.Polynomial]
    generation: Mapping[int, po.Polynomial]
    flow_from: Mapping[int, po.Polynomial]
    flow_to: Mapping[int, po.Polynomial]
    bus_constraints: Mapping[int, tuple[po.Constraint, ...]]
    added_constraints: tuple[Any, ...] = ()

    @property
    def network(self) -> Network:
        return self.grid.network

    @cached_property
    def problem(self) -> po.Problem:
        problem = po.Problem(
            minimize=self.objective,
            subject_to=[*self.bus_constraints.values(), self.added_constraints],
        )
        return problem.to_real() if self.hierarchy == "real" else problem

    def with_constraints(self, constraints: Iterable[Any] | po.Constraint) -> Model:
        """A model with more constraints, written in this model's polynomials.

        Examples
        --------
        >>> import opf
        >>> model = opf.formulate(opf.load("wb5"))
        >>> tighter = model.with_constraints([abs(model.voltage[2] - model.voltage[3]) <= 0.1])
        >>> len(tighter.problem.constraints) - len(model.problem.constraints)
        1
        """
        added = po.Problem(subject_to=constraints).constraints
        return replace(self, added_constraints=(*self.added_constraints, *added))

    def operating_point(self, point: po.Point) -> OperatingPoint:
        """The state of the network at a point of `problem`."""
        return operating_point(
            self.grid,
            [point[phasor] for phasor in self.voltage.values()],
            [point[output] for output in self.generation.values()],
        )

    def __repr__(self) -> str:
        return f"Model({self.network!r}, {self.objective_name}, {self.hierarchy})"
