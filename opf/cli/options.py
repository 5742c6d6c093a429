"""The arguments and options that several commands take."""

from enum import StrEnum
from typing import Annotated

import typer

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A MATPOWER file; wb2, lmbm3, wb5 or case9mod; or a MATPOWER or PGLib case name.",
    ),
]

DispatchableLoads = Annotated[
    bool | None,
    typer.Option(
        "--dispatchable-loads/--no-dispatchable-loads",
        help="Hold a generator with Pmin < 0 and Pmax = 0 at a fixed power factor, as MATPOWER "
        "does and PGLib does not. By default, the case decides.",
        show_default=False,
    ),
]


class Hierarchy(StrEnum):
    COMPLEX = "complex"
    REAL = "real"


class Objective(StrEnum):
    COST = "cost"
    LOSS = "loss"


class Method(StrEnum):
    AUTO = "auto"
    SOCP = "socp"
    SHOR = "shor"
    MOMENT = "moment"
    ADAPTIVE = "adaptive"
    PENALTY = "penalty"
    LAPLACIAN = "laplacian"


MethodOption = Annotated[
    Method,
    typer.Option(
        metavar="NAME",
        help="auto: shor, polish, then raise the order where that closes the most gap for its "
        "cost. socp: the second-order cone relaxation. shor: the first-order relaxation. "
        "moment: the relaxation of --order. "
        "adaptive: raise the order at the buses of largest mismatch. "
        "penalty: moment relaxations with a penalty on reactive power. "
        "laplacian: first-order relaxations that minimize voltage differences.",
    ),
]
OrderOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The order of moment (2), or the highest of auto, adaptive and penalty (3).",
    ),
]
HierarchyOption = Annotated[
    Hierarchy | None,
    typer.Option(help="Relax in the complex voltages, or in their real and imaginary parts."),
]
ObjectiveOption = Annotated[
    Objective | None,
    typer.Option(help="cost in $/h (the default), or loss: total active generation in MW."),
]
GapOption = Annotated[
    float, typer.Option(metavar="REL", help="The relative gap that counts as optimal.")
]
SolverOption = Annotated[
    str, typer.Option(metavar="NAME", help="auto, native, picos, or picos:NAME (picos:mosek).")
]
MergeOption = Annotated[
    float | None,
    typer.Option(
        metavar="PU",
        help="Join the ends of lines with a smaller impedance, and solve that network.",
    ),
]
NoPolishOption = Annotated[
    bool, typer.Option("--no-polish", help="Do not refine the point with a local solver.")
]
MinResistanceOption = Annotated[
    float | None,
    typer.Option(
        metavar="PU", help="Raise every smaller resistance to this, and solve that network."
    ),
]
BusesPerRoundOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="adaptive, penalty: raise this many buses a round (thesis: 2)."),
]
MismatchOption = Annotated[
    float | None,
    typer.Option(
        metavar="MVA",
        help="adaptive, penalty, laplacian: stop at this mismatch, not at --gap (thesis: 1).",
    ),
]
ObjectiveMismatchOption = Annotated[
    float | None,
    typer.Option(metavar="REL", help="adaptive: the objective's tolerance with --mismatch (5e-4)."),
]
CoveringOption = Annotated[
    bool,
    typer.Option(
        "--covering-cliques", help="adaptive, penalty: raise whole cliques, as in the thesis."
    ),
]
PenaltyOption = Annotated[
    float | None,
    typer.Option(metavar="COST_PER_MVAR", help="penalty: the charge on reactive generation."),
]
DeltaOption = Annotated[
    float | None,
    typer.Option(metavar="REL", help="laplacian: the first allowance over the bound (0.005)."),
]
