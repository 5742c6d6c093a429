"""What every method returns, and its form as JSON."""

from __future__ import annotations

import json
import math
import os
import secrets
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opf.grid import Grid
from opf.merging import Merge, Unmerged
from opf.network import Network
from opf.operating_point import OperatingPoint, branch_flows, losses

if TYPE_CHECKING:
    from polyopt import Certificate, Status

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Approximate:
    """The relaxation's own point, before polish: its objective value and largest mismatch."""

    value: float
    mismatch_mva: float


@dataclass(frozen=True)
class Seconds:
    """Where the wall-clock time went."""

    read: float = 0.0
    build: float = 0.0
    solve: float = 0.0
    polish: float = 0.0
    total: float = 0.0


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
        What was solved, and how. The objective is ``"cost"`` in $/h, or ``"loss"``: the total
        active generation in MW.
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
    point : OperatingPoint or None
        The best point that passed the physical check.
    approximate : Approximate or None
        For comparison with published tables. It has no bearing on the status.
    rounds : tuple of Round
        The relaxations solved, in order.
    seconds : Seconds
        Time by stage.
    merge : Merge or None
        With `merge_below`, how `network` came from the one that was given. `point` is then on
        the merged network's rows, and `unmerged` has it on the original's.
    certificate : polyopt.Certificate or None
        The identity that proves `bound`. Its ``save`` writes a file for ``opf verify``.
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
    merge: Merge | None = None
    certificate: Certificate | None = None

    @cached_property
    def unmerged(self) -> Unmerged | None:
        """After `merge_below`, the voltages and flows on the rows of the original network."""
        return self.merge.unmerge(self.point) if self.merge and self.point else None

    def __repr__(self) -> str:
        value = "None" if self.value is None else f"{self.value:.8g}"
        return (
            f"OpfResult({self.network.name!r}, status={self.status}, "
            f"bound={self.bound:.8g}, value={value}, gap={self.gap:.2g})"
        )

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types, with None for whatever is absent or infinite."""
        document = {
            "format_version": FORMAT_VERSION,
            "case": self.network.name,
            "method": self.method,
            "objective": self.objective,
            "hierarchy": self.hierarchy,
            "status": self.status,
            "bound": self.bound,
            "value": self.value,
            "gap": self.gap,
            "safe": self.safe,
            "solver": self.solver,
            "message": self.message,
            "approximate": None if self.approximate is None else asdict(self.approximate),
            "seconds": asdict(self.seconds),
            "rounds": [asdict(each) for each in self.rounds],
            "merged": self.merge
            and {"below_pu": self.merge.threshold, "buses": len(self.network.buses)},
            **_describe_point(self.network, self.point, self.unmerged),
        }
        return _plain(document)

    def write_json(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict` to a file. An existing file is replaced whole or not at all."""
        text = json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"
        path = Path(path)
        if path.exists() and not path.is_file():
            path.write_text(text, encoding="utf-8")  # A pipe or device must not be replaced.
            return
        path = path.resolve()
        draft = path.with_name(f".opf-{secrets.token_hex(8)}.tmp")
        try:
            draft.write_text(text, encoding="utf-8")
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        finally:
            draft.unlink(missing_ok=True)


def _describe_point(
    network: Network, point: OperatingPoint | None, unmerged: Unmerged | None
) -> dict[str, Any]:
    if point is None:
        return {"losses_mw": None, "bus": [], "gen": [], "branch": []}
    grid = Grid.of(network)
    lost, flows = losses(grid, point), branch_flows(grid, point)
    if unmerged is not None:
        network, point, flows = (
            unmerged.network,
            unmerged.point,
            (unmerged.flow_from, unmerged.flow_to),
        )
    magnitudes, angles = np.abs(point.voltage), np.angle(point.voltage, deg=True)
    return {
        "losses_mw": lost,
        "bus": [
            {"id": bus.id, "vm": magnitude, "va_deg": angle}
            for bus, magnitude, angle in zip(network.buses, magnitudes, angles, strict=True)
        ],
        "gen": [
            {"bus": generator.bus, "pg_mw": output.real, "qg_mvar": output.imag}
            for generator, output in zip(network.generators, point.generation, strict=True)
        ],
        "branch": [
            {
                "from_bus": branch.from_bus,
                "to_bus": branch.to_bus,
                "pf_mw": at_from.real,
                "qf_mvar": at_from.imag,
                "pt_mw": at_to.real,
                "qt_mvar": at_to.imag,
            }
            for branch, at_from, at_to in zip(network.branches, *flows, strict=True)
        ],
    }


def _plain(value: Any) -> Any:
    """Replace what strict JSON cannot hold: NumPy scalars, enumerations, infinities, NaN."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, str) else value
