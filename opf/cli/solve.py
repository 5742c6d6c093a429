"""``opf solve``."""

import time
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from opf.cli.common import (
    NO_ANSWER,
    Case,
    Hierarchy,
    Objective,
    check_writable,
    exit_on_bad_input,
    fail,
)
from opf.loading import load
from opf.progress import show_progress

if TYPE_CHECKING:
    from opf.result import OpfResult


class Method(StrEnum):
    AUTO = "auto"
    SHOR = "shor"
    MOMENT = "moment"
    ADAPTIVE = "adaptive"


def solve(
    case: Case,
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
    certificate_file: Annotated[
        Path | None,
        typer.Option(
            "--certificate",
            metavar="FILE",
            help="Also write an exact proof of the bound, for opf verify to check.",
        ),
    ] = None,
) -> None:
    """Find an operating point and a lower bound for a network.

    Exits with 0 if it has a point or a bound, 1 if the status is infeasible or unknown or no
    certificate can be made, and 2 on bad input.
    """
    with exit_on_bad_input():
        for path in filter(None, (json_file, certificate_file)):
            check_writable(path, case)
        if json_file and certificate_file and json_file.resolve() == certificate_file.resolve():
            raise ValueError(f"--json and --certificate both name {json_file}")
        started = time.perf_counter()
        network = load(case)
        read = time.perf_counter() - started

    from opf import methods
    from opf.report import report

    with exit_on_bad_input(), show_progress(Console(stderr=True)):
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

    # Neither a closed pipe nor a full disk should cost the user every form of the result.
    try:
        Console().print(report(result))
    finally:
        if json_file is not None:
            with exit_on_bad_input():
                result.write_json(json_file)
        if certificate_file is not None:
            _save_certificate(result, certificate_file)
    if result.status in ("infeasible", "unknown"):
        raise typer.Exit(NO_ANSWER)


def _save_certificate(result: "OpfResult", path: Path) -> None:
    import polyopt as po
    from opf.certificates import claim

    if result.certificate is None:
        fail("no certificate was written: there is no bound to prove", NO_ANSWER)
    with exit_on_bad_input():
        try:
            proved = result.certificate.save(path)
        except po.CertificateError as error:
            # What follows the colon is advice on polynomial problems, not on networks.
            fail(f"no certificate was written: {str(error).partition(':')[0]}", NO_ANSWER)
    typer.echo(f"{path} proves that {claim(proved.bound, result.objective)}.", err=True)
