"""Raising the order only where it is needed: the thesis's Algorithm 2, and a quicker variant."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyopt.conic.program import Array, ConicStatus, Floats
from polyopt.hierarchy.groups import Blame, Group
from polyopt.hierarchy.search import Search
from polyopt.relaxation.cliques import CliqueIndex
from polyopt.relaxation.layout import Layout
from polyopt.relaxation.options import Clique, Options
from polyopt.relaxation.size import (
    TooLargeError,
    clique_seconds,
    estimate_size,
    refuse_if_too_large,
)
from polyopt.solution.outcome import Outcome

_FIRST_BATCH = 16
_NEGLIGIBLE = 0.03  # of the largest score
_DENSE_SECONDS = 5.0


@dataclass(frozen=True)
class Strategy:
    """The options of `Problem.solve_adaptive`, which documents them."""

    guide: str = "gain"
    per_round: int | None = None
    mismatch: float | None = None
    objective_mismatch: float = 5e-4
    covering: bool = False
    max_order: int = 3

    def __post_init__(self) -> None:
        if self.guide not in ("gain", "mismatch"):
            raise ValueError(f'the guide is "gain" or "mismatch", not {self.guide!r}')
        count = self.per_round
        if count is not None and not (isinstance(count, numbers.Integral) and count >= 1):
            raise ValueError(f"at least one group must be raised in a round, not {count!r}")
        for tolerance in (self.mismatch, self.objective_mismatch):
            if tolerance is not None and not tolerance > 0:
                raise ValueError(f"a mismatch tolerance must be positive, not {tolerance!r}")


def adapt(search: Search, groups: Sequence[Group], strategy: Strategy) -> None:
    _Adaptation(search, groups, strategy).run()


class _Adaptation:
    def __init__(self, search: Search, groups: Sequence[Group], strategy: Strategy) -> None:
        self.search, self.groups, self.strategy = search, groups, strategy
        self.blame = Blame(search.working, groups)
        self.least = np.array(self.blame.least_orders, int)
        self.orders = self.least.copy()
        self.dense: tuple[Clique, ...] = ()
        self.batch = _FIRST_BATCH
        self.slowness = 1.0  # measured seconds for each estimated one

    def run(self) -> None:
        search, strategy = self.search, self.strategy
        layout: Layout | None = search.lay_out(self._options(self.orders))
        raised: list[int] = []
        fruitless = 0
        while layout is not None:
            before = search.gap
            outcome = search.solve(
                layout,
                tolerance=min(max(search.goal.gap / 100, 1e-9), 1e-7),
                stop_early=strategy.mismatch is None,
            )
            # On a large problem a local solve costs as much as a round, and finds the same point.
            if not search.gap < before / 2 or not search.points.found:
                search.look_for_points(outcome, thorough=False)
            usable = outcome.solution.status in (ConicStatus.SOLVED, ConicStatus.STALLED)
            mismatch, of_objective = (
                self.blame.mismatches(outcome) if usable else (0.0 * self.least, math.inf)
            )
            largest = float(mismatch.max(initial=0))
            names = tuple(self.groups[k].name for k in raised)
            search.record(outcome, raised=names, mismatch=largest if usable else None)

            if strategy.mismatch is None:
                finished = search.is_optimal
            else:
                finished = (
                    largest <= strategy.mismatch and of_objective <= strategy.objective_mismatch
                )
            if finished or search.bound == math.inf or search.seconds_left <= 0:
                return
            # A bound can creep for a while and then jump, so cheap rounds are never given up on.
            helped = search.gap < 0.98 * before or search.gap == math.inf
            fruitless = 0 if helped or outcome.solve_seconds < 5 else fruitless + 1
            if fruitless == 3 and strategy.mismatch is None:
                search.stopped = "Further rounds have stopped helping."
                return
            self.slowness = (
                max(outcome.solve_seconds / estimate_size(layout).seconds, 1.0)
                if outcome.solve_seconds > 1
                else 1.0
            )
            stagnant = bool(raised) and not search.gap < before / 3 and search.gap < math.inf
            layout, raised = self._next(self._candidates(outcome, mismatch, stagnant))

    def _candidates(self, outcome: Outcome, mismatch: Floats, stagnant: bool) -> list[int]:
        """The groups to raise next, most deserving first."""
        search, strategy = self.search, self.strategy
        score = mismatch / (mismatch.max(initial=0) or 1)
        if strategy.guide == "gain" and search.points.found and outcome.bound > -math.inf:
            point = search.working.from_user(search.points.found[0].point)
            shares = np.maximum(self.blame.gap_shares(outcome, point), 0)
            score = score + shares / (shares.max(initial=0) or 1)
        open_groups = (self.orders < strategy.max_order) & [bool(v) for v in self.blame.variables]
        if strategy.mismatch is not None and (open_groups & (mismatch > strategy.mismatch)).any():
            open_groups &= mismatch > strategy.mismatch
        costs = np.array(
            [
                clique_seconds(Clique(v, d + 1))
                for v, d in zip(self.blame.variables, self.orders, strict=True)
            ]
        )
        open_groups &= costs * self.slowness < min(search.seconds_left / 3, 600)
        if not open_groups.any():
            return []
        # The next order comes only when the present one is spent.
        lowest = self.orders[open_groups].min()
        open_groups &= self.orders == lowest
        if lowest > 1 and strategy.guide == "gain" and self._go_dense(int(lowest)):
            return []
        if strategy.per_round is not None:
            ranked = np.flatnonzero(open_groups)
            return list(ranked[np.argsort(-score[ranked], kind="stable")][: strategy.per_round])

        if stagnant:
            self.batch *= 2
        else:
            open_groups &= score >= _NEGLIGIBLE * score[open_groups].max()
        present = estimate_size(outcome.layout).seconds
        ranked = np.flatnonzero(open_groups)
        ranked = ranked[
            np.argsort(-(score / (costs + present / self.batch))[ranked], kind="stable")
        ]
        # A round may about double the cost of the one before.
        within = np.cumsum(costs[ranked]) <= max(present, 0.5) * (2 if stagnant else 1)
        return list(ranked[: min(max(within.sum(), 1), self.batch)])

    def _go_dense(self, order: int) -> bool:
        """On a small problem, one clique of everything is cheaper than the next order."""
        clique = Clique(tuple(x for x in self.search.working.data.variables if x.is_lifted), order)
        if clique in self.dense or clique_seconds(clique) > _DENSE_SECONDS:
            return False
        if clique.variables in self.blame.variables:
            return False
        self.dense = (clique,)
        return True

    def _next(self, chosen: list[int]) -> tuple[Layout | None, list[int]]:
        """Raise as many of the chosen groups as the time and memory left allow."""
        search = self.search
        newly_dense = (
            self.dense and search.last and self.dense[0] not in search.last.layout.options.raised
        )
        while chosen or newly_dense:
            orders = self.orders.copy()
            orders[chosen] += 1
            try:
                layout = search.lay_out(self._options(orders))
                refuse_if_too_large(layout)
                if estimate_size(layout).seconds * self.slowness < search.seconds_left:
                    self.orders = orders
                    return layout, chosen
            except TooLargeError:
                pass
            chosen, newly_dense = chosen[: len(chosen) // 2], False
        spent = (self.orders >= self.strategy.max_order).all()
        search.stopped = (
            f"Every order has reached the highest allowed, {self.strategy.max_order}."
            if spent
            else "A further round would not fit in the time or memory left."
        )
        return None, []

    def _options(self, orders: Array) -> Options:
        """A raised group gets a clique of its own variables, or the thesis's covering one."""
        covering, by_constraint, own = self.strategy.covering, {}, dict.fromkeys(self.dense)
        for k in np.flatnonzero(orders > self.least).tolist():
            if covering or len(self.blame.variables[k]) == 1:
                by_constraint.update(dict.fromkeys(self.groups[k].constraints, int(orders[k])))
            else:
                own[Clique(self.blame.variables[k], int(orders[k]))] = None
        cliques = list(own)
        index = CliqueIndex(clique.variables for clique in cliques)
        maximal = [
            clique
            for clique in cliques
            if not any(
                cliques[k] is not clique and cliques[k].order >= clique.order
                for k in index.covering(clique.variables)
            )
        ]
        strengthen = not covering and bool(maximal or by_constraint)
        return Options(
            order=1,
            orders=by_constraint,
            raised=tuple(maximal),
            sparse=True,
            symmetry=True,
            eliminate=True,
            saturate=strengthen,
            products=strengthen,
            normal=int(orders.max()) - 1 if strengthen else None,
        )
