"""A result as text for people: the verdict, then the figures behind it."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from opf.grid import Grid, column
from opf.operating_point import OperatingPoint, branch_flows, losses, total_generation, violations
from opf.result import OpfResult

# With more buses or generators than this, their tables would bury the verdict.
MAX_ROWS = 30
# More raised buses than this are counted, not listed.
MAX_RAISED = 3

_VERDICTS = {
    "optimal": ("green", "no operating point is better, to within the gap"),
    "feasible": ("yellow", "a valid operating point, not proved to be the best"),
    "bound_only": ("yellow", "a lower bound, but no valid operating point was found"),
    "infeasible": ("red", "no operating point exists"),
    "unknown": ("red", "neither a bound nor an operating point was found"),
}


def report(result: OpfResult) -> RenderableType:
    """The report, for `rich.print` or a Rich console.

    Every string goes into a `Text`, so that brackets in a name or message are not taken as markup.
    """
    colour, meaning = _VERDICTS[result.status]
    merged = result.merge and len(result.merge.original.buses) > len(result.network.buses)
    name = " ".join(filter(None, [result.network.name, "(merged)" if merged else ""]))
    name += ": " if name else ""
    parts: list[RenderableType] = [
        Text.assemble((name, "bold"), (str(result.status), f"bold {colour}"), f" ({meaning})")
    ]
    if result.message:
        parts.append(Text(result.message))
    grid = Grid.of(result.network)
    parts += [Text(), _labelled(_figures(result, grid))]
    if result.rounds:
        parts += [Text(), _rounds(result)]
        if stalled := [k for k, each in enumerate(result.rounds, 1) if each.status == "stalled"]:
            numbers = ", ".join(map(str, stalled))
            parts.append(Text(f"The solver stopped short of its tolerance in round {numbers}."))
    if (point := result.point) is not None:
        if max(len(grid.buses), len(grid.generators)) <= MAX_ROWS:
            parts += [Text(), _buses(grid, point), Text(), _generators(grid, point)]
        else:
            parts += [Text(), _labelled(_extremes(grid, point))]
    return Group(*parts)


def _figures(result: OpfResult, grid: Grid) -> Iterator[tuple[str, str]]:
    label, unit = ("Cost", "$/h") if result.objective == "cost" else ("Generation", "MW")
    if isfinite(result.bound):
        trust = "corrected for solver error" if result.safe else "to the solver's tolerance"
        yield "Lower bound", f"{result.bound:.2f} {unit} ({trust})"
    if result.value is not None:
        yield label, f"{result.value:.2f} {unit}"
    if isfinite(result.gap):
        yield "Gap", _percent(result.gap)
    if (point := result.point) is not None:
        generated = total_generation(grid, point)
        yield "Losses", f"{_fixed(losses(grid, point))} MW of {generated:.2f} MW generated"
        yield "Mismatch", f"{violations(grid, point).balance.amount:.1e} MVA at most"
    if (approximate := result.approximate) is not None:
        mismatch = f"mismatch {_mva(approximate.mismatch_mva)}"
        yield "Before polish", f"{approximate.value:.2f} {unit}, {mismatch}"
    yield "Network", result.network.summary() + (" after merging" if result.merge else "")
    yield "Method", f"{result.method}, {result.hierarchy} hierarchy, solver {result.solver or '-'}"
    seconds = result.seconds
    stages = ", ".join(
        f"{stage} {getattr(seconds, stage):.2f}" for stage in ("read", "build", "solve", "polish")
    )
    yield "Time", f"{seconds.total:.2f} s ({stages})"


def _rounds(result: OpfResult) -> Table:
    return _table(
        ["Order", "Raised", "Bound", "Value", "Gap", "Mismatch", "Block", "Seconds"],
        (
            [
                str(each.order),
                _raised(each.raised_buses),
                _fixed(each.bound) if isfinite(each.bound) else str(each.status),
                _fixed(each.value),
                _percent(each.gap),
                "-" if each.mismatch_mva is None else _mva(each.mismatch_mva),
                str(each.largest_block),
                _fixed(each.seconds),
            ]
            for each in result.rounds
        ),
    )


def _raised(buses: Sequence[int]) -> str:
    if len(buses) > MAX_RAISED:
        return f"{len(buses)} buses"
    return ", ".join(map(str, sorted(buses))) or "-"


def _buses(grid: Grid, point: OperatingPoint) -> Table:
    return _table(
        ["Bus", "Voltage pu", "Angle deg", "Demand MW", "Demand MVAr"],
        (
            [
                str(bus.id),
                f"{abs(voltage):.4f}",
                _fixed(float(np.angle(voltage, deg=True))),
                _fixed(bus.pd),
                _fixed(bus.qd),
            ]
            for bus, voltage in zip(grid.buses, point.voltage[grid.bus_rows], strict=True)
        ),
    )


def _generators(grid: Grid, point: OperatingPoint) -> Table:
    outputs = point.generation[grid.generator_rows]
    return _table(
        ["Generator at bus", "MW", "MVAr"],
        (
            [str(generator.bus), _fixed(output.real), _fixed(output.imag)]
            for generator, output in zip(grid.generators, outputs, strict=True)
        ),
    )


def _extremes(grid: Grid, point: OperatingPoint) -> Iterator[tuple[str, str]]:
    magnitude = np.abs(point.voltage[grid.bus_rows])
    for label, position in (("Lowest", magnitude.argmin()), ("Highest", magnitude.argmax())):
        yield f"{label} voltage", f"{magnitude[position]:.4f} pu at bus {grid.buses[position].id}"
    output = point.generation.sum()
    totals = f"{_fixed(output.real)} MW and {_fixed(output.imag)} MVAr"
    yield "Generators", f"{len(grid.generators)} in service, giving {totals}"
    flow = np.abs(branch_flows(grid, point)).max(axis=0)
    loading = flow / column(grid.network.branches, "rate_mva")
    if loading.any():
        branch = grid.network.branches[loading.argmax()]
        ends = f"bus {branch.from_bus} to bus {branch.to_bus}"
        yield "Fullest branch", f"{ends}, at {loading.max():.1%} of its rating"


def _labelled(lines: Iterable[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    for label, content in lines:
        table.add_row(Text(label, "bold"), Text(content))
    return table


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        # On a narrow screen a number should wrap, not lose its last digits.
        table.add_column(header, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _fixed(number: float | None) -> str:
    return "-" if number is None else f"{float(number):z.2f}"


def _mva(power: float) -> str:
    return f"{power:.0f} MVA" if power >= 10 else f"{power:.2g} MVA"


def _percent(gap: float) -> str:
    return f"{100 * gap:.3g}%" if isfinite(gap) else "-"
