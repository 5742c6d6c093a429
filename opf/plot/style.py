"""The look of `polyopt.plot`, for networks. Matplotlib is imported only to draw."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from opf.result import OpfResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, ORANGE, PALE_BLUE, GREY = "#0072B2", "#D55E00", "#E69F00", "#CFE6F5", "#666666"


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "pictures need Matplotlib: pip install matplotlib", name="matplotlib"
        )


def require_result(result: object) -> None:
    if not isinstance(result, OpfResult):
        raise TypeError(f"expected the result of opf.solve, not {type(result).__name__}")


def new_figure(size: tuple[float, float]) -> Figure:
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    return new_figure(size).add_subplot() if ax is None else ax


def legend_below(ax: Axes, points: float) -> None:
    """So many points under the axes, where it hides nothing whatever the data."""
    from matplotlib.transforms import offset_copy

    if not ax.get_legend_handles_labels()[0]:
        return
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-points, units="points"),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handlelength=1.4,
        handletextpad=0.4,
    )
    for handle in legend.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(6)
