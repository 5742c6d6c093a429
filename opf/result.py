"""What every method returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opf.binding import Limit, binding_limits
from opf.grid import Grid, Phasors, Reals
from opf.merging import Merge, Unmerged
from opf.network import Network
from opf.operating_point import OperatingPoint, branch_flows
from opf.output import document, solved_case, spreadsheets

if TYPE_CHECKING:
    from polyopt import Certificate, Status


@dataclass(frozen=True)
class Approximate:
    """The relaxation's own point, before polish: its objective value and largest mismatch."""

    value: float
    mismatch_mva: float


@dataclass(frozen=True, eq=False)
class Prices:
    """What one more MW, or MVAr, of demand at each bus would add to the objective.

    The arrays follow ``network.buses``, with NaN where there is no price. `source` is a sentence
    on where they come from.
    """

    active: Reals
    reactive: Reals
    source: str


@dataclass(frozen=True)
class Seconds:
    """Where the wall-clock time went."""

    read: float = 0.0
    build: float = 0.0
    solve: float = 0.0
    polish: float = 0.0
    total: float = 0.0

    def after_reading(self, read: float) -> Seconds:
        return replace(self, read=read, total=self.total + read)


@dataclass(frozen=True)
class Round:
    """One relaxation that was solved.

    Attributes
    ----------
    order : int
        The highest order in it.
    bound, value, gap
        As in `OpfResult`, for this round.
    mismatch_mva : float or None
        The largest power mismatch at the relaxation's own point. In an adaptive solve, that of
        an added constraint counts too, in its own units.
    raised_buses : tuple of int
        Ids of the buses whose order was raised.
    largest_block : int
        The side of its largest semidefinite block.
    solver, status : str
        Which solver ran, and how it ended.
    seconds : float
        The time that the round took.
    """

    order: int
    bound: float
    value: float | None
    gap: float
    mismatch_mva: float | None
    raised_buses: tuple[int, ...]
    largest_block: int
    solver: str
    status: str
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class OpfResult:
    """The outcome of an optimal power flow.

    Attributes
    ----------
    network, method, objective, hierarchy
        What was solved, and how. The objective is ``"cost"`` in $/h; ``"loss"``, the total
        active generation in MW; ``"plan"``, the squared deviation in MW^2; or ``"custom"``.
    status : polyopt.Status
        What is known about the network's problem, not about a relaxation of it.
    bound : float
        No operating point does better. Infinite if nothing is known, or if there is no point.
    value : float or None
        The objective at `point`.
    gap : float
        The relative distance from `value` to `bound`; infinite without both.
    safe : bool
        Whether the bound is corrected for the solver's error, or holds only to its tolerance.
    solver, message : str
        The semidefinite solver used, and the outcome in words.
    stopped : str
        Why the solve ended, as in `polyopt.Result`.
    point : OperatingPoint or None
        The best point that passed the physical check.
    approximate : Approximate or None
        For comparison with published tables. It has no bearing on the status.
    rounds : tuple of Round
        The relaxations solved, in order.
    seconds : Seconds
        Time by stage.
    min_resistance : float or None
        The option of that name. With it or with `merge_below`, `network` is the changed one.
    certificate : polyopt.Certificate or None
        The identity that proves `bound`. Its ``save`` writes a file for ``opf verify``.
    prices : Prices or None
        Nodal prices, on the rows of `network`.
    eigenvalue_ratios : tuple of float
        For each clique of the relaxation behind `approximate`, the largest eigenvalue of its
        first-order moment matrix over the next. A large ratio hints at rank one.
    """

    network: Network
    method: str
    objective: str
    hierarchy: str
    status: Status
    bound: float
    value: float | None
    gap: float
    safe: bool
    solver: str
    message: str
    point: OperatingPoint | None
    approximate: Approximate | None
    rounds: tuple[Round, ...]
    seconds: Seconds
    stopped: str = "finished"
    merge: Merge | None = None
    min_resistance: float | None = None
    certificate: Certificate | None = None
    prices: Prices | None = None
    eigenvalue_ratios: tuple[float, ...] = ()

    @cached_property
    def unmerged(self) -> Unmerged | None:
        """After `merge_below`, the voltages and flows on the rows of the original network."""
        return self.merge.unmerge(self.point) if self.merge and self.point else None

    @cached_property
    def flows(self) -> tuple[Phasors, Phasors] | None:
        """MW + i MVAr entering each branch of `network` at its from end, and at its to end."""
        return branch_flows(Grid.of(self.network), self.point) if self.point else None

    @cached_property
    def binding(self) -> tuple[Limit, ...]:
        """The limits that `point` has reached, on the rows of the network that was given."""
        if not (self.merge and self.unmerged):
            return binding_limits(Grid.of(self.network), self.point) if self.point else ()
        # The limits of a branch inside a group of merged buses were no part of the problem.
        kept = set(self.merge.kept_branches.tolist())
        reached = binding_limits(Grid.of(self.merge.original), self.unmerged.point)
        return tuple(each for each in reached if each.table != "branches" or each.index in kept)

    def __repr__(self) -> str:
        value = "None" if self.value is None else f"{self.value:.8g}"
        return (
            f"OpfResult({self.network.name!r}, status={self.status}, "
            f"bound={self.bound:.8g}, value={value}, gap={self.gap:.2g})"
        )

    # The report is a later stage, which these reach only when they are asked for.

    def __str__(self) -> str:
        from opf.report.outcome import report_text

        return report_text(self)

    def _repr_html_(self) -> str:
        from opf.report.notebook import result_html

        return result_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types, with None for whatever is absent or infinite."""
        return document.document(self)

    def write_json(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict` to a file. An existing file is replaced whole or not at all."""
        document.write_json(self, Path(path))

    def write_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables of `to_dict` to bus.csv, gen.csv and branch.csv in a folder.

        The folder is made if need be. Without a point, this raises `ValueError`.
        """
        spreadsheets.write_csv(self, Path(folder))

    def write_matpower(self, path: str | os.PathLike[str]) -> None:
        """Write `network` and `point` as a solved MATPOWER case: after merging, the merged one.

        Without a point, or if the format cannot hold the network, this raises `ValueError`.
        """
        solved_case.write_matpower(self, Path(path))
