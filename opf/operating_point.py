"""A state of the network, what it costs, and whether it is physically possible.

Flows are worked out from the circuit of each branch. They use neither the admittance matrix nor
the polynomial model, so a mistake in one of those cannot vouch for itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opf.errors import CaseError
from opf.grid import Grid, Indices, Phasors, Reals, column, complex_column

TOLERANCE = {"MVA": 1e-3, "MW": 1e-3, "MVAr": 1e-3, "degrees": 1e-3, "pu": 1e-5}


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and dispatch in the network's own order, zero for what is out of service.

    Attributes
    ----------
    voltage : array of complex
        For each bus, in pu.
    generation : array of complex
        For each generator, MW + i MVAr.
    """

    voltage: Phasors
    generation: Phasors

    def __post_init__(self) -> None:
        for field in ("voltage", "generation"):
            values = np.array(getattr(self, field), dtype=complex)
            values.flags.writeable = False
            object.__setattr__(self, field, values)


@dataclass(frozen=True)
class Violation:
    """By how much the worst constraint of one kind is missed; `where` is empty if none is."""

    kind: str
    amount: float
    unit: str
    where: str

    @property
    def acceptable(self) -> bool:
        return self.amount <= TOLERANCE[self.unit]

    def __str__(self) -> str:
        if not self.where:
            return f"{self.kind} holds"
        return f"{self.kind} is off by {self.amount:.3g} {self.unit} at {self.where}"


@dataclass(frozen=True)
class Violations:
    """The worst violation of each kind."""

    balance: Violation
    voltage: Violation
    active_power: Violation
    reactive_power: Violation
    flow: Violation
    angle: Violation

    @property
    def worst(self) -> Violation:
        """The one that is largest in proportion to its tolerance."""
        return max(vars(self).values(), key=lambda each: each.amount / TOLERANCE[each.unit])

    @property
    def acceptable(self) -> bool:
        """Whether everything holds to 1e-3 MVA, 1e-3 degrees and 1e-5 pu."""
        return self.worst.acceptable

    def __str__(self) -> str:
        return str(self.worst) if self.worst.where else "every constraint holds"


def operating_point(grid: Grid, voltage: ArrayLike, generation: ArrayLike) -> OperatingPoint:
    """Turn per-unit values of the buses and generators in service into a point of the network.

    Turning all the phasors of an island changes no flow, so each island is turned until its
    reference bus (its first bus, if it has none) has the angle that the data gives it.

    Examples
    --------
    >>> from opf import Branch, Bus, Generator, Network
    >>> buses = [Bus(1, reference=True), Bus(2, qd=45)]
    >>> grid = Grid.of(Network(buses, [Generator(1)], [Branch(1, 2, r=0, x=0.2)]))
    >>> point = operating_point(grid, [1j, 0.9j], [0.5j])
    >>> point.voltage.real, point.generation.imag
    (array([1. , 0.9]), array([50.]))
    >>> violations(grid, point).acceptable
    True
    >>> print(violations(grid, operating_point(grid, [1, 0.9], [0.4j])))
    power balance is off by 10 MVA at bus 1
    """
    network = grid.network
    phasors, output = np.asarray(voltage, dtype=complex), np.asarray(generation, dtype=complex)
    if phasors.shape != grid.bus_rows.shape or output.shape != grid.generator_rows.shape:
        raise ValueError("one value is needed for each bus and each generator in service")
    wanted = np.radians([grid.buses[position].va_deg for position in grid.reference_bus])
    turn = np.exp(1j * (wanted - np.angle(phasors[grid.reference_bus])))
    return OperatingPoint(
        _spread(phasors * turn[grid.island], grid.bus_rows, len(network.buses)),
        _spread(output * network.base_mva, grid.generator_rows, len(network.generators)),
    )


