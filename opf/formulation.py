"""The AC optimal power flow, by MATPOWER's conventions, as polynomials in the voltages.

Whatever can be said in the voltages alone is said so, because a constraint that holds an unlifted
variable stays at order 1. Each bus's summed limits bound its injection, and one of its generators
is that injection less the others.
"""

from __future__ import annotations

import cmath
import gc
import math
from collections import defaultdict

import numpy as np

import polyopt as po
from opf.capacity import bus_capacity, output_ranges
from opf.errors import CaseError
from opf.grid import Grid, column
from opf.model import Model
from opf.network import Network

OBJECTIVES = ("cost", "loss")
HIERARCHIES = ("complex", "real")


def formulate(
    network: Network,
    *,
    objective: str = "cost",
    hierarchy: str = "complex",
    phase_bus: int | None = None,
) -> Model:
    """State a network's optimal power flow as a `polyopt.Problem`.

    Parameters
    ----------
    objective
        "cost" in $/h, or "loss": total active generation in MW.
    hierarchy
        "complex" keeps the voltages as variables; "real" uses their real and imaginary parts.
    phase_bus
        In the real form, the id of a bus whose voltage is taken real and positive. As in the
        thesis, its magnitude limits then become linear, which weakens order 1. The thesis's
        figures also need ``problem.with_ball``, which is left out here since it undoes sparsity.

    Examples
    --------
    >>> import opf
    >>> model = opf.formulate(opf.load("wb2"))
    >>> model.problem.variables
    (v1, v2)
    >>> round(model.problem.relax(order=1).solve().bound, 2)
    877.78
    """
    for name, value, choices in (
        ("objective", objective, OBJECTIVES),
        ("hierarchy", hierarchy, HIERARCHIES),
    ):
        if value not in choices:
            raise ValueError(f"the {name} is {' or '.join(choices)}, not {value!r}")
    if not isinstance(network, Network):
        raise TypeError(f"expected a Network, such as opf.load gives, not {network!r}")
    grid = Grid.of(network)
    if phase_bus is not None:
        if hierarchy != "real":
            raise ValueError('phase_bus needs hierarchy="real"')
        if all(bus.id != phase_bus for bus in grid.buses):
            raise CaseError(f"there is no bus with id {phase_bus!r} in service")
    # Nothing built here is garbage, and the cycle collector would rescan it as it piles up.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _Formulation(grid, objective, hierarchy, phase_bus).model()
    finally:
        if collecting:
            gc.enable()


def between(low: float, quantity: po.Polynomial, high: float) -> list[po.Constraint]:
    """The finite ones of two limits; equal limits make an equality."""
    if low == high:
        return [quantity == low]
    lower = [quantity >= low] if low > -math.inf else []
    return lower + ([quantity <= high] if high < math.inf else [])


