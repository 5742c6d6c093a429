"""A three-bus network to vary."""

from dataclasses import replace

from opf import Branch, Bus, Generator, Network
from opf import PolynomialCost as Cost

LIMITS = {"vmin": 0.94, "vmax": 1.06}
MESH = Network(
    buses=[Bus(1, reference=True, **LIMITS), Bus(2, 40, 15, **LIMITS), Bus(3, 120, 40, **LIMITS)],
    generators=[
        Generator(1, 0, 200, -100, 100, Cost(0.02, 10, 50)),
        Generator(2, 10, 150, -100, 100, Cost(0.03, 14, 20)),
    ],
    branches=[
        Branch(1, 2, 0.02, 0.1, 0.04),
        Branch(2, 3, 0.03, 0.15, 0.02),
        Branch(1, 3, 0.04, 0.2, 0.06),
    ],
)


def with_more(network, **rows):
    return replace(network, **{k: [*getattr(network, k), *more] for k, more in rows.items()})
