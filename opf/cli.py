"""The `opf` command. The numerical libraries are imported late, to keep `--help` quick."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from opf.loading import load
from opf.progress import show_progress

NO_SOLUTION, BAD_INPUT = 1, 2  # Exit statuses.


class Method(StrEnum):
    AUTO = "auto"
    SHOR = "shor"
    MOMENT = "moment"
    ADAPTIVE = "adaptive"


class Hierarchy(StrEnum):
    COMPLEX = "complex"
    REAL = "real"


class Objective(StrEnum):
    COST = "cost"
    LOSS = "loss"


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _overview() -> None:
    """AC optimal power flow, with a proof of how far the answer can be from the best."""


@app.command()
def solve(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE",
            help="A MATPOWER file; wb2, lmbm3, wb5 or case9mod; or a MATPOWER or PGLib case name.",
        ),
    ],
    method: Annotated[
        Method,
        typer.Option(
            help="shor: the first-order relaxation. moment: the relaxation of --order. "
            "adaptive: raise the order at the buses of largest mismatch. "
            "auto: shor, polish, then raise it where that closes the most gap for its cost."
        ),
    ] = Method.AUTO,
    order: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The order of moment (2), or the highest of auto and adaptive (3)."
        ),
    ] = None,
    hierarchy: Annotated[
        Hierarchy | None,
        typer.Option(help="Relax in the complex voltages, or in their real and imaginary parts."),
    ] = None,
    objective: Annotated[
        Objective | None,
        typer.Option(help="cost in $/h (the default), or loss: total active generation in MW."),
    ] = None,
    gap: Annotated[
        float, typer.Option(metavar="REL", help="The relative gap that counts as optimal.")
    ] = 1e-4,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop then, with the best result so far.")
    ] = 300.0,
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="auto, native, picos, or picos:NAME (picos:mosek).")
    ] = "auto",
    no_polish: Annotated[
        bool, typer.Option("--no-polish", help="Do not refine the point with a local solver.")
    ] = False,
    merge_below: Annotated[
        float | None,
        typer.Option(
            metavar="PU",
            help="Join the ends of lines with a smaller impedance, and solve that network.",
        ),
    ] = None,
    buses_per_round: Annotated[
        int | None,
        typer.Option(metavar="N", help="adaptive: raise this many buses a round (thesis: 2)."),
    ] = None,
    mismatch: Annotated[
        float | None,
        typer.Option(
            metavar="MVA", help="adaptive: stop at this mismatch, not at --gap (thesis: 1)."
        ),
    ] = None,
    objective_mismatch: Annotated[
        float | None,
        typer.Option(
            metavar="REL", help="adaptive: the objective's tolerance with --mismatch (5e-4)."
        ),
    ] = None,
    covering_cliques: Annotated[
        bool,
        typer.Option("--covering-cliques", help="adaptive: raise whole cliques, as in the thesis."),
    ] = False,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Also write the result as JSON.")
    ] = None,
) -> None:
    """Find an operating point and a lower bound for a network.

    Exits with 0 if it has a point or a bound, 1 if the status is infeasible or unknown, and 2 on
    bad input.
    """
    with _exit_on_bad_input():
        if json_file is not None:
            _check_writable(json_file, case)
        started = time.perf_counter()
        network = load(case)
        read = time.perf_counter() - started

    from opf import methods
    from opf.report import report

    with _exit_on_bad_input(), show_progress(Console(stderr=True)):
        result = methods.solve(
            network,
            method.value,
            objective=objective.value if objective else None,
            hierarchy=hierarchy.value if hierarchy else None,
            order=order,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            polish=not no_polish,
            merge_below=merge_below,
            buses_per_round=buses_per_round,
            mismatch_mva=mismatch,
            objective_mismatch=objective_mismatch,
            covering_cliques=covering_cliques,
        )
    seconds = replace(result.seconds, read=read, total=result.seconds.total + read)
    result = replace(result, seconds=seconds)

    # Neither a closed pipe nor a full disk should cost the user both forms of the result.
    try:
        Console().print(report(result))
    finally:
        if json_file is not None:
            with _exit_on_bad_input():
                result.write_json(json_file)
    if result.status in ("infeasible", "unknown"):
        raise typer.Exit(NO_SOLUTION)


def _check_writable(path: Path, case: str) -> None:
    """Find out now, and not after a long solve, that the result has nowhere to go."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        return  # A pipe or device.
    target = path.resolve()
    if target in (Path(case).resolve(), Path(f"{case}.m").resolve()) and target.exists():
        raise ValueError(f"cannot write {path}: it is the case file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise ValueError(f"cannot write {path}: permission denied")


@contextmanager
def _exit_on_bad_input() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        from numpy.linalg import LinAlgError

        if isinstance(error, LinAlgError):
            raise  # A ValueError too, but our fault and not the user's.
        typer.echo(f"error: {' '.join(str(error).splitlines())}", err=True)
        raise typer.Exit(BAD_INPUT) from None


def main() -> None:
    """Run the command line."""
    app(prog_name="opf")
