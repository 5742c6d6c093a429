"""Time the same semidefinite programs in the native engine, PICOS/CVXOPT, Clarabel and SDPA.

Every solver gets the same equilibrated data, accuracy and cores, in a fresh process. The peers are
not charged for the conversion to their formats. A solver may stop short of the accuracy asked, so
read its time together with its gap and residuals.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.adapters import SOLVERS, VARIANTS, is_installed
from benchmarks.process import run
from benchmarks.table import markdown, number

_WORKER = (sys.executable, "-m", "benchmarks.worker")
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA")

# For each column of numbers, the figure and its format.
_FIGURES = {
    "Seconds": ("seconds", ".3f"),
    "x native": ("ratio", ".1f"),
    "Cores": ("cores", ".1f"),
    "Peak MB": ("peak_mb", ".0f"),
    "Iterations": ("iterations", "d"),
    "Primal": ("primal", ".9g"),
    "Dual": ("dual", ".9g"),
    "Gap": ("gap", ".0e"),
    "Primal residual": ("primal_residual", ".0e"),
    "Dual residual": ("dual_residual", ".0e"),
}
_LEGEND = """\
Tolerance {tolerance:g}, {threads} thread(s) allowed, best of {repeats}. Cores is processor time \
over wall time. Peak MB is of the whole process, with Python and the conversion. The gap is \
relative to the objective less its constant, and residuals are on the equilibrated data."""


def main() -> None:
    options = _parse()
    if hasattr(os, "sched_setaffinity"):
        # Children inherit this, and it holds for threads that no variable controls.
        cores = sorted(os.sched_getaffinity(0))[: options.threads]
        os.sched_setaffinity(0, cores)
        options.threads = len(cores)
    os.environ.update({f"{pool}_NUM_THREADS": str(options.threads) for pool in _THREAD_POOLS})
    rows = [row for name in options.problems for row in _compare(name, options)]
    print(markdown(["Problem", "Solver", "Status", *_FIGURES], rows))
    print("\n" + _LEGEND.format(**vars(options)))


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvers", description=__doc__)
    add = parser.add_argument
    add("problems", nargs="+", metavar="PROBLEM", help="a case, or dense15 (any size will do)")
    add(
        "--solvers",
        type=lambda text: text.split(","),
        default=SOLVERS,
        metavar="A,B",
        help=f"from {', '.join(VARIANTS)} (default: those without a colon)",
    )
    add("--tolerance", type=float, default=1e-7, help="for gap and residuals (default: 1e-7)")
    add("--threads", type=int, default=2, help="for each solver (default: 2)")
    add("--repeats", type=int, default=3, help="the fastest counts (default: 3)")
    add("--timeout", type=float, default=600, help="seconds for one process (default: 600)")
    options = parser.parse_args()
    if unknown := set(options.solvers) - set(VARIANTS):
        parser.error(f"unknown solver {min(unknown)!r}: choose from {', '.join(VARIANTS)}")
    for name in ("tolerance", "threads", "repeats", "timeout"):
        if not getattr(options, name) > 0:
            parser.error(f"--{name} must be positive")
    return options


def _compare(name: str, options: argparse.Namespace) -> list[dict[str, str]]:
    """The rows of one problem."""
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "program.pickle")
        if failure := run([*_WORKER, "prepare", name, str(file)], options.timeout).failure:
            return [{"Problem": name, "Status": f"not built: {failure}"}]
        for variant in options.solvers:
            print(f"{name}: {variant}", file=sys.stderr)
            results[variant] = _fastest(variant, file, options)
    native = results.get("native", {}).get("seconds")
    rows = []
    for variant, result in results.items():
        if native and "seconds" in result:
            result["ratio"] = result["seconds"] / native
        cells = {title: number(result.get(key), spec) for title, (key, spec) in _FIGURES.items()}
        rows.append({"Problem": name, "Solver": variant, "Status": result["status"], **cells})
    return rows


def _fastest(variant: str, file: Path, options: argparse.Namespace) -> dict[str, Any]:
    if not is_installed(variant):
        return {"status": "not installed"}
    runs: list[dict[str, Any]] = []
    for repeat in range(options.repeats):
        output = file.with_name(f"{variant}-{repeat}.json")
        arguments = map(str, (variant, options.tolerance, options.threads, file, output))
        finished = run([*_WORKER, "solve", *arguments], options.timeout)
        # SDPA exits with status 0 on some of its errors.
        if finished.failure or not output.exists():
            if runs:
                break
            return {"status": finished.failure or "no answer", "peak_mb": finished.peak_mb}
        runs.append({**json.loads(output.read_text()), "peak_mb": finished.peak_mb})
    return min(runs, key=lambda figures: figures["seconds"])


if __name__ == "__main__":
    main()
