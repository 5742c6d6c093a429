"""A result's status, and the message that explains it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from polyopt.solution.outcome import Outcome
from polyopt.solution.result import Status


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search ended with. `advice` says why it stopped, or what to try."""

    proof: Outcome | None
    points: int
    optimal: bool
    exhaustive: bool
    bounded: bool
    advice: str

    @property
    def status(self) -> Status:
        if self.points:
            return Status.OPTIMAL if self.optimal else Status.FEASIBLE
        if self.proof is None:
            return Status.UNKNOWN
        return Status.INFEASIBLE if self.proof.bound == math.inf else Status.BOUND_ONLY

    @property
    def message(self) -> str:
        """The verdict in one sentence, and then its limits and the advice."""
        sentences = [self._verdict()]
        if self.proof and not self.proof.safe:
            why = "too loosely bounded" if self.bounded else "not known to be bounded"
            sentences.append(
                f"The variables are {why}, so this holds only to the solver's tolerance."
            )
        if self.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            sentences.append(self.advice)
            if not self.proof and not self.bounded:
                sentences.append(
                    "The problem may be unbounded; if it is not, add a ball with with_ball(radius)."
                )
        return " ".join(sentences)

    def _verdict(self) -> str:
        if self.proof is None:
            if self.points:
                return "A feasible point was found, but no finite bound."
            return "Neither a feasible point nor a finite bound was found."
        order = self.proof.layout.order
        found = "one point" if self.points == 1 else f"{self.points} points"
        others = ", and that there is no other" if self.exhaustive else ""
        return {
            Status.OPTIMAL: f"Order {order} proves {found} globally optimal{others}.",
            Status.FEASIBLE: f"A feasible point was found, but order {order} leaves a gap.",
            Status.BOUND_ONLY: f"Order {order} gives a bound, but no feasible point was found.",
            Status.INFEASIBLE: f"Order {order} proves that no point is feasible.",
        }[self.status]
