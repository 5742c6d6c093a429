"""What the tables of a MATPOWER case (version 2) mean as a `Network`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf, isnan
from pathlib import Path
from typing import TypeVar

from opf.errors import CaseError
from opf.formats.source import error_at, read_text
from opf.formats.statements import Field, parse_fields
from opf.formats.tokens import Table
from opf.network import Branch, Bus, Generator, Network, PolynomialCost

_REFERENCE, _ISOLATED = 3, 4  # Bus types. Types 1 and 2 matter only to a power flow.
_PIECEWISE, _POLYNOMIAL = 1, 2  # Cost models.

_MODELLED = {"version", "baseMVA", "bus", "gen", "branch", "gencost"}
# Numeric fields that do not bear on the problem: area labels, and notes on an earlier solve.
_DESCRIPTIVE = {"areas", "et", "f", "iterations", "success"}
_UNSUPPORTED = {
    **dict.fromkeys(["dcline", "dclinecost"], "DC lines"),
    **dict.fromkeys(["dcpol", "busdc", "convdc", "branchdc"], "DC grids"),
    **dict.fromkeys(["dcbus", "dcconv", "dcbranch"], "DC grids"),
    **dict.fromkeys(["A", "l", "u", "user_constraints"], "user constraints"),
    **dict.fromkeys(["N", "H", "Cw", "fparm"], "user costs"),
    "userfcn": "user functions",
}
_TABLE_OF = {"buses": "bus", "generators": "gen", "branches": "branch"}

_Item = TypeVar("_Item")


def read_matpower(path: Path) -> Network:
    """Read a case file, or raise a `CaseError` that names the file and the line at fault."""
    try:
        return to_network(parse_fields(read_text(path)), path.stem)
    except CaseError as error:
        raise CaseError(f"{path}: {error}", error.row) from None


def to_network(fields: Mapping[str, Field], name: str) -> Network:
    """Interpret the fields of a case. Whatever `Network` cannot express is refused."""
    buses = _convert(_table(fields, "bus", columns=13), _bus)
    generators = _convert(_table(fields, "gen", columns=10), _generator)
    branches = _convert(_table(fields, "branch", columns=11), _branch)
    _check_version(fields)
    _refuse_extensions(fields)
    if "gencost" in fields:
        generators = _with_costs(generators, fields)
    base = _table(fields, "baseMVA", columns=1).rows
    if len(base) != 1 or len(base[0]) != 1 or not 0 < base[0][0] < inf:
        raise error_at(fields["baseMVA"].line, "baseMVA must be one positive number")
    try:
        return Network(buses, generators, branches, base[0][0], name)
    except CaseError as error:
        if error.row is None:
            raise
        table, index = error.row
        line = _table(fields, _TABLE_OF[table], columns=1).lines[index]
        raise CaseError(str(error_at(line, str(error))), error.row) from None


def _check_version(fields: Mapping[str, Field]) -> None:
    # Version 1 gives the later columns other meanings, so it cannot be read as version 2.
    if "version" in fields:
        value, line = fields["version"].value, fields["version"].line
        if value not in ("2", Table([[2.0]], [line])):
            raise error_at(line, "only version '2' of the case format is supported")
    elif any(len(row) < 21 for row in _table(fields, "gen", columns=1).rows):
        raise error_at(
            fields["gen"].line,
            "with under 21 gen columns and no version this is a version 1 case, which is not "
            "supported; if it is version 2, add mpc.version = '2';",
        )


def _refuse_extensions(fields: Mapping[str, Field]) -> None:
    for name, field in fields.items():
        numeric = isinstance(field.value, Table)
        empty = isinstance(field.value, Table) and not field.value.rows
        if name in _MODELLED or name in _DESCRIPTIVE or empty:
            continue
        root = name.partition(".")[0]
        if root in _UNSUPPORTED:
            raise error_at(field.line, f"{_UNSUPPORTED[root]} ({name}) are not supported")
        if numeric or root in _MODELLED:  # Other text, such as bus names, is only a label.
            raise error_at(
                field.line,
                f"the field {name} is not supported; remove it if it is no part of the problem",
            )


def _table(fields: Mapping[str, Field], name: str, columns: int) -> Table:
    if name not in fields:
        raise CaseError(f"this is not a complete MATPOWER case: it has no field {name}")
    table = fields[name].value
    if not isinstance(table, Table):
        raise error_at(fields[name].line, f"{name} must hold numbers")
    if table.rows and (found := len(table.rows[0])) < columns:
        raise error_at(table.lines[0], f"{name} needs {columns} columns and has {found}")
    return table


def _convert(table: Table, convert: Callable[[list[float]], _Item]) -> list[_Item]:
    items = []
    for row, line in zip(table.rows, table.lines, strict=True):
        try:
            items.append(convert(row))
        except CaseError as error:
            raise error_at(line, str(error)) from None
    return items


def _bus(row: list[float]) -> Bus:
    number, kind, pd, qd, gs, bs, _area, _vm, va_deg, _base_kv, _zone, vmax, vmin = row[:13]
    if kind not in (1, 2, _REFERENCE, _ISOLATED):
        raise CaseError(f"the bus type must be 1, 2, 3 or 4, not {kind:g}")
    reference, in_service = kind == _REFERENCE, kind != _ISOLATED
    return Bus(_bus_id(number), pd, qd, gs, bs, vmin, vmax, reference, in_service, va_deg)


def _generator(row: list[float]) -> Generator:
    bus, _pg, _qg, qmax, qmin, _vg, _base, status, pmax, pmin, pc1, pc2 = [*row, 0.0, 0.0][:12]
    if pc1 != pc2:
        raise CaseError("capability curves (Pc1 different from Pc2) are not supported")
    # MATPOWER holds such a load at a fixed power factor. With both Q limits at zero, the
    # limits say as much already.
    if pmin < 0 and pmax == 0 and (qmin != 0 or qmax != 0):
        raise CaseError("dispatchable loads (Pmin < 0, Pmax = 0 and a Q limit) are not supported")
    return Generator(_bus_id(bus), pmin, pmax, qmin, qmax, None, _status(status) > 0)


def _branch(row: list[float]) -> Branch:
    from_bus, to_bus, r, x, b, rating, _rate_b, _rate_c, tap, shift_deg, status = row[:11]
    low, high = [*row[11:13], 0.0, 0.0][:2]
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


def _with_costs(generators: list[Generator], fields: Mapping[str, Field]) -> list[Generator]:
    table, count = _table(fields, "gencost", columns=4), len(generators)
    if not table.rows:
        return generators
    if len(table.rows) not in (count, 2 * count):
        problem = f"gencost has {len(table.rows)} rows for {count} generators"
        raise error_at(fields["gencost"].line, problem)
    costs = _convert(table, _cost)
    for cost, line in zip(costs[count:], table.lines[count:], strict=True):
        if cost != PolynomialCost():
            raise error_at(line, "costs of reactive power are not supported")
    return [replace(each, cost=cost) for each, cost in zip(generators, costs, strict=False)]


def _cost(row: list[float]) -> PolynomialCost:
    model, _startup, _shutdown, count, *cells = row
    if model == _PIECEWISE:
        raise CaseError("piecewise-linear costs are not supported")
    if model != _POLYNOMIAL:
        raise CaseError(f"the cost model must be 1 or 2, not {model:g}")
    if count not in range(len(cells) + 1):
        raise CaseError(f"the cost announces {count:g} coefficients in a row that has {len(cells)}")
    # The highest power comes first, and cells past the announced count are padding.
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *cells[: int(count)]]
    if any(higher):
        raise CaseError("costs of degree 3 or more are not supported")
    if not all(abs(coefficient) < inf for coefficient in (quadratic, linear, constant)):
        raise CaseError("cost coefficients must be finite numbers")
    return PolynomialCost(quadratic, linear, constant)


def _bus_id(number: float) -> int:
    if not number.is_integer():
        raise CaseError(f"a bus number must be an integer, not {number}")
    return int(number)


def _status(status: float) -> float:
    if isnan(status):
        raise CaseError("the status is not a number")
    return status
