"""The columns of MATPOWER's tables: their names, and the conventions of reader and writer."""

from math import isfinite


def _counted(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_* functions return. A file takes the values by position, and their order is
# not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _counted("PQ PV REF NONE")
    | _counted("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _counted("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _counted("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _counted("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _counted("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _counted("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _counted("PF QF PT QT MU_SF MU_ST", 14)
    | _counted("ANGMIN ANGMAX", 12)
    | _counted("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _counted("PW_LINEAR POLYNOMIAL") | _counted("MODEL STARTUP SHUTDOWN NCOST COST"),
}

# The columns that state a version 2 problem. Later ones hold a solution.
WIDTH = {"bus": 13, "gen": 21, "branch": 13}

LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2

# A file whose function has a name that starts so follows PGLib's model, in which a generator that
# only consumes is free to choose its power factor.
PGLIB_PREFIX = "pglib_opf"

# Lists of text with one entry for each row of a table.
LABELS = {"bus_name": "bus", "gentype": "gen", "genfuel": "gen"}
# Tables that are no part of the problem, and are kept for the written case.
SIDE_TABLES = ("areas", "dcline", "dclinecost")


def is_dispatchable_load(pmin: float, pmax: float, qmin: float, qmax: float) -> bool:
    """Whether MATPOWER ties Q to P. With both Q limits at zero, the limits say as much already."""
    return pmin < 0 and pmax == 0 and (qmin != 0 or qmax != 0)


def load_q_per_p(pmin: float, qmin: float, qmax: float) -> float | None:
    """The ratio that a dispatchable load keeps, or None if its limits do not define one."""
    if (qmin != 0 and qmax != 0) or not isfinite(qmin + qmax + pmin):
        return None
    return (qmin + qmax) / pmin
