"""One call of `solve`: its settings, and the way from polyopt's result to the network's."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import polyopt as po
from opf.certificates import notes_on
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
        state = model.operating_point(point)
        if relaxation.status == "stalled" and not state.voltage.any():
            return None  # stopped before the first step
        mismatch = max(abs(point[s] - relaxation.moments[s]) for s in model.injection.values())
        return Approximate(self._value(point, state), mismatch * model.network.base_mva)

    def _rounds(self, result: po.Result, approximate: Approximate | None) -> tuple[Round, ...]:
        # Only an adaptive solve measures its rounds; any other has just the one.
        only = approximate.mismatch_mva if approximate and len(result.history) == 1 else None
        return tuple(
            Round(
                order=each.order,
                bound=each.bound,
                value=each.value,
                gap=each.gap,
                mismatch_mva=only if each.mismatch is None else each.mismatch,
                raised_buses=tuple(bus for bus in each.raised if isinstance(bus, int)),
                largest_block=each.largest_block,
                solver=each.solver,
                status=each.status,
                seconds=each.seconds.build + each.seconds.solve + each.seconds.polish,
            )
            for each in result.history
        )

    def _message(self, result: po.Result) -> str:
        """polyopt's verdict in a network's terms, then its reasons for stopping."""
        relaxation = f"A relaxation of order {result.order}"
        verdict = {
            "optimal": f"{relaxation} closes the gap.",
            "feasible": f"{relaxation} leaves a gap."
            if math.isfinite(result.bound)
            else "No finite bound was found.",
            "bound_only": f"{relaxation} gives a bound, but no operating point was found.",
            "infeasible": f"{relaxation} has no solution, so the network has none.",
            "unknown": "Nothing was proved.",
        }[result.status]
        reasons = result.message.partition(". ")[2]
        if self.method == "shor":
            reasons = reasons.replace("Try a higher order.", "Try the method auto.")
        note = self.merge.describe() if self.merge else ""
        return " ".join(filter(None, [verdict, reasons, note]))

    def finish(self, result: po.Result) -> OpfResult:
        model = self.model
        state = value = None
        gap = math.inf
        if result.points:
            state = model.operating_point(result.points[0])
            value = self._value(result.points[0], state)
            gap = abs(value - result.bound) / abs(value) if value else result.gap
        approximate = self.approximate(result)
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
            message=self._message(result),
            merge=self.merge,
            certificate=result.certificate
            and result.certificate.with_notes(notes_on(model, self.merge)),
            point=state,
            approximate=approximate,
            rounds=self._rounds(result, approximate),
            seconds=Seconds(
                build=self.formulating + spent.build,
                solve=spent.solve,
                polish=spent.polish,
                total=total,
            ),
        )
