"""A point from one place and a bound from another, joined into one result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polyopt as po
from opf.methods.run import Run


def polish(run: Run, start: Mapping[str, Any]) -> po.Result:
    options = run.options()
    local = {key: options[key] for key in ("time_limit", "scale", "accept")}
    return run.model.problem.polish(start, **local)


def flat_start(run: Run, result: po.Result) -> dict[str, Any]:
    """The magnitudes of a solved relaxation, at angles of zero."""
    assert result.relaxation is not None
    moments, start = result.relaxation.moments, dict(result.relaxation.approximate)
    for phasor in run.model.voltage.values():
        start[phasor.variables[0].name] = abs(moments[phasor * phasor.conj()]) ** 0.5
    return start


def is_solved(result: po.Result) -> bool:
    return result.relaxation is not None and math.isfinite(result.bound)


def with_point(run: Run, bounded: po.Result, found: po.Result) -> po.Result:
    """The bound of one result, the point of another if it has one, and the verdict on the two."""
    seconds = replace(bounded.seconds, polish=bounded.seconds.polish + found.seconds.polish)
    if not found.points:
        return replace(bounded, seconds=seconds)
    point = found.points[0]
    value = run.value(point, run.model.operating_point(point))
    gap = abs(value - bounded.bound) / (abs(value) or 1)
    return replace(
        bounded,
        status=po.Status.OPTIMAL if gap <= run.gap else po.Status.FEASIBLE,
        value=value,
        gap=gap,
        points=found.points,
        multipliers=found.multipliers,
        seconds=seconds,
        message=bounded.message if gap > run.gap else "",
    )


def with_second_chance(run: Run, result: po.Result) -> po.Result:
    """Where the relaxation's own point led nowhere, polish from a flat start."""
    wanted = run.polish and is_solved(result) and not result.points
    if not wanted or result.interrupted or run.seconds_left == 0:
        return result
    return with_point(run, result, polish(run, flat_start(run, result)))
