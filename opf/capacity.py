"""Finite ranges for power, where the data gives none or only a token one.

A bound is safe only if every variable is bounded, and real files have infinite generator limits.
"""

from __future__ import annotations

import numpy as np

from opf.grid import Grid, Reals, column


def bus_capacity(grid: Grid) -> Reals:
    """The most apparent power, in pu, that each bus's generators could be asked for."""
    vmax = column(grid.buses, "vmax")
    with np.errstate(invalid="ignore"):  # an unlimited voltage may meet a zero admittance
        through_network = vmax * (abs(grid.admittance) @ vmax)
    capacity: Reals = np.where(np.isnan(through_network), np.inf, through_network) + abs(
        grid.demand
    )
    return capacity


def output_ranges(lower: Reals, upper: Reals, capacity: float, *, priced: bool) -> Reals:
    """Ranges, one to a row, for generators that share a bus and together stay within `capacity`.

    Each is bounded by what the others can offset. Where that is unlimited, output could circulate
    between them. If it is not `priced`, nothing is lost by forbidding that.
    """
    others = ~np.eye(len(lower), dtype=bool)
    lowest = -capacity - np.where(others, upper, 0).sum(axis=1)
    highest = capacity - np.where(others, lower, 0).sum(axis=1)
    if not priced:
        limits = np.concatenate([lower, upper])
        most = capacity + abs(limits[np.isfinite(limits)]).sum()
        lowest, highest = np.maximum(lowest, -most), np.minimum(highest, most)
    return np.column_stack([np.clip(lowest, lower, upper), np.clip(highest, lower, upper)])
