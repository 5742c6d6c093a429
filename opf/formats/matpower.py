"""What the tables of a MATPOWER case mean as a `Network`."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isfinite, isnan
from pathlib import Path
from typing import Any

import numpy as np

from opf.errors import CaseError
from opf.formats import columns
from opf.formats.case import Case, Table, case_among, to_case
from opf.formats.dictionaries import from_dictionary
from opf.formats.matfile import is_mat_file, read_variables
from opf.formats.parser import parse
from opf.formats.source import decode, error_at, read_bytes
from opf.formats.statements import run
from opf.network import (
    Branch,
    Bus,
    CapabilityCurve,
    Cost,
    Generator,
    Network,
    PiecewiseLinearCost,
    PolynomialCost,
)

_TABLE_OF = {"buses": "bus", "generators": "gen", "branches": "branch"}


def read_matpower(path: Path, *, dispatchable_loads: bool | None = None) -> Network:
    """Read a .m or .mat file, or raise a `CaseError` that names the file and the line at fault."""
    try:
        content, pglib = read_bytes(path), False
        if is_mat_file(content):
            fields = case_among(read_variables(content))
        elif path.suffix.lower() == ".mat":
            raise CaseError("this is not a binary .mat file; save it with the option -v7")
        else:
            program = parse(decode(content))
            fields = case_among(run(program), program.outputs)
            pglib = program.name.startswith(columns.PGLIB_PREFIX)
        return _network(to_case(fields), path.stem, dispatchable_loads, pglib)
    except CaseError as error:
        raise CaseError(f"{path}: {error}", error.row) from None


def read_dictionary(case: Mapping[str, Any], *, dispatchable_loads: bool | None = None) -> Network:
    """Read the case dictionary of PYPOWER or pandapower."""
    name = case.get("name")
    name = name if isinstance(name, str) else ""
    return _network(to_case(from_dictionary(case)), name, dispatchable_loads, pglib=False)


def _network(case: Case, name: str, dispatchable_loads: bool | None, pglib: bool) -> Network:
    buses = case.tables["bus"].convert(_bus)
    generators = _with_costs(case.tables["gen"].convert(_generator), case.tables["gencost"])
    branches = case.tables["branch"].convert(_branch)
    for row in np.flatnonzero(case.shunts.any(axis=1)).tolist():
        at_from, at_to = case.shunts[row].tolist()
        branches[row] = replace(branches[row], shunt_from=at_from, shunt_to=at_to)

    notes = list(case.notes)
    source = case.extras | {key: t.cells for key, t in case.tables.items() if len(t.cells)}
    fixed = not pglib if dispatchable_loads is None else dispatchable_loads
    loads = _dispatchable_loads(generators, buses)
    if fixed:
        _fix_power_factors(generators, loads, case.tables["gen"])
    if running := sum(loads.values()):
        source |= {"dispatchable_loads": bool(fixed)}
        if dispatchable_loads is None:
            notes.append(_load_note(running, fixed))
    try:
        return Network(buses, generators, branches, case.base_mva, name, tuple(notes), source)
    except CaseError as error:
        if error.row is None:
            raise
        field, index = error.row
        problem = str(error).removeprefix(f"{field}[{index}] ")
        if problem.startswith("("):  # The equipment, as in "(bus 1 to bus 2): ...".
            problem = problem[1:].replace("):", ":", 1)
        located = case.tables[_TABLE_OF[field]].error(index, problem)
        raise CaseError(str(located), error.row) from None


def _bus(row: list[float]) -> Bus:
    number, kind, pd, qd, gs, bs, _area, _vm, va_deg, _base_kv, _zone, vmax, vmin = row
    if kind not in (1, 2, 3, 4):  # Types 1 and 2 differ only to a power flow.
        raise CaseError(f"the bus type must be 1, 2, 3 or 4, not {kind:g}")
    reference, in_service = kind == columns.REFERENCE_BUS, kind != columns.ISOLATED_BUS
    va_deg = va_deg if reference else 0.0  # Elsewhere it is a starting value or a solution.
    return Bus(_bus_id(number), pd, qd, gs, bs, vmin, vmax, reference, in_service, va_deg)


def _generator(row: list[float]) -> Generator:
    bus, _pg, _qg, qmax, qmin, _vg, _base, status, pmax, pmin, pc1, pc2 = row[:12]
    curve = CapabilityCurve(*row[10:16]) if pc1 != pc2 else None
    running = _status(status) > 0
    return Generator(_bus_id(bus), pmin, pmax, qmin, qmax, None, running, capability=curve)


def _branch(row: list[float]) -> Branch:
    from_bus, to_bus, r, x, b, rating, _rate_b, _rate_c, tap, shift_deg, status, low, high = row
    if low == 0 and high == 0:  # Two zeros mean no limit, but a single zero is a limit.
        low, high = -inf, inf
    return Branch(
        _bus_id(from_bus),
        _bus_id(to_bus),
        r,
        x,
        b,
        rate_mva=abs(rating) or inf,
        tap=tap or 1.0,
        shift_deg=shift_deg,
        angle_min_deg=-inf if low <= -360 else low,
        angle_max_deg=inf if high >= 360 else high,
        in_service=_status(status) != 0,
    )


def _dispatchable_loads(generators: list[Generator], buses: list[Bus]) -> dict[int, bool]:
    """The rows of the generators that MATPOWER takes for loads, and whether each is running."""
    live = {bus.id for bus in buses if bus.in_service}
    return {
        row: each.in_service and each.bus in live
        for row, each in enumerate(generators)
        if columns.is_dispatchable_load(each.pmin, each.pmax, each.qmin, each.qmax)
    }


def _fix_power_factors(generators: list[Generator], loads: dict[int, bool], table: Table) -> None:
    for row, running in loads.items():
        load = generators[row]
        ratio = columns.load_q_per_p(load.pmin, load.qmin, load.qmax)
        if ratio is None and running:
            raise table.error(
                row,
                "a dispatchable load (Pmin < 0, Pmax = 0) needs finite limits and Qmin = 0 or "
                "Qmax = 0 to define its power factor; dispatchable_loads=False leaves that free",
            )
        generators[row] = replace(load, q_per_p=ratio)


def _load_note(count: int, fixed: bool) -> str:
    who = "1 generator" if count == 1 else f"{count} generators"
    if fixed:
        rule = "fixed, as for MATPOWER's dispatchable loads; dispatchable_loads=False frees it"
    else:
        rule = "free, as in PGLib's model; dispatchable_loads=True fixes it, as MATPOWER does"
    return f"The power factor of {who} with Pmin < 0 and Pmax = 0 is {rule}."


def _with_costs(generators: list[Generator], table: Table) -> list[Generator]:
    rows, count = len(table.cells), len(generators)
    if rows == 0:
        return generators
    if rows not in (count, 2 * count):
        raise error_at(table.line, f"gencost has {rows} rows for {count} generators")
    costs = table.convert(_cost)
    for row, cost in enumerate(costs):
        if isinstance(cost, PiecewiseLinearCost) and generators[row % count].in_service:
            power = [point[0] for point in cost.points]
            if len(power) < 2 or sorted(set(power)) != power:
                raise table.error(row, "a piecewise cost needs two or more points of rising output")
    # A second block of rows prices reactive power.
    reactive = [None if cost == PolynomialCost() else cost for cost in costs[count:]]
    return [
        replace(generator, cost=cost, reactive_cost=reactive_cost)
        for generator, cost, reactive_cost in zip(
            generators, costs[:count], reactive or [None] * count, strict=True
        )
    ]


def _cost(row: list[float]) -> Cost:
    model, _startup, _shutdown, count, *cells = row
    if model not in (columns.PIECEWISE, columns.POLYNOMIAL):
        raise CaseError(f"the cost model must be 1 or 2, not {model:g}")
    unit, size = ("points", 2) if model == columns.PIECEWISE else ("coefficients", 1)
    room = len(cells) // size
    if not (count.is_integer() and 0 <= count <= room):
        raise CaseError(f"the cost announces {count:g} {unit} in a row that has {room}")
    cells = cells[: size * int(count)]  # The rest is padding.
    if not all(map(isfinite, cells)):
        raise CaseError(f"the {unit} of a cost must be finite numbers")
    if model == columns.PIECEWISE:
        return PiecewiseLinearCost(tuple(zip(cells[::2], cells[1::2], strict=True)))
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *cells]  # The highest power is first.
    if any(higher):
        raise CaseError("costs of degree 3 or more are not supported")
    return PolynomialCost(quadratic, linear, constant)


def _bus_id(number: float) -> int:
    if not number.is_integer():
        raise CaseError(f"a bus number must be an integer, not {number}")
    return int(number)


def _status(status: float) -> float:
    if isnan(status):
        raise CaseError("the status is not a number")
    return status
