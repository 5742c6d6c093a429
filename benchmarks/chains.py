"""Solve three chained test functions by a plain ``problem.solve()``, and see how the time grows.

Each is minimized with a unit ball on every 20 consecutive variables. The published bounds are those
of CS-TSSOS at order 2, and may lie slightly under the minimum.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks.process import run
from benchmarks.table import markdown, number

_BALL = 20


def rosenbrock(x: list[Any]) -> Any:
    return 1 + sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in pairwise(x))


def broyden(x: list[Any]) -> Any:
    triples = zip([0, *x[:-1]], x, [*x[1:], 0], strict=True)
    return sum(((3 - 2 * b) * b - a - 2 * c + 1) ** 2 for a, b, c in triples)


def wood(x: list[Any]) -> Any:
    return 1 + sum(
        100 * (b - a**2) ** 2
        + (1 - a) ** 2
        + 90 * (d - c**2) ** 2
        + (1 - c) ** 2
        + 10 * (b + d - 2) ** 2
        + (b - d) ** 2 / 10
        for (a, b), (c, d) in pairwise(zip(x[::2], x[1::2], strict=True))
    )


FUNCTIONS = {"rosenbrock": rosenbrock, "broyden": broyden, "wood": wood}
PUBLISHED = {
    "rosenbrock": {40: 38.049, 100: 97.436, 1000: 988.24},
    "broyden": {100: 79.834, 1000: 808.83},
    "wood": {100: 1485.8, 1000: 15155},
}

# For each column of numbers, the figure and its format.
_FIGURES = {
    "Bound": ("bound", ".7g"),
    "Value": ("value", ".7g"),
    "Published": ("published", "g"),
    "Seconds": ("seconds", ".2f"),
    "Peak MB": ("peak_mb", ".0f"),
    "Growth": ("growth", ".1f"),
}


def solve(name: str, size: int) -> dict[str, Any]:
    """State and solve one problem in this process."""
    import polyopt as po  # not in the parent, whose size would count in each child's peak

    started = time.perf_counter()
    x = po.real_variables("x", size)
    balls = [(x[k : k + _BALL] ** 2).sum() <= 1 for k in range(0, size, _BALL)]
    result = po.Problem(minimize=FUNCTIONS[name](list(x)), subject_to=balls).solve()
    seconds = time.perf_counter() - started
    return {
        "status": result.status,
        "bound": result.bound,
        "value": result.value,
        "seconds": seconds,
    }


def measure(name: str, size: int, timeout: float) -> dict[str, Any]:
    """Solve one problem in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "result.json")
        arguments = [name, "--sizes", str(size), "--worker", str(file)]
        finished = run([sys.executable, "-m", "benchmarks.chains", *arguments], timeout)
        figures = {"status": finished.failure} if finished.failure else json.loads(file.read_text())
    return {**figures, "peak_mb": finished.peak_mb, "published": PUBLISHED[name].get(size)}


def main() -> None:
    options = _parse()
    if options.worker:
        options.worker.write_text(json.dumps(solve(options.functions[0], options.sizes[0])))
        return
    rows = []
    for name in options.functions:
        earlier = None
        for size in options.sizes:
            print(name, size, file=sys.stderr)
            figures = measure(name, size, options.timeout)
            if earlier and "seconds" in figures:
                figures["growth"] = figures["seconds"] / earlier
            earlier = figures.get("seconds")
            cells = {
                title: number(figures.get(key), spec) for title, (key, spec) in _FIGURES.items()
            }
            rows.append({"Function": name, "n": str(size), "Status": figures["status"], **cells})
    print(markdown(["Function", "n", "Status", *_FIGURES], rows))
    print(
        "\nSeconds run from making the variables to the result. Growth is their ratio to those of "
        "the row above. Peak MB is of the whole process."
    )


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chains", description=__doc__)
    add = parser.add_argument
    add("functions", nargs="*", default=list(FUNCTIONS), help=f"default: {' '.join(FUNCTIONS)}")
    add("--sizes", nargs="+", type=int, default=[100, 1000], metavar="N", help="default: 100 1000")
    add("--timeout", type=float, default=900, help="seconds for one process (default: 900)")
    add("--worker", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.functions) - set(FUNCTIONS):
        parser.error(f"unknown function {min(unknown)!r}: choose from {', '.join(FUNCTIONS)}")
    if any(size < 4 or size % 2 for size in options.sizes):
        parser.error("--sizes must be even and at least 4")
    return options


if __name__ == "__main__":
    main()
