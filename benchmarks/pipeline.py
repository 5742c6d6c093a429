"""Time the whole command ``opf solve CASE --method shor``, stage by stage.

Cases come first. Everything from the first unknown option on is passed to ``opf solve``.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from benchmarks.process import run
from benchmarks.table import markdown, number

CASES = ("case300", "case1354pegase", "case2869pegase", "case9241pegase")
_STAGES = ("Read", "Build", "Solve", "Polish", "Total")
_COLUMNS = ("Case", "Buses", *_STAGES, "Process", "Peak MB", "Status", "Bound", "Value", "Gap")


def measure(case: str, extra: Sequence[str], timeout: float) -> dict[str, str]:
    """One row of the table."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "result.json")
        # The last of a repeated option counts: the method may be overridden, the file may not.
        arguments = [case, "--method", "shor", *extra, "--json", str(file)]
        finished = run([sys.executable, "-m", "opf", "solve", *arguments], timeout)
        row = {
            "Case": case,
            "Process": f"{finished.seconds:.2f}",
            "Peak MB": f"{finished.peak_mb:.0f}",
        }
        if not file.exists():
            return {**row, "Status": finished.failure}
        result = json.loads(file.read_text())
    return {
        **row,
        **{stage: f"{result['seconds'][stage.lower()]:.2f}" for stage in _STAGES},
        "Buses": str(len(result["bus"]) or ""),  # the file lists buses only with a point
        "Status": result["status"],
        "Bound": number(result["bound"], ".2f"),
        "Value": number(result["value"], ".2f"),
        "Gap": number(result["gap"], ".1e"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.pipeline",
        usage="%(prog)s [CASE ...] [--timeout SECONDS] [options of opf solve]",
        description=__doc__,
        epilog=f"Default cases: {', '.join(CASES)}.",
        allow_abbrev=False,
    )
    parser.add_argument("--timeout", type=float, default=900, help="for one case (default: 900)")
    options, rest = parser.parse_known_args()
    # Split by hand: argparse would take the value of an unknown option for a case.
    cases = list(takewhile(lambda word: not word.startswith("-"), rest))
    rows = []
    for case in cases or CASES:
        print(case, file=sys.stderr)
        rows.append(measure(case, rest[len(cases) :], options.timeout))
    print(markdown(_COLUMNS, rows))
    print("\nTimes are in seconds. Process adds start-up, the report and the JSON file to Total.")


if __name__ == "__main__":
    main()