def branch_flows(grid: Grid, point: OperatingPoint) -> tuple[Phasors, Phasors]:
    """MW + i MVAr entering each of the network's branches at its from end, and at its to end."""
    branches, voltage = grid.branches, point.voltage[grid.bus_rows]
    # The ideal transformer passes power unchanged, so only the voltage behind it matters.
    delay = np.exp(-1j * np.radians(column(branches, "shift_deg")))
    near = voltage[grid.from_bus] * delay / column(branches, "tap")
    far = voltage[grid.to_bus]
    current = (near - far) / complex_column(branches, "r", "x")
    charging = 0.5j * column(branches, "b")
    into_near = near * (charging * near + current).conj()
    into_far = far * (charging * far - current).conj()
    base_mva, count = grid.network.base_mva, len(grid.network.branches)
    return (
        _spread(base_mva * into_near, grid.branch_rows, count),
        _spread(base_mva * into_far, grid.branch_rows, count),
    )


def cost(grid: Grid, point: OperatingPoint) -> float:
    """The cost in $/h of the generators in service."""
    total = 0.0
    for row, generator in zip(grid.generator_rows, grid.generators, strict=True):
        if generator.cost is None:
            raise CaseError(f"generators[{row}] (at bus {generator.bus}) has no cost")
        total += generator.cost(point.generation[row].real)
    return float(total)


def total_generation(grid: Grid, point: OperatingPoint) -> float:
    """Active generation in MW, which is what the objective ``"loss"`` minimizes."""
    return float(point.generation[grid.generator_rows].real.sum())


def losses(grid: Grid, point: OperatingPoint) -> float:
    """Generation less demand in MW: what the branches and the shunts consume."""
    return total_generation(grid, point) - float(column(grid.buses, "pd").sum())


def violations(grid: Grid, point: OperatingPoint) -> Violations:
    """Measure a point against the AC equations and every limit of the network."""
    buses, generators, branches = grid.buses, grid.generators, grid.branches
    voltage, generation = point.voltage[grid.bus_rows], point.generation[grid.generator_rows]
    with np.errstate(invalid="ignore", over="ignore"):  # `_worst` deals with NaN.
        at_from, at_to = (flow[grid.branch_rows] for flow in branch_flows(grid, point))
        shunt = complex_column(buses, "gs", "bs").conj() * np.abs(voltage) ** 2
        shortfall = complex_column(buses, "pd", "qd") + shunt
        np.add.at(shortfall, grid.from_bus, at_from)
        np.add.at(shortfall, grid.to_bus, at_to)
        np.subtract.at(shortfall, grid.generator_bus, generation)

        magnitude = _excess(np.abs(voltage), buses, "vmin", "vmax")
        active = _excess(generation.real, generators, "pmin", "pmax")
        reactive = _excess(generation.imag, generators, "qmin", "qmax")
        overload = np.maximum(np.abs(at_from), np.abs(at_to)) - column(branches, "rate_mva")
        difference = np.angle(voltage[grid.from_bus] * voltage[grid.to_bus].conj(), deg=True)
        angle = _excess(difference, branches, "angle_min_deg", "angle_max_deg")

    ids = [bus.id for bus in buses]
    generator_rows, branch_rows = grid.generator_rows.tolist(), grid.branch_rows.tolist()
    return Violations(
        balance=_worst("power balance", np.abs(shortfall), "MVA", "bus {}", ids),
        voltage=_worst("a voltage limit", magnitude, "pu", "bus {}", ids),
        active_power=_worst("a P limit", active, "MW", "generators[{}]", generator_rows),
        reactive_power=_worst("a Q limit", reactive, "MVAr", "generators[{}]", generator_rows),
        flow=_worst("a flow limit", overload, "MVA", "branches[{}]", branch_rows),
        angle=_worst("an angle limit", angle, "degrees", "branches[{}]", branch_rows),
    )


def _spread(values: Phasors, rows: Indices, count: int) -> Phasors:
    everything = np.zeros(count, dtype=complex)
    everything[rows] = values
    return everything


def _excess(values: Reals, rows: Sequence[object], lower: str, upper: str) -> Reals:
    return np.maximum(column(rows, lower) - values, values - column(rows, upper))


def _worst(kind: str, excess: Reals, unit: str, place: str, labels: Sequence[int]) -> Violation:
    # NaN compares as false with everything, and so would pass for a met constraint.
    excess = np.where(np.isnan(excess), np.inf, excess)
    if not (excess > 0).any():
        return Violation(kind, 0.0, unit, "")
    index = int(excess.argmax())
    return Violation(kind, float(excess[index]), unit, place.format(labels[index]))
