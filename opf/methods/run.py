"""One call of `solve`: its settings, and the way from polyopt's result to the network's."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import polyopt as po
from opf.merging import Merge
from opf.methods.settings import Settings
from opf.model import Model
from opf.operating_point import OperatingPoint, cost, total_generation, violations
from opf.result import Approximate, OpfResult, Round, Seconds


@dataclass(frozen=True, eq=False)
class Run:
    model: Model
    method: str
    order: int | None
    gap: float
    time_limit: float | None
    solver: str
    polish: bool
    settings: Settings
    merge: Merge | None
    started: float
    formulating: float

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def options(self) -> dict[str, Any]:
        """The options of a polyopt solve that starts now."""
        return {
            "gap": self.gap,
            "time_limit": None
            if self.time_limit is None
            else max(self.time_limit - self.elapsed, 0),
            "solver": self.solver,
            "polish": self.polish,
            "scale": False,  # per-unit quantities are scaled already
            "accept": self._is_physical,
        }

    def _is_physical(self, point: po.Point) -> bool:
        return violations(self.model.grid, self.model.operating_point(point)).acceptable

    def _value(self, point: po.Point, state: OperatingPoint) -> float:
        measure = {"cost": cost, "loss": total_generation}.get(self.model.objective_name)
        return measure(self.model.grid, state) if measure else float(point[self.model.objective])

    def approximate(self, result: po.Result) -> Approximate | None:
        """The last relaxation's own point: its value, and its largest injection mismatch."""
        relaxation, model = result.relaxation, self.model
        if relaxation is None or relaxation.status in ("infeasible", "unbounded"):
            return None
        point = relaxation.approximate
        mismatch = max(abs(point[s] - relaxation.moments[s]) for s in model.injection.values())
        value = self._value(point, model.operating_point(point))
        return Approximate(value, mismatch * model.network.base_mva)

    def _merge_note(self) -> str:
        if self.merge is None:
            return ""
        before, after = len(self.merge.original.buses), len(self.merge.merged.buses)
        return (
            f" All of this is about the merged network: lines under {self.merge.threshold:g} pu "
            f"join its {before} buses into {after}."
        )

    def finish(self, result: po.Result) -> OpfResult:
        model = self.model
        state = value = None
        gap = math.inf
        if result.points:
            state = model.operating_point(result.points[0])
            value = self._value(result.points[0], state)
            gap = abs(value - result.bound) / abs(value) if value else result.gap
        approximate = self.approximate(result)
        rounds = [
            Round(
                order=each.order,
                bound=each.bound,
                value=each.value,
                gap=each.gap,
                mismatch_mva=approximate.mismatch_mva
                if approximate and each is result.history[-1]
                else each.mismatch,
                raised_buses=tuple(bus for bus in each.raised if isinstance(bus, int)),
                largest_block=each.largest_block,
                solver=each.solver,
                status=each.status,
                seconds=each.seconds.build + each.seconds.solve + each.seconds.polish,
            )
            for each in result.history
        ]
        total, spent = self.elapsed, result.seconds
        return OpfResult(
            network=model.network,
            method=self.method,
            objective=model.objective_name,
            hierarchy=model.hierarchy,
            status=result.status,
            bound=result.bound,
            value=value,
            gap=min(gap, result.gap) if result.status == "optimal" else gap,
            safe=result.safe,
            solver=result.solver,
            message=result.message + self._merge_note(),
            merge=self.merge,
            point=state,
            approximate=approximate,
            rounds=tuple(rounds),
            seconds=Seconds(
                build=self.formulating + spent.build,
                solve=spent.solve,
                polish=spent.polish,
                total=total,
            ),
        )
