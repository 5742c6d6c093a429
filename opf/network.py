"""A power network as immutable data, in the units of case files: MW, MVAr, per unit, degrees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan
from numbers import Integral
from typing import Any, TypeVar

from opf.errors import CaseError


@dataclass(frozen=True, slots=True)
class Bus:
    """A node of the network.

    Attributes
    ----------
    id : int
        A label. Labels may have gaps and come in any order.
    pd, qd : float
        Demand in MW and MVAr.
    gs, bs : float
        The shunt: MW consumed and MVAr injected at a voltage of 1 pu.
    vmin, vmax : float
        Limits on the voltage magnitude, in pu.
    reference : bool
        Whether the angles of this bus's island are measured from it. Its magnitude stays free.
    in_service : bool
        A bus that is out of service takes its demand, generators and branches with it.
    va_deg : float
        The angle that the bus keeps if it is the reference.
    """

    id: int
    pd: float = 0.0
    qd: float = 0.0
    gs: float = 0.0
    bs: float = 0.0
    vmin: float = 0.9
    vmax: float = 1.1
    reference: bool = False
    in_service: bool = True
    va_deg: float = 0.0


@dataclass(frozen=True, slots=True)
class PolynomialCost:
    """The cost in $/h of running a generator, as a function of its output in MW.

    Examples
    --------
    >>> PolynomialCost(quadratic=0.5, linear=2, constant=100)(10)
    170.0
    """

    quadratic: float = 0.0
    linear: float = 0.0
    constant: float = 0.0

    def __call__(self, power_mw: float) -> float:
        return (self.quadratic * power_mw + self.linear) * power_mw + self.constant


@dataclass(frozen=True, slots=True)
class Generator:
    """A source of power.

    Attributes
    ----------
    bus : int
        The id of its bus, which other generators may share.
    pmin, pmax, qmin, qmax : float
        Limits in MW and MVAr, infinite where there is none.
    cost : PolynomialCost or None
        Needed only to minimize cost.
    in_service : bool
        A generator that is out of service produces nothing and costs nothing.
    """

    bus: int
    pmin: float = 0.0
    pmax: float = inf
    qmin: float = -inf
    qmax: float = inf
    cost: PolynomialCost | None = None
    in_service: bool = True


@dataclass(frozen=True, slots=True)
class Branch:
    """A line or transformer: an ideal transformer at the from end, then a pi section.

    Attributes
    ----------
    from_bus, to_bus : int
        Bus ids.
    r, x, b : float
        Series resistance and reactance, and the total charging susceptance, in pu.
    rate_mva : float
        The limit on apparent power, at each end.
    tap, shift_deg : float
        The transformer divides the from bus's voltage by ``tap * exp(i shift)``.
    angle_min_deg, angle_max_deg : float
        Limits on the from bus's angle less the to bus's. The shift does not enter.
    in_service : bool
        A branch that is out of service carries nothing.
    """

    from_bus: int
    to_bus: int
    r: float
    x: float
    b: float = 0.0
    rate_mva: float = inf
    tap: float = 1.0
    shift_deg: float = 0.0
    angle_min_deg: float = -inf
    angle_max_deg: float = inf
    in_service: bool = True


@dataclass(frozen=True, repr=False)
class Network:
    """Buses, generators and branches, checked when built and stored as tuples.

    Raises
    ------
    CaseError
        If the data is not valid. The message names the row.

    Examples
    --------
    >>> network = Network(
    ...     buses=[Bus(1, reference=True), Bus(2, pd=50, qd=10)],
    ...     generators=[Generator(1, pmax=100, cost=PolynomialCost(linear=20))],
    ...     branches=[Branch(1, 2, r=0.01, x=0.1)],
    ... )
    >>> network
    Network(2 buses, 1 generator, 1 branch)
    >>> network.with_bus(2, pd=80).buses[1].pd
    80
    >>> network.with_generator(0, pmin=120)
    Traceback (most recent call last):
    opf.errors.CaseError: generators[0] (at bus 1): pmin = 120 and pmax = 100 allow no value
    """

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    branches: Sequence[Branch]
    base_mva: float = 100.0
    name: str = ""

    def __post_init__(self) -> None:
        for table in ("buses", "generators", "branches"):
            object.__setattr__(self, table, tuple(getattr(self, table)))
        _check_network(self)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Network({name}{self.summary()})"

    def summary(self) -> str:
        """The size in words, counting what is out of service too."""
        counts = [
            (len(self.buses), "bus", "buses"),
            (len(self.generators), "generator", "generators"),
            (len(self.branches), "branch", "branches"),
        ]
        return ", ".join(f"{count} {one if count == 1 else many}" for count, one, many in counts)

    def with_bus(self, id: int, **changes: Any) -> Network:
        """A copy in which the bus with this id has other values."""
        for index, bus in enumerate(self.buses):
            if bus.id == id:
                return replace(self, buses=_changed(self.buses, "buses", index, changes))
        raise CaseError(f"there is no bus with id {id!r}")

    def with_generator(self, index: int, **changes: Any) -> Network:
        """A copy in which ``generators[index]`` has other values."""
        return replace(self, generators=_changed(self.generators, "generators", index, changes))

    def with_branch(self, index: int, **changes: Any) -> Network:
        """A copy in which ``branches[index]`` has other values."""
        return replace(self, branches=_changed(self.branches, "branches", index, changes))


_Row = TypeVar("_Row", Bus, Generator, Branch)


def _changed(rows: Sequence[_Row], table: str, index: int, changes: dict[str, Any]) -> list[_Row]:
    if not -len(rows) <= index < len(rows):
        raise CaseError(f"there is no {table}[{index}]: indices start at 0, for {len(rows)} rows")
    copy = list(rows)
    copy[index] = replace(copy[index], **changes)
    return copy


def _check_network(network: Network) -> None:
    _require_finite(network, "base_mva")
    _require_positive(network, "base_mva")
    live: dict[int, bool] = {}  # Whether each bus id is in service.
    _check_rows(network.buses, "buses", Bus, _check_bus, live)
    if not any(live.values()):
        raise CaseError("the network has no bus in service")
    _check_rows(network.generators, "generators", Generator, _check_generator, live)
    _check_rows(network.branches, "branches", Branch, _check_branch, live)
    _check_references(network, live)


def _check_rows(
    rows: Sequence[_Row],
    table: str,
    kind: type[_Row],
    check: Callable[[_Row, dict[int, bool]], None],
    live: dict[int, bool],
) -> None:
    for index, row in enumerate(rows):
        if not isinstance(row, kind):
            message = f"{table}[{index}] must be a {kind.__name__}, not {type(row).__name__}"
            raise CaseError(message, (table, index))
        try:
            _require_flag(row, "in_service")
            check(row, live)
        except CaseError as error:
            raise CaseError(f"{table}[{index}] ({_label(row)}): {error}", (table, index)) from None


def _label(row: Bus | Generator | Branch) -> str:
    if isinstance(row, Bus):
        return f"bus {row.id}"
    if isinstance(row, Generator):
        return f"at bus {row.bus}"
    return f"bus {row.from_bus} to bus {row.to_bus}"


# Real files keep placeholders (crossed limits, zero impedances) in equipment that is switched
# off. Those are checked once the equipment is put into service.


def _check_bus(bus: Bus, live: dict[int, bool]) -> None:
    if not isinstance(bus.id, int | Integral):
        raise CaseError(f"id must be an integer, not {bus.id!r}")
    if bus.id in live:
        raise CaseError("an earlier bus has the same id")
    live[bus.id] = bus.in_service
    _require_flag(bus, "reference")
    _require_finite(bus, "pd", "qd", "gs", "bs", "va_deg")
    _require_limits(bus, "vmin", "vmax", ordered=bus.in_service)
    if bus.in_service:
        _require_positive(bus, "vmax")
        if bus.vmin < 0:
            raise CaseError(f"vmin limits a magnitude and cannot be {bus.vmin}")


def _check_generator(generator: Generator, live: dict[int, bool]) -> None:
    running = _bus_is_live(generator.bus, live) and generator.in_service
    _require_limits(generator, "pmin", "pmax", ordered=running)
    _require_limits(generator, "qmin", "qmax", ordered=running)
    if isinstance(generator.cost, PolynomialCost):
        _require_finite(generator.cost, "quadratic", "linear", "constant")
    elif generator.cost is not None:
        raise CaseError(f"cost must be a PolynomialCost or None, not {generator.cost!r}")


def _check_branch(branch: Branch, live: dict[int, bool]) -> None:
    ends = _bus_is_live(branch.from_bus, live), _bus_is_live(branch.to_bus, live)
    closed = all(ends) and branch.in_service
    _require_finite(branch, "r", "x", "b", "tap", "shift_deg")
    _require_limits(branch, "angle_min_deg", "angle_max_deg", ordered=closed)
    if _number(branch, "rate_mva") <= 0:
        raise CaseError(f"rate_mva must be positive (math.inf for none), not {branch.rate_mva}")
    if closed:
        _require_positive(branch, "tap")
        if branch.r == 0 and branch.x == 0:
            raise CaseError("the impedance is zero; give it a small reactance or join its buses")
        if branch.from_bus == branch.to_bus:
            raise CaseError("both ends are on the same bus")


def _check_references(network: Network, live: dict[int, bool]) -> None:
    """Refuse a second reference in an island: it would fix an angle difference."""
    references = [
        (index, bus.id) for index, bus in enumerate(network.buses) if bus.reference and live[bus.id]
    ]
    if len(references) < 2:
        return
    neighbours: dict[int, list[int]] = {id: [] for id in live}
    for branch in network.branches:
        if branch.in_service and live[branch.from_bus] and live[branch.to_bus]:
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)
    reference_of: dict[int, int] = {}
    for index, reference in references:
        if reference in reference_of:
            raise CaseError(
                f"buses[{index}] (bus {reference}): its island already has the reference bus "
                f"{reference_of[reference]}, and two in one island are not supported",
                ("buses", index),
            )
        pending = [reference]
        while pending:
            if (id := pending.pop()) not in reference_of:
                reference_of[id] = reference
                pending += neighbours[id]


def _bus_is_live(id: int, live: dict[int, bool]) -> bool:
    if id not in live:
        raise CaseError(f"there is no bus with id {id!r}")
    return live[id]


def _number(row: object, field: str) -> float:
    value = getattr(row, field)
    try:
        if not isnan(value):
            return value
    except TypeError:
        pass
    raise CaseError(f"{field} must be a real number, not {value!r}")


def _require_finite(row: object, *fields: str) -> None:
    for field in fields:
        if not isfinite(value := _number(row, field)):
            raise CaseError(f"{field} must be finite, not {value}")


def _require_positive(row: object, field: str) -> None:
    if (value := _number(row, field)) <= 0:
        raise CaseError(f"{field} must be positive, not {value}")


def _require_flag(row: object, field: str) -> None:
    if (value := getattr(row, field)) not in (True, False):
        raise CaseError(f"{field} must be True or False, not {value!r}")


def _require_limits(row: object, lower: str, upper: str, *, ordered: bool) -> None:
    low, high = _number(row, lower), _number(row, upper)
    if ordered and (low > high or low == inf or high == -inf):
        raise CaseError(f"{lower} = {low} and {upper} = {high} allow no value")
