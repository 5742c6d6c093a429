"""The strategy of `Problem.solve`: always try the cheapest relaxation not yet tried."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from polyopt.hierarchy.search import Search
from polyopt.model.symmetry import has_real_coefficients
from polyopt.relaxation.forms import least_order
from polyopt.relaxation.layout import Layout
from polyopt.relaxation.options import Options
from polyopt.relaxation.size import TooLargeError, estimate_size, refuse_if_too_large

# Estimated seconds. With no limits given, nothing dearer than _AFFORDABLE is tried after the first
# relaxation. Once the gap is closed, _CHEAP ones are still tried, to find every optimizer.
# Term sparsity gives weaker bounds, so it comes in only when all else is _DEAR.
_AFFORDABLE = 30.0
_CHEAP = 1.0
_DEAR = 5.0
_EXTRA_ORDERS = 6


@dataclass(eq=False)
class _Rung:
    """The next relaxation of one ladder."""

    ladder: Iterator[Options]
    layout: Layout
    seconds: float
    working: object


def climb(search: Search, max_order: int | None) -> None:
    ladders, term_sparse = _ladders(search, max_order)
    rungs = [rung for ladder in ladders if (rung := _next_rung(search, ladder))]
    spare = [term_sparse] if len(search.working.data.variables) > 12 else []
    after_optimal = 0
    while search.seconds_left > 0 and search.bound < math.inf:
        if (
            spare
            and not search.is_optimal
            and all(rung.seconds > _DEAR for rung in rungs)
            and (rungs or search.stopped)
        ):
            rungs += filter(None, [_next_rung(search, spare.pop())])
        if not rungs:
            break
        rung = min(rungs, key=lambda candidate: candidate.seconds)
        if search.is_optimal:
            after_optimal += 1
            wanted = search.goal.polish and not search.working.symmetry.is_continuous
            if search.is_exhaustive or not wanted or rung.seconds > _CHEAP or after_optimal > 3:
                return
        unlimited = search.goal.time_limit is None and max_order is None
        if search.history and rung.seconds > (
            _AFFORDABLE if unlimited else 1.5 * search.seconds_left
        ):
            search.stopped = (
                f"The next relaxation, of order {rung.layout.order}, would take about "
                f"{rung.seconds:.0f} s: give a longer time_limit to try it."
            )
            return
        search.attempt(rung.layout.options, rung.layout if rung.working is search.working else None)
        rungs.remove(rung)
        if not search.is_exhaustive and (following := _next_rung(search, rung.ladder)):
            rungs.append(following)
    if search.history and not search.stopped:
        search.stopped = (
            f"No order above {max(r.order for r in search.history)} was tried: raise max_order."
        )


def _next_rung(search: Search, ladder: Iterator[Options]) -> _Rung | None:
    try:
        if (options := next(ladder, None)) is None:
            return None
        layout = search.lay_out(options)
        refuse_if_too_large(layout)
    except TooLargeError as error:
        search.stopped = f"Stopped because {error}."
        return None
    return _Rung(ladder, layout, estimate_size(layout).seconds, search.working)


def _ladders(
    search: Search, max_order: int | None
) -> tuple[list[Iterator[Options]], Iterator[Options]]:
    """The complex and real hierarchies, and a term-sparse one for when those cost too much."""
    data = search.working.data
    is_complex = not all(x.is_real for x in data.variables)
    base = Options(
        order=1,
        sparse=len(data.variables) > 6,
        symmetry=True,
        eliminate=True,
        reduce=True,
        saturate=True,
    )

    def ladder(conjugates: bool, term_sparsity: int = 0) -> Iterator[Options]:
        least = least_order(data, conjugates)
        highest = least_order(data) + _EXTRA_ORDERS if max_order is None else max_order
        # At order 1 the real hierarchy gains only on terms like z**2, which raise the least order.
        first = max(least, 2) if (conjugates or term_sparsity) and least_order(data) == 1 else least
        holomorphic = is_complex and not conjugates
        for order in range(first, highest + 1):
            options = replace(
                base,
                order=order,
                conjugates=conjugates,
                real_moments=is_complex and has_real_coefficients(search.working.data),
                newton=not (data.constraints or is_complex or base.sparse) and order == least,
            )
            if term_sparsity:
                yield replace(options, term_sparsity=term_sparsity, eliminate=False, saturate=False)
                continue
            yield replace(
                options,
                normal=order - 1 if holomorphic and order > 1 else None,
                enclose=None if order == least else "sphere" if holomorphic else "ball",
                products=order > 1 and order > least,
                lift=order > least + 1,
            )

    return [ladder(False), ladder(True)] if is_complex else [ladder(False)], ladder(False, 1)
