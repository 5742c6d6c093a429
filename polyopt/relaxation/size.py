"""What a relaxation will cost, estimated before it is built."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from dataclasses import dataclass

from polyopt.algebra.monomial import variables_of
from polyopt.relaxation.cliques import CliqueIndex
from polyopt.relaxation.layout import UNIT, Layout
from polyopt.relaxation.options import Clique

LONGEST_BASIS = 20_000
LONGEST_TO_ELIMINATE = 3_000
HIGHEST_ORDER = 500
MOST_ENTRIES_TO_SPLIT = 50_000_000
_WAY_OUT = "Try a lower order, or the options sparse, symmetry or term_sparsity of relax()"


class TooLargeError(ValueError):
    """A relaxation would not fit in memory."""


@dataclass(frozen=True)
class Size:
    """Rough figures for the native engine; `seconds` is for one core of a desktop computer."""

    unknowns: int
    bytes: float
    seconds: float


def refuse_long_basis(length: int, letters: int, degree: int) -> None:
    if degree > HIGHEST_ORDER:
        raise TooLargeError(f"order {degree} is too large: the limit is {HIGHEST_ORDER}")
    if length > LONGEST_BASIS:
        raise TooLargeError(
            f"the relaxation is too large: order {degree} in {letters} variables needs a moment "
            f"matrix of {length:,} rows, and the limit is {LONGEST_BASIS:,}. {_WAY_OUT}"
        )


def refuse_long_elimination(length: int) -> None:
    if length > LONGEST_TO_ELIMINATE:
        raise TooLargeError(
            f"the relaxation is too large: equalities would be eliminated from a basis of "
            f"{length:,} monomials, and the limit is {LONGEST_TO_ELIMINATE:,}. Try a lower order"
        )


def refuse_long_split(entries: int) -> None:
    if entries > MOST_ENTRIES_TO_SPLIT:
        raise TooLargeError(
            f"the relaxation is too large: term sparsity would have to sort {entries:,} entries, "
            f"and the limit is {MOST_ENTRIES_TO_SPLIT:,}. Try a lower order, or sparse=True"
        )


def estimate_size(layout: Layout) -> Size:
    """The Schur complement is dense in the moments of each clique, which decides the cost."""
    cliques = layout.plan.cliques
    index = CliqueIndex(clique.variables for clique in cliques)
    entries: dict[int, float] = defaultdict(float)
    data = 0.0
    reaches = []
    for block in layout.blocks:
        terms = sum(len(entry.terms) for row in block.matrix for entry in row)
        data += terms * len(block.basis) ** 2
        if block.matrix is not UNIT and len(block.basis) > 1:
            reaches.append(terms * len(block.basis) ** 2 / 2)
        is_normal = not layout.options.conjugates and any(x.is_conjugate for x in block.basis[-1])
        if block.matrix is UNIT and len(block.basis) > 8 and not is_normal:
            degree = max(map(len, block.basis))
            covering = index.covering(variables_of(block.basis))
            entries[min(covering, key=lambda k: abs(cliques[k].order - degree))] += block.size**2
    counts = []
    for number, count in entries.items():
        variables, order = cliques[number].variables, cliques[number].order
        real = sum(x.is_real for x in variables)
        letters = 2 * len(variables) - real
        if layout.options.conjugates or letters == real:
            # In a Hankel matrix many entries share a moment.
            count *= (
                math.comb(letters + 2 * order, letters) / math.comb(letters + order, order) ** 2
            )
        elif real:
            count *= math.comb(real + 2 * order, real) / math.comb(real + order, order) ** 2 * 2
        counts.append(count / 2 if layout.options.real_moments and letters > real else count)
    # A localizing block couples all the moments that it reaches, a fraction of its clique's.
    data += sum(min(reach, max(counts, default=0) / 2) ** 2 for reach in reaches) / 40
    large = sum(block.size**2 for block in layout.blocks if block.size > 40)
    data += max(counts, default=0) * large / 50 / max(len(counts), 1)
    if layout.options.term_sparsity:
        # The blocks overlap, and each couples all of its moments anew.
        data += sum((block.size**2 / 2) ** 2 for block in layout.blocks) / 20
    memory = 24 * sum(count**2 for count in counts) + 150 * data
    return Size(int(sum(counts)), memory, _seconds(counts, data))


def clique_seconds(clique: Clique) -> float:
    """What one more clique adds, in a problem whose symmetry leaves even degrees only."""
    count, order = len(clique.variables), int(clique.order)
    if all(x.is_real for x in clique.variables):
        return _seconds([math.comb(count + 2 * order - 1, 2 * order)], 0)
    return _seconds([math.comb(count + order - 1, order) ** 2], 0) + 0.01


def _seconds(moments: list[float], data: float) -> float:
    """Some 30 iterations, each forming and factoring a dense matrix for each clique's moments."""
    return 30 * (sum(count**3 / 1.2e11 + 2e-8 * count**2 for count in moments) + 4e-7 * data) + 1e-3


def refuse_if_too_large(layout: Layout) -> None:
    size, available = estimate_size(layout), _memory()
    if size.bytes > available:
        raise TooLargeError(
            f"the relaxation is too large: its {size.unknowns:,} moments or so, in blocks of up to "
            f"{max(block.size for block in layout.blocks):,} rows, need about "
            f"{size.bytes / 1e9:,.0f} GB, and the limit here is {available / 1e9:.0f} GB. "
            + _WAY_OUT
        )


def _memory() -> float:
    """Half of the machine's memory."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # Windows
        return 8e9
