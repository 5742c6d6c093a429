"""The forms of statement and expression that a case file may use."""

from __future__ import annotations

from dataclasses import dataclass

from opf.formats.tokens import PlainRows


@dataclass(frozen=True, slots=True)
class Reference:
    """``a.b`` or ``a.b(i, j)``. Only at run time does ``f(x)`` prove to be a call or an index."""

    path: tuple[str, ...]
    arguments: tuple[Expression, ...] | None = None


@dataclass(frozen=True, slots=True)
class Everything:
    """The index ``:``."""


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Chain:
    """Operands joined by binary operators, which apply from left to right."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True, slots=True)
class Range:
    start: Expression
    step: Expression
    stop: Expression


@dataclass(frozen=True, slots=True)
class Row:
    cells: tuple[Expression, ...]
    line: int


@dataclass(frozen=True, slots=True)
class Brackets:
    """A matrix, or with `braces` a cell array."""

    rows: tuple[Row | PlainRows, ...]
    braces: bool


Expression = float | str | Reference | Everything | Unary | Chain | Range | Brackets


@dataclass(frozen=True, slots=True)
class Assignment:
    """``a = ...``, or ``[a, b] = ...`` with several targets. None is the placeholder ``~``."""

    targets: tuple[Reference | None, ...]
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class If:
    """Conditions, each with its line and its block. An ``else`` has a condition that is true."""

    clauses: tuple[tuple[Expression, int, Block], ...]
    line: int


@dataclass(frozen=True, slots=True)
class For:
    variable: str
    values: Expression
    body: Block
    line: int


@dataclass(frozen=True, slots=True)
class Command:
    """``return`` or ``define_constants``."""

    name: str
    line: int


Statement = Assignment | If | For | Command
Block = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Program:
    """A function and the variables that it returns. A script has no name and no outputs."""

    name: str
    outputs: tuple[str, ...]
    body: Block
