"""The numerical tables and examples of C. Josz's thesis, computed again.

*Application of Polynomial Optimization to Electricity Transmission Networks*, PhD thesis,
Université Pierre et Marie Curie, 2016.

`figures` says what a printed figure is and how ours is judged against it. `small`, `examples` and
`large` hold the figures; `large` takes its jobs from `grids` and its reasons from `causes`. `state`
runs the jobs and keeps their values, and `pages` shows the comparison.
"""

from collections.abc import Sequence
from dataclasses import replace

from opf.thesis import examples, large, small
from opf.thesis.figures import Table

TABLES = {table.name: table for table in (*small.TABLES, *examples.TABLES, *large.TABLES)}


def select(names: Sequence[str], *, full: bool) -> list[Table]:
    """The tables with these names, or all; without `full`, only their quick figures."""
    if unknown := [name for name in names if name not in TABLES]:
        raise ValueError(f"there is no table {unknown[0]!r}: choose from {', '.join(TABLES)}")
    chosen = []
    for table in (TABLES[name] for name in dict.fromkeys(names or TABLES)):
        figures = [figure for figure in table.figures if full or figure.job.is_quick]
        if figures:
            chosen.append(replace(table, figures=figures))
        elif names:
            raise ValueError(f"the table {table.name} is in the full tier: add --full")
    return chosen
