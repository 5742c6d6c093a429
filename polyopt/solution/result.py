"""What a solve returns, and what it promises."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from polyopt.algebra.constraint import Constraint
from polyopt.display.answers import show_result
from polyopt.display.notation import Notation, Typeset
from polyopt.solution.certificate import Certificate
from polyopt.solution.point import Point
from polyopt.solution.solved import SolvedRelaxation


class Status(StrEnum):
    """What is known of the user's problem, never of a relaxation."""

    OPTIMAL = "optimal"
    """A point was checked, and its value is within the gap of the bound."""
    FEASIBLE = "feasible"
    """A point was checked; the gap is larger, or the bound is infinite."""
    BOUND_ONLY = "bound_only"
    """A finite bound, and no checked point."""
    INFEASIBLE = "infeasible"
    """A relaxation proves that no point is feasible."""
    UNKNOWN = "unknown"
    """None of these; the message says what to try."""


class Stop(StrEnum):
    """Why a solve ended."""

    FINISHED = "finished"
    """It reached a verdict, or did the one thing that it was asked to."""
    INTERRUPTED = "interrupted"
    """Ctrl-C. Nothing is raised, so a loop of solves should look for this."""
    TIME_LIMIT = "time_limit"
    """The time ran out, or the next relaxation would not have fitted in it."""
    TOO_LARGE = "too_large"
    """The next relaxation would not have fitted in memory, or in any sensible time."""
    MAX_ORDER = "max_order"
    """No order may rise further."""
    MISMATCH = "mismatch"
    """The mismatches came within their tolerances."""
    NO_PROGRESS = "no_progress"
    """Several slow rounds in a row did not help."""


@dataclass(frozen=True)
class Seconds:
    build: float = 0.0
    solve: float = 0.0
    polish: float = 0.0

    @property
    def total(self) -> float:
        return self.build + self.solve + self.polish


@dataclass(frozen=True)
class Round:
    """One relaxation solved: its own `bound`, and the best `value` and `gap` after it.

    In an adaptive solve, `raised` names the groups whose order rose for this round, and
    `mismatch` is the largest one left after it.
    """

    order: int
    bound: float
    value: float | None
    gap: float
    status: str
    solver: str
    description: str
    largest_block: int
    unknowns: int
    iterations: int
    seconds: Seconds
    raised: tuple[Hashable, ...] = ()
    mismatch: float | None = None

    def __str__(self) -> str:
        parts = [f"order {self.order}", f"bound {self.bound:.9g}"]
        if self.value is not None:
            parts += [f"value {self.value:.9g}", f"gap {self.gap:.1e}"]
        if self.mismatch is not None:
            parts.append(f"mismatch {self.mismatch:.2g}")
        if self.raised:
            names = ", ".join(map(str, self.raised[:6]))
            parts.append(f"raised {names}" + " and more" * (len(self.raised) > 6))
        return f"{', '.join(parts)} ({self.status}, {self.seconds.total:.2f} s)"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Typeset):
    """The answer to a problem.

    Attributes
    ----------
    bound
        No feasible point does better. Infinite when nothing is proved, or none is feasible.
    value
        The objective at the best checked point, or None.
    gap
        ``abs(value - bound) / max(abs(value), floor)``, where the floor is a thousandth of the
        scaled objective's largest coefficient. Infinite without a point or a finite bound.
    points
        The checked points as good as the best, best first.
    exhaustive
        The points are all the optimizers.
    safe
        The bound is corrected for the solver's error. That needs bounded variables; otherwise it
        holds only to the solver's tolerance.
    multipliers
        The local solver's Lagrange multipliers at ``points[0]``, by scalar constraint.
    relaxation
        The last relaxation solved.
    stopped
        Why the solve ended: "finished", "interrupted", "time_limit", "too_large", "max_order",
        "mismatch" or "no_progress". Ctrl-C raises nothing, so a loop of solves should look at this.
    """

    status: Status
    bound: float
    value: float | None
    gap: float
    order: int
    message: str
    points: tuple[Point, ...]
    exhaustive: bool
    safe: bool
    solver: str
    history: tuple[Round, ...]
    seconds: Seconds
    multipliers: Mapping[Constraint, complex]
    certificate: Certificate | None
    relaxation: SolvedRelaxation | None
    stopped: Stop

    def _shown(self, notation: Notation) -> str:
        return show_result(self, notation)
