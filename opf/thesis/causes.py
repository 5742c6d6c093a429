"""Known reasons why a figure on a large network differs from the printed one."""

from opf.thesis.figures import Cause

ACCURACY = Cause(
    "Within 0.01%, which we put down to solver accuracy: the thesis's own real and complex Shor "
    "bounds, equal in theory, are up to 0.037% apart.",
    within=1e-4,
)
STOPPING = Cause(
    "Within 0.05%, the tolerance on the objective at which the thesis stops raising orders.",
    within=5e-4,
)
OTHER_ROUNDS = Cause(
    "Our rounds choose their buses and cliques differently, so their number is no test."
)
STOPS_ON_GAP = Cause(
    "We stop when the bound meets a polished point, whatever the mismatch of the relaxation's own."
)
UNDER_TOLERANCE = Cause(
    "Both are under the 1 MVA at which the method stops; how far under is an accident.",
    between=(0, 1),
)
OTHER_WEIGHTS = Cause(
    "Each round's weights come from the last one's mismatches, and so from the solver and the "
    "cliques. The number of rounds follows them."
)
UNDER_DELTA = Cause(
    "The method promises only a gap of at most delta, 0.5%. Where it lands under that depends on "
    "the weights, and our cap stands at 0.495%.",
    between=(0, 0.5),
)
TRANSPOSED = Cause(
    "The file has 2,896 lines: two digits are swapped in print.", between=(2896,) * 2
)
STOPPED_SHORT = (
    "Our bound is within 1 $/h of the thesis's own local optimum in Table 7.1. So the relaxation "
    "is exact, and the thesis's solver stopped short of its value."
)
ABOVE_A_POINT = Cause(
    "The printed value is no bound: it exceeds the cost of the operating point in Table 7.1, "
    "315,785. Ours lies between that cost and the printed complex bound.",
    between=(315_731, 315_785),
)
