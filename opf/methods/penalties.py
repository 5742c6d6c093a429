"""The methods that change the objective to make a relaxation's solution a real operating point.

The changed relaxations bound nothing. The bound is always that of the plain first-order one.
"""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

import polyopt as po
from opf.methods.polishing import is_solved, polish, with_point, with_second_chance
from opf.methods.relaxations import raise_buses, relaxation_of
from opf.methods.run import Run
from opf.result import OpfResult

_log = logging.getLogger(__name__)

# Algorithm 1 widens delta after this many rounds without a new least mismatch, and so many times.
_PATIENCE = 8
_MOST_WIDENINGS = 10
# The cap often binds, and the nearest point costs a little more or less than the relaxation.
_CAP = 0.99


@dataclass
class _Trials:
    """The relaxations solved: the `plain` one, then the `changed` ones, of which one is `best`."""

    plain: po.Result
    best: po.Result
    changed: list[po.Result] = field(default_factory=list)
    remark: str = ""
    interrupted: bool = False


def penalty(run: Run) -> OpfResult:
    """Charge for reactive generation, and raise the buses that still have a mismatch."""
    model, settings = run.model, run.settings
    trials = _start(run)
    if trials.interrupted or not is_solved(trials.plain) or _seconds_for_trials(run) == 0:
        return _conclude(run, trials)
    demand = sum(abs(bus.pd) for bus in model.grid.buses) or model.network.base_mva
    price = settings.penalty or 0.5 * abs(trials.plain.bound) / demand
    reactive = model.network.base_mva * sum(s.imag for s in model.generation.values())
    penalized = replace(model, objective=model.objective + price * reactive)
    with _not_bounds():
        result = raise_buses(
            run,
            penalized.problem,
            guide="mismatch",
            per_round=settings.buses_per_round,
            mismatch=settings.mismatch_mva or 1.0,
            covering=bool(settings.covering_cliques),
            polish=False,
            time_limit=_seconds_for_trials(run),
        )
    trials.changed.append(result)
    trials.interrupted = result.interrupted
    if is_solved(result):
        trials.best = result
    trials.remark = f"The penalty was {price:.4g} for each MVAr."
    return _conclude(run, trials)


def laplacian(run: Run) -> OpfResult:
    """The thesis's Algorithm 1: cap the cost, and pull together the ends of mismatched lines."""
    model, grid = run.model, run.model.grid
    tolerance, step = run.settings.mismatch_mva or 1.0, run.settings.delta or 0.005
    trials = _start(run)
    if not is_solved(trials.plain):
        return _conclude(run, trials)
    voltage = list(model.voltage.values())
    differences = [voltage[f] - voltage[t] for f, t in zip(grid.from_bus, grid.to_bus, strict=True)]
    stretches = [(each * each.conj()).real for each in differences]
    weights = np.zeros(len(stretches))
    on_lines, least = _mismatches(run, trials.plain)
    bound, widenings, stale = trials.plain.bound, 0, 0
    try:
        while least >= tolerance and not trials.interrupted and _seconds_for_trials(run) != 0:
            if stale == _PATIENCE:
                if widenings == _MOST_WIDENINGS:
                    break
                widenings, stale = widenings + 1, 0
            weights += on_lines
            capped = model.with_constraints(
                [model.objective <= bound + _CAP * (1 + widenings) * step * abs(bound)]
            )
            laplacian_form = sum(w * s for w, s in zip(weights.tolist(), stretches, strict=True))
            changed = replace(capped, objective=po.Polynomial() + laplacian_form)
            options = run.options(polish=False, time_limit=_seconds_for_trials(run))
            with _not_bounds(shown=False):
                result = relaxation_of(changed, 1).solve(**options)
            trials.interrupted = result.interrupted
            if not is_solved(result):
                break
            on_lines, largest = _mismatches(run, result)
            _log.info(
                "round %d: largest mismatch %.3g MVA, with delta %g",
                len(trials.changed) + 2,
                largest,
                (1 + widenings) * step,
            )
            result = _with_mismatch(result, largest)
            # Only the best keeps its relaxation, which is large.
            trials.changed.append(replace(result, relaxation=None, certificate=None))
            stale = 0 if largest < 0.95 * least else stale + 1
            if largest < least:
                least, trials.best = largest, result
    except KeyboardInterrupt:
        trials.interrupted = True
    trials.remark = f"Delta ended at {(1 + widenings) * step:g}."
    return _conclude(run, trials)


def _start(run: Run) -> _Trials:
    plain = relaxation_of(run.model, 1).solve(**run.options(polish=False))
    if is_solved(plain):
        plain = _with_mismatch(
            plain, float(run.mismatches(plain, run.model.injection.values()).max())
        )
    return _Trials(plain, best=plain, interrupted=plain.interrupted)


def _seconds_for_trials(run: Run) -> float | None:
    """The last part of the time is kept for the polish."""
    share = 0.85 if run.polish else 1.0
    return None if run.time_limit is None else max(share * run.time_limit - run.elapsed, 0)


def _with_mismatch(result: po.Result, mismatch: float) -> po.Result:
    return replace(result, history=tuple(replace(r, mismatch=mismatch) for r in result.history))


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
        record.msg, record.args = record.getMessage().replace("bound", "changed objective"), ()
        return shown or record.levelno != logging.INFO

    logger = logging.getLogger("polyopt")
    logger.addFilter(reword)
    try:
        yield
    finally:
        logger.removeFilter(reword)


def _conclude(run: Run, trials: _Trials) -> OpfResult:
    """Join the plain relaxation's bound with the point of the best changed one."""
    plain, best = trials.plain, trials.best
    if not is_solved(plain) or best.relaxation is None:
        return run.finish(plain)
    rounds = [
        replace(each, bound=plain.bound, value=None, gap=math.inf)
        for result in trials.changed
        for each in result.history
    ]
    seconds = {
        stage: sum(getattr(result.seconds, stage) for result in (plain, *trials.changed))
        for stage in ("build", "solve")
    }
    joined = replace(
        plain,
        relaxation=best.relaxation,
        history=(*plain.history, *rounds),
        seconds=replace(plain.seconds, **seconds),
        interrupted=trials.interrupted,
    )
    polishing = run.polish and not trials.interrupted
    found = polish(run, best.relaxation.approximate) if polishing else best
    joined = with_second_chance(run, with_point(run, joined, found))
    reached = run.approximate(joined)
    if reached and reached.mismatch_mva >= (run.settings.mismatch_mva or 1.0):
        trials.remark += " The mismatch did not come within its tolerance."
    if trials.interrupted:
        trials.remark += " The solve was interrupted."
    elif _seconds_for_trials(run) == 0:
        trials.remark += " The time limit was reached: allow more time."
    return run.finish(joined, trials.remark.strip())
