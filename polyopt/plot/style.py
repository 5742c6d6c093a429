"""What the pictures share: axes, colours and text. Matplotlib is imported only to draw."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
PALE_BLUE, GREY = "#CFE6F5", "#666666"
# Shapes differ too, for print without colour.
SERIES = [(BLUE, "o"), (VERMILION, "s"), (GREEN, "D"), (PURPLE, "P"), (ORANGE, "X"), ("k", "*")]


def axes(ax: Axes | None, size: tuple[float, float] = (5.2, 3.5)) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "pictures need Matplotlib: pip install matplotlib", name=error.name
        ) from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def legend_below(ax: Axes, columns: int = 3) -> None:
    """Under the label of the x axis, where it hides nothing whatever the data."""
    from matplotlib.transforms import offset_copy

    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    runs = [line for line in ax.lines if line.get_gid() == "series"]  # they come first
    if entries:
        entries.sort(key=lambda entry: entry[0] not in runs)
        ax.legend(
            *zip(*entries, strict=True),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-32, units="points"),
            ncols=columns,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
            handlelength=1.6,
            handletextpad=0.5,
        )


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    axis.set_major_locator(locator)


def note(ax: Axes, words: str) -> None:
    """Say why there is nothing to see."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center", color=GREY, bbox=box)


def symbol(name: str) -> str:
    """A variable's name: as mathematics if it is a letter with an index, else as it is written."""
    if match := re.fullmatch(r"([A-Za-z])_?([0-9]*)", name):
        return f"${match[1]}_{{{match[2]}}}$" if match[2] else f"${name}$"
    return name.replace("$", r"\$")
