"""Markdown tables that also read well in a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence


def markdown(columns: Sequence[str], rows: Sequence[Mapping[str, str]]) -> str:
    """A table of rows keyed by column; a missing cell stays empty."""
    cells = [[row.get(column, "").replace("|", r"\|") for column in columns] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(columns, *cells, strict=True)]
    lines = [columns, ["-" * width for width in widths], *cells]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)
