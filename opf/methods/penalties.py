"""The methods that change the objective to make a relaxation's solution a real operating point.

The changed relaxations bound nothing. The bound is always that of the plain first-order one.
"""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import polyopt as po
from opf.methods.conclusion import conclude
from opf.methods.findings import Findings, approximate_of, is_solved, rounds_of
from opf.methods.relaxations import raise_buses, relaxation_of
from opf.methods.run import Run
from opf.result import OpfResult

_log = logging.getLogger(__name__)

_TOLERANCE_MVA = 1.0
# Algorithm 1 widens delta after this many rounds without a new least mismatch, and so many times.
_PATIENCE = 8
_MOST_WIDENINGS = 10
# The cap often binds, and the nearest point costs a little more or less than the relaxation.
_CAP = 0.99


def penalty(run: Run) -> OpfResult:
    """Charge for reactive generation, and raise the buses that still have a mismatch."""
    model, settings = run.model, run.settings
    findings = _first_order(run)
    if not _may_go_on(run, findings):
        return _finish(run, findings)
    demand = sum(abs(bus.pd) for bus in model.grid.buses) or model.network.base_mva
    price = settings.penalty or 0.5 * abs(findings.bounded.bound) / demand
    reactive = model.network.base_mva * sum(s.imag for s in model.generation.values())
    penalized = replace(model, objective=model.objective + price * reactive)
    with _not_bounds():
        result = raise_buses(
            run,
            penalized.problem,
            guide="mismatch",
            per_round=settings.buses_per_round,
            mismatch=settings.mismatch_mva or _TOLERANCE_MVA,
            covering=bool(settings.covering_cliques),
            polish=False,
            time_limit=_seconds_for_trials(run),
        )
    findings = _with_trial(findings, result, is_best=is_solved(result))
    return _finish(run, replace(findings, remark=f"The penalty was {price:.4g} for each MVAr."))


def laplacian(run: Run) -> OpfResult:
    """The thesis's Algorithm 1: cap the cost, and pull together the ends of mismatched lines."""
    model, grid = run.model, run.model.grid
    tolerance, step = run.settings.mismatch_mva or _TOLERANCE_MVA, run.settings.delta or 0.005
    findings = _first_order(run)
    if not _may_go_on(run, findings):
        return _finish(run, findings)
    voltage = list(model.voltage.values())
    ends = zip(grid.from_bus, grid.to_bus, strict=True)
    stretches = [abs(voltage[f] - voltage[t]) ** 2 for f, t in ends]
    weights = np.zeros(len(stretches))
    on_lines, least = _mismatches(run, findings.bounded)
    bound, widenings, stale = findings.bounded.bound, 0, 0
    try:
        while least >= tolerance and _may_go_on(run, findings):
            if stale == _PATIENCE:
                if widenings == _MOST_WIDENINGS:
                    break
                widenings, stale = widenings + 1, 0
            weights += on_lines
            delta = (1 + widenings) * step
            capped = model.with_constraints([model.objective <= bound + _CAP * delta * abs(bound)])
            laplacian_form = sum(w * s for w, s in zip(weights.tolist(), stretches, strict=True))
            changed = replace(capped, objective=po.Polynomial() + laplacian_form)
            options = run.options(polish=False, time_limit=_seconds_for_trials(run))
            with _not_bounds(shown=False):
                result = relaxation_of(changed, 1).solve(**options)
            if not is_solved(result):
                findings = replace(findings, stopped=result.stopped)
                break
            on_lines, largest = _mismatches(run, result)
            findings = _with_trial(findings, result, largest, is_best=largest < least)
            progress = len(findings.rounds), largest, delta
            _log.info("round %d: largest mismatch %.3g MVA, with delta %g", *progress)
            stale = 0 if largest < 0.95 * least else stale + 1
            least = min(least, largest)
    except KeyboardInterrupt:
        findings = replace(findings, stopped="interrupted")
    if findings.stopped == "finished" and _may_go_on(run, findings):
        findings = replace(findings, stopped="mismatch" if least < tolerance else "no_progress")
    return _finish(run, replace(findings, remark=f"Delta ended at {(1 + widenings) * step:g}."))


def _first_order(run: Run) -> Findings:
    return Findings.of(run, relaxation_of(run.model, 1).solve(**run.options(polish=False)))


def _may_go_on(run: Run, findings: Findings) -> bool:
    has_time = _seconds_for_trials(run) != 0
    return has_time and is_solved(findings.bounded) and findings.stopped != "interrupted"


def _seconds_for_trials(run: Run) -> float | None:
    """The last part of the time is kept for the polish."""
    share = 0.85 if run.polish else 1.0
    return None if run.time_limit is None else max(share * run.time_limit - run.elapsed, 0)


def _with_trial(
    findings: Findings, result: po.Result, mismatch: float | None = None, *, is_best: bool
) -> Findings:
    """Add a solve with a changed objective, whose rounds leave the bound where it was."""
    bound = findings.bounded.bound
    rounds = [
        replace(r, bound=bound, value=None, gap=math.inf) for r in rounds_of(result, mismatch)
    ]
    return replace(
        findings,
        nearest=result if is_best else findings.nearest,
        rounds=(*findings.rounds, *rounds),
        spent=(*findings.spent, result.seconds),
        stopped=result.stopped,
    )


def _mismatches(run: Run, result: po.Result) -> tuple[np.ndarray, float]:
    """In MVA: each line's, summed over its ends; and the largest of any line or bus."""
    model = run.model
    at_from, at_to, at_bus = (
        run.mismatches(result, powers.values())
        for powers in (model.flow_from, model.flow_to, model.injection)
    )
    return at_from + at_to, float(np.concatenate([at_from + at_to, at_bus]).max())


@contextlib.contextmanager
def _not_bounds(*, shown: bool = True) -> Iterator[None]:
    """Keep polyopt's progress lines from calling a changed objective's value a bound."""

    def reword(record: logging.LogRecord) -> bool:
        message = record.getMessage().replace("round", "penalized round", 1)
        record.msg, record.args = message.replace("bound", "changed objective"), ()
        return shown or record.levelno != logging.INFO

    logger = logging.getLogger("polyopt")
    logger.addFilter(reword)
    try:
        yield
    finally:
        logger.removeFilter(reword)


def _finish(run: Run, findings: Findings) -> OpfResult:
    """Take the point from the best of the changed relaxations."""
    best = findings.nearest
    if best.relaxation is None or not is_solved(findings.bounded):
        return conclude(run, findings)
    if findings.stopped == "finished" and _seconds_for_trials(run) == 0:
        findings = replace(findings, stopped="time_limit")
    if best is not findings.bounded:
        findings = replace(findings, approximate=approximate_of(run, best))
    reached = findings.approximate
    if reached and reached.mismatch_mva >= (run.settings.mismatch_mva or _TOLERANCE_MVA):
        remark = f"{findings.remark} The mismatch did not come within its tolerance."
        findings = replace(findings, remark=remark.strip())
    if best.points:
        findings = replace(findings, found=best)
    findings = findings.polished_from(run, dict(best.relaxation.approximate))
    return conclude(run, findings.with_second_chance(run))
