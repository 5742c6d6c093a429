from pathlib import Path

import pytest

from opf import Branch, Bus, Generator, Network, PolynomialCost


@pytest.fixture
def triangle() -> Path:
    return Path(__file__).with_name("triangle.m")


@pytest.fixture
def feeder() -> Network:
    """A resistor feeding a load, after some dead equipment that shifts every row.

    With 1 pu at bus 1 and 0.9 pu at bus 2, 1 pu of current flows: 100 MW go in and 90 MW arrive.
    """
    return Network(
        buses=[Bus(9, pd=5, in_service=False), Bus(1, reference=True), Bus(2, pd=90)],
        generators=[
            Generator(9, cost=PolynomialCost(constant=1000)),
            Generator(1, cost=PolynomialCost(0.01, 2, 7)),
        ],
        branches=[Branch(9, 1, r=0, x=1), Branch(1, 2, r=0.1, x=0)],
        name="feeder",
    )
