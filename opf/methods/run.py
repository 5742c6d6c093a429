"""One call of `solve`: its settings, and the way from polyopt's result to the network's."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

import polyopt as po
from opf.certificates import notes_on
from opf.grid import Reals
from opf.merging import Merge
from opf.methods.settings import Settings
from opf.model import Model
from opf.operating_point import OperatingPoint, cost, total_generation, violations
from opf.prices import nodal_prices
from opf.result import Approximate, OpfResult, Round, Seconds

_ZERO = 1e-3  # in $/h, MW or MW^2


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
    min_resistance: float | None
    started: float
    formulating: float
    cuts: bool = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit - self.elapsed, 0)

    def options(self, **changes: Any) -> dict[str, Any]:
        """The options of a polyopt solve that starts now."""
        return {
            "gap": self.gap,
            "time_limit": self.seconds_left,
            "solver": self.solver,
            "polish": self.polish,
            "scale": False,  # per-unit quantities are scaled already
            "accept": self._is_physical,
            **changes,
        }

    def _is_physical(self, point: po.Point) -> bool:
        return violations(self.model.grid, self.model.operating_point(point)).acceptable

    def value(self, point: po.Point, state: OperatingPoint) -> float:
        """The objective from the physical quantities, since an epigraph variable may be slack."""
        if plan := self.model.plan:
            return sum(float(state.generation[row].real - mw) ** 2 for row, mw in plan.items())
        measure = {"cost": cost, "loss": total_generation}.get(self.model.objective_name)
        return measure(self.model.grid, state) if measure else float(point[self.model.objective])

    def mismatches(self, result: po.Result, powers: Iterable[po.Polynomial]) -> Reals:
        """In MVA, how far each power in the relaxation is from its value at the nearest point."""
        assert result.relaxation is not None
        point, moments = result.relaxation.approximate, result.relaxation.moments
        return self.model.network.base_mva * np.array([abs(point[s] - moments[s]) for s in powers])

    def approximate(self, result: po.Result) -> Approximate | None:
        """The last relaxation's own point: its value, and its largest injection mismatch."""
        relaxation, model = result.relaxation, self.model
        if relaxation is None or relaxation.status in ("infeasible", "unbounded"):
            return None
        point = relaxation.approximate
        state = model.operating_point(point)
        if relaxation.status == "stalled" and not state.voltage.any():
            return None  # stopped before the first step
        mismatch = float(self.mismatches(result, model.injection.values()).max())
        return Approximate(self.value(point, state), mismatch)

    def _eigenvalue_ratios(self, result: po.Result) -> tuple[float, ...]:
        relaxation = result.relaxation
        assert relaxation is not None
        if self.model.hierarchy == "complex":
            return tuple(relaxation.eigenvalue_ratios.tolist())
        # In real coordinates, turning all voltages together doubles every eigenvalue, and an exact
        # relaxation would have ratios of 1. So take the Hermitian matrices that the moments give.
        voltage = {x.name: v for v in self.model.voltage.values() for x in v.variables}
        moment = cache(lambda a, b: relaxation.moments[voltage[a].conj() * voltage[b]])
        ratios = []
        for clique in relaxation.cliques:
            names = sorted(voltage.keys() & {x.name.removesuffix("_re") for x in clique.variables})
            upper = [[moment(a, b) if a <= b else 0 for b in names] for a in names]
            if len(names) > 1 and np.isfinite(upper).all():
                second, first = np.linalg.eigvalsh(upper, UPLO="U")[-2:]
                ratios.append(float(abs(first) / max(second, 1e-16 * first, 1e-300)))
        return tuple(ratios)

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

    def _message(self, result: po.Result, remark: str | None) -> str:
        """polyopt's verdict in a network's terms, then its reasons for stopping."""
        relaxation = f"A relaxation of order {result.order}"
        if self.method == "socp":
            relaxation = "The cone relaxation"
        verdict = {
            "optimal": f"{relaxation} closes the gap.",
            "feasible": f"{relaxation} leaves a gap."
            if math.isfinite(result.bound)
            else "No finite bound was found.",
            "bound_only": f"{relaxation} gives a bound, but no operating point was found.",
            "infeasible": f"{relaxation} has no solution, so the network has none.",
            "unknown": "Nothing was proved.",
        }[result.status]
        reasons = result.message.partition(". ")[2] if remark is None else remark
        reasons = reasons.replace(" A sphere may be needed too.", "")
        if self.method in ("socp", "shor"):
            reasons = reasons.replace("Try a higher order.", "Try the method auto.")
        note = self.merge.describe() if self.merge else ""
        if self.min_resistance is not None:
            note += f" Every resistance was first raised to at least {self.min_resistance:g} pu."
        return " ".join(filter(None, [verdict, reasons, note.strip()]))

    def finish(self, result: po.Result, remark: str | None = None) -> OpfResult:
        """A `remark` takes the place of polyopt's reasons for stopping."""
        model = self.model
        state = value = None
        gap = math.inf
        if result.points:
            state = model.operating_point(result.points[0])
            value = self.value(result.points[0], state)
            gap = abs(value - result.bound) / abs(value) if value else math.inf
            if result.status == "optimal" and gap > self.gap:
                # polyopt measures a small value against the largest coefficient, which one
                # outlandish price can inflate. Here that is allowed only for a value of zero.
                if max(abs(value), abs(result.bound)) <= _ZERO:
                    gap = result.gap
                else:
                    result = replace(result, status=po.Status.FEASIBLE, message="")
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
            gap=gap,
            safe=result.safe,
            solver=result.solver,
            message=self._message(result, remark),
            merge=self.merge,
            certificate=result.certificate
            and result.certificate.with_notes(
                notes_on(model, self.merge, self.min_resistance, cuts=self.cuts)
            ),
            point=state,
            prices=nodal_prices(model, result),
            approximate=approximate,
            eigenvalue_ratios=self._eigenvalue_ratios(result) if approximate else (),
            rounds=self._rounds(result, approximate),
            seconds=Seconds(
                build=self.formulating + spent.build,
                solve=spent.solve,
                polish=spent.polish,
                total=total,
            ),
        )