class _Formulation:
    def __init__(self, grid: Grid, objective: str, hierarchy: str, phase_bus: int | None) -> None:
        self.grid, self.objective, self.hierarchy = grid, objective, hierarchy
        self.base = float(grid.network.base_mva)
        self.constraints: list[list[po.Constraint]] = [[] for _ in grid.buses]
        self.voltage = [self._phasor(k, phase_bus) for k in range(len(grid.buses))]
        self.conjugate = [v.conj() for v in self.voltage]
        self.generation: dict[int, po.Polynomial] = {}
        self.magnitudes: dict[int, po.Polynomial] = {}
        self.objective_terms: list[po.Polynomial | float] = []

    def model(self) -> Model:
        grid = self.grid
        at_bus = defaultdict(list)
        for generator, k in enumerate(grid.generator_bus.tolist()):
            at_bus[k].append(generator)
        injection = []
        capacity, demand = bus_capacity(grid).tolist(), grid.demand.tolist()
        for k, current in enumerate(grid.admittance @ po.PolynomialArray(self.voltage)):
            injection.append(self.voltage[k] * current.conj())
            if at_bus[k]:
                self._generators(k, at_bus[k], injection[k] + demand[k], capacity[k])
            else:
                self.constraints[k].append(injection[k] + demand[k] == 0)
                if not demand[k] and grid.buses[k].vmin > 0:
                    # No power and some voltage mean no current: a linear equation, which higher
                    # orders must eliminate or lose their interior.
                    self.constraints[k].append(po.redundant(current == 0))
        flow_from, flow_to = self._branches()

        ids = [bus.id for bus in grid.buses]
        rows = grid.branch_rows.tolist()
        return Model(
            grid=grid,
            hierarchy=self.hierarchy,
            objective_name=self.objective,
            objective=po.Polynomial() + sum(self.objective_terms),
            voltage=dict(zip(ids, self.voltage, strict=True)),
            injection=dict(zip(ids, injection, strict=True)),
            generation={
                row: self.generation[g] for g, row in enumerate(grid.generator_rows.tolist())
            },
            flow_from=dict(zip(rows, flow_from, strict=True)),
            flow_to=dict(zip(rows, flow_to, strict=True)),
            bus_constraints=dict(zip(ids, map(tuple, self.constraints), strict=True)),
        )

    def _phasor(self, k: int, phase_bus: int | None) -> po.Polynomial:
        bus, label = self.grid.buses[k], self._label(k)
        if bus.id == phase_bus:
            voltage = 1.0 * po.real_variables(f"v{label}")
            self.constraints[k] += between(bus.vmin, voltage, bus.vmax)
            return voltage
        voltage = 1.0 * po.complex_variables(f"v{label}")
        lowest = bus.vmin**2 if bus.vmin else -math.inf
        self.constraints[k] += between(lowest, (voltage * voltage.conj()).real, bus.vmax**2)
        return voltage

    def _generators(
        self, k: int, members: list[int], supply: po.Polynomial, capacity: float
    ) -> None:
        generators = [self.grid.generators[g] for g in members]
        limits = {x: column(generators, x) / self.base for x in ("pmin", "pmax", "qmin", "qmax")}
        priced = self.objective == "cost"
        active_ranges = output_ranges(limits["pmin"], limits["pmax"], capacity, priced=priced)
        reactive_ranges = output_ranges(limits["qmin"], limits["qmax"], capacity, priced=False)
        active = self._share(
            k, members, "p", supply.real, limits["pmin"], limits["pmax"], active_ranges
        )
        reactive = self._share(
            k, members, "q", supply.imag, limits["qmin"], limits["qmax"], reactive_ranges
        )
        alone = np.count_nonzero(limits["pmin"] < limits["pmax"]) == 1
        for g, p, q, reach in zip(members, active, reactive, active_ranges.tolist(), strict=True):
            self.generation[g] = p + 1j * q
            if priced:
                self._cost(k, g, p, reach, alone)
        if not priced:
            self.objective_terms.append(self.base * supply.real)

    def _share(
        self,
        k: int,
        members: list[int],
        symbol: str,
        supply: po.Polynomial,
        lower: np.ndarray,
        upper: np.ndarray,
        ranges: np.ndarray,
    ) -> list[po.Polynomial]:
        """Divide a bus's active or reactive supply among its generators."""
        self.constraints[k] += between(lower.sum(), supply, upper.sum())
        outputs = [
            po.Polynomial() + low if low == high else supply
            for low, high in zip(lower, upper, strict=True)
        ]
        free = [int(g) for g in np.argsort(upper - lower, kind="stable") if lower[g] < upper[g]]
        for g in free[:-1]:
            row = self.grid.generator_rows[members[g]]
            outputs[g] = 1.0 * po.real_variables(f"{symbol}{row}", lifted=False)
            self.constraints[k] += between(ranges[g, 0], outputs[g], ranges[g, 1])
        if free:
            last = free[-1]
            outputs[last] = supply - sum(outputs[:last] + outputs[last + 1 :])
            if len(free) > 1:
                self.constraints[k] += between(lower[last], outputs[last], upper[last])
        return outputs

    def _cost(self, k: int, g: int, output: po.Polynomial, reach: list[float], alone: bool) -> None:
        cost, row = self.grid.generators[g].cost, self.grid.generator_rows[g]
        if cost is None:
            raise CaseError(
                f"generators[{row}] (at bus {self.grid.buses[k].id}) has no cost: "
                "give it one, or minimize the objective loss"
            )
        self.objective_terms.append(cost.linear * self.base * output + cost.constant)
        weight = cost.quadratic * self.base**2
        if weight and not output.degree:
            self.objective_terms.append(weight * output**2)
        elif weight > 0:
            square = 1.0 * po.real_variables(f"square{row}", lifted=False)
            self.objective_terms.append(weight * square)
            self.constraints[k].append(po.psd([[square, output], [output, 1.0]]))
            # The ceiling never binds. It is there so that the bound can be made safe.
            self.constraints[k] += between(-math.inf, square, 2 * max(x * x for x in reach) + 1)
            if alone:  # the output is a polynomial in the voltages
                self.constraints[k].append(po.redundant((output * output).real <= square))
        elif weight < 0:
            # A concave cost has no epigraph, so the output becomes a variable of the hierarchy.
            power = 1.0 * po.real_variables(f"output{row}")
            self.objective_terms.append(weight * power**2)
            self.constraints[k].append(power == output)
            if math.isfinite(reach[1] - reach[0]):
                self.constraints[k].append((power - reach[0]) * (reach[1] - power) >= 0)

    def _branches(self) -> tuple[list[po.Polynomial], list[po.Polynomial]]:
        grid, v, conjugate = self.grid, self.voltage, self.conjugate
        admittances = np.column_stack([grid.y_ff, grid.y_ft, grid.y_tf, grid.y_tt]).conj().tolist()
        ends = zip(grid.from_bus.tolist(), grid.to_bus.tolist(), admittances, strict=True)
        flow_from, flow_to = [], []
        for row, branch, (f, t, (ff, ft, tf, tt)) in zip(
            grid.branch_rows, grid.branches, ends, strict=True
        ):
            flow_from.append(v[f] * (ff * conjugate[f] + ft * conjugate[t]))
            flow_to.append(v[t] * (tf * conjugate[f] + tt * conjugate[t]))
            if branch.rate_mva < math.inf:
                self.constraints[f].append(abs(flow_from[-1]) <= branch.rate_mva / self.base)
                self.constraints[t].append(abs(flow_to[-1]) <= branch.rate_mva / self.base)
            low, high = max(branch.angle_min_deg, -180), min(branch.angle_max_deg, 180)
            if low > high:
                raise CaseError(f"branches[{row}]: its angle limits lie beyond 180 degrees")
            if high - low < 360:
                limits = self._angle_limits(f, t, low, high)
                self.constraints[f] += limits
        return flow_from, flow_to

    def _angle_limits(self, f: int, t: int, low: float, high: float) -> list[po.Constraint]:
        """The argument of v_from conj(v_to) lies between two angles, in degrees."""

        def turned(degrees: float) -> po.Polynomial:
            return self.voltage[f] * self.conjugate[t] * cmath.exp(-1j * math.radians(degrees))

        middle, half_width = (low + high) / 2, (high - low) / 2
        if half_width == 0:
            return [turned(middle).imag == 0, turned(middle).real >= 0]
        if half_width < 90:
            # Two half-planes. Unlike the usual tangents, they hold for limits past 90 degrees too.
            return [turned(low).imag >= 0, turned(high).imag <= 0]
        if half_width == 90:
            return [turned(middle).real >= 0]
        # A sector wider than a half-plane is not convex, and needs the magnitudes.
        cosine = math.cos(math.radians(half_width))
        return [turned(middle).real >= cosine * self._magnitude(f) * self._magnitude(t)]

    def _magnitude(self, k: int) -> po.Polynomial:
        if k not in self.magnitudes:
            size = self.magnitudes[k] = 1.0 * po.real_variables(f"m{self._label(k)}")
            squared = (self.voltage[k] * self.conjugate[k]).real
            self.constraints[k] += [size**2 == squared, *between(0, size, self.grid.buses[k].vmax)]
        return self.magnitudes[k]

    def _label(self, k: int) -> str:
        return str(self.grid.buses[k].id).replace("-", "_")
