"""Known reasons why a figure on a large network differs from the printed one."""

from opf.thesis.figures import Cause, Verdict

ACCURACY = Cause(
    "Within 0.01%, about the accuracy of the thesis's solver: where its Shor relaxation is exact, "
    "the printed bounds are up to 0.014% short of the printed optimum.",
    Verdict.CLOSE,
    within=1e-4,
)
STOPPING = Cause(
    "Within 0.05%, the tolerance on the objective at which the thesis stops raising orders.",
    Verdict.CLOSE,
    within=5e-4,
)
OTHER_ROUNDS = Cause(
    "The rounds depend on the cliques, which the thesis does not list, and on the solver.",
    Verdict.NOT_COMPARABLE,
)
UNDER_TOLERANCE = Cause(
    "Both are under the 1 MVA at which the method stops; how far under is an accident.",
    Verdict.NOT_COMPARABLE,
    between=(0, 1),
)
OTHER_WEIGHTS = Cause(
    "Each round's weights come from the last one's mismatches, and so from the solver and the "
    "cliques. The number of rounds follows them.",
    Verdict.NOT_COMPARABLE,
)
UNDER_DELTA = Cause(
    "The method promises only a gap of at most delta, 0.5%. Where it lands under that depends on "
    "the weights, and our cap stands at 0.495%.",
    Verdict.NOT_COMPARABLE,
    between=(0, 0.5),
)
PENALIZED_OPTIMUM = Cause(
    "Our point meets the equations to 0.001 MVA, so it is the optimum of the penalized problem. "
    "The thesis's has a larger mismatch; we do not know whether that is all of the difference.",
    Verdict.OPEN,
    given="exact",
)
TRANSPOSED = Cause(
    "The file has 2,896 lines: two digits are swapped in print.", between=(2896,) * 2
)
STOPPED_SHORT = (
    "Our bound is within 1 $/h of the thesis's own local optimum in Table 7.1. So the relaxation "
    "is exact, and the thesis's solver stopped short of its value."
)
