import random
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path

import pytest

import opf
from opf import Branch, Bus, CaseError, Generator, Network, PolynomialCost
from opf.formats import source

TRIANGLE = Network(
    buses=[
        Bus(30, vmin=0.94, vmax=1.06),
        Bus(10, pd=-5, qd=2.5, reference=True, va_deg=30),
        Bus(20, pd=90, qd=30, gs=4, bs=-19, vmin=0.95),
        Bus(99, pd=7, in_service=False),
    ],
    generators=[
        Generator(10, 0, 80, -inf, inf, PolynomialCost(constant=11), in_service=False),
        Generator(10, 10, 200, -40, 60, PolynomialCost(0.02, 12, 100)),
        Generator(30, 0, 70, -30, 30, PolynomialCost(0, 25, 3)),
    ],
    branches=[
        Branch(10, 20, 0.01, 0.1, b=0.02, rate_mva=120),
        Branch(20, 30, 0, 0.2, tap=0.95, shift_deg=-3),
        Branch(30, 10, 0.02, 0.25, 0, 75, 1, 5, 0, 20, in_service=False),
    ],
    base_mva=50,
    name="triangle",
)
NAMES = "mpc.bus_name"  # On line 26, after every table: the place to add a statement.
COSTS = "2 0 0 1 11 0 0; 2 0 0 3 0.02 12 100; 2 0 0 2 25 3 0"

Edited = Callable[..., Network]


@pytest.fixture
def edited(triangle: Path, tmp_path: Path) -> Edited:
    """Load the triangle with some text replaced."""

    def load(old: str, new: str, encoding: str = "utf-8") -> Network:
        text = triangle.read_text().replace("\t", " ")
        assert old in text
        (tmp_path / "triangle.m").write_bytes(text.replace(old, new).encode(encoding))
        return opf.load(tmp_path / "triangle.m")

    return load


def test_every_column_is_understood(triangle: Path) -> None:
    assert opf.load(triangle) == TRIANGLE


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        (";\n", "\n"),
        (";\n ", "; "),
        ("mpc", "grid"),
        ("function mpc = triangle", "function [mpc] = other()"),
        ("function mpc = triangle", ""),
        ("20 1 90 30", "20, 1,90 ,30"),
        ("20 1 90 30", "20 1 ... more ];\n90 30"),
        ("20 1 90 30", "20 +1 9d1 .3E+2"),
        ("Inf -Inf", "inf -inf"),
        ("% the load's bus", "% ]; mpc.baseMVA = 1;"),
        ("% the load's bus", "# Octave"),
        ("% the load's bus", "%{ not a block"),
        (" 99 4", "%{\n 1 2 3\n %{\n ];\n %}\n 4 5\n%}\n 99 4"),
        ("mpc.baseMVA = 50;", "mpc.baseMVA = 1, mpc.baseMVA = [50]"),
        ("};\n", "};\nreturn;\nend"),
        (NAMES, f"mpc.areas = [1 10]; mpc.dcline = []; mpc.note = 'x';\n{NAMES}"),
        (NAMES, f"mpc.gencost = [{COSTS}{'; 2 0 0 3 0 0 0' * 3}];\n{NAMES}"),
        (NAMES, f"mpc.gencost = [2 0 0 1 11 0 0 0;2 0 0 4 0 .02 12 100;2 0 0 2 25 3 0 0];{NAMES}"),
    ],
)
def test_spelling_changes_nothing(edited: Edited, old: str, new: str) -> None:
    assert edited(old, new) == TRIANGLE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encoding_changes_nothing(edited: Edited, encoding: str) -> None:
    assert edited("made-up", "réseau…", encoding) == TRIANGLE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (NAMES, f"mpc.bus(:, 3) = 0;\n{NAMES}", r"line 26: .*mpc.bus\(:, 3\) = 0;"),
        (NAMES, f"scale = 2;\n{NAMES}", "line 26: cannot read 'scale'"),
        (NAMES, f"other.bus = [1];\n{NAMES}", "line 26: cannot read 'other'"),
        (NAMES, f"return\n{NAMES}", "line 27"),
        (NAMES, f"%{{\n{NAMES}", "line 26: .* never closed"),
        (NAMES, f"mpc.dcline = [10 20 1];\n{NAMES}", "line 26: DC lines"),
        (NAMES, f"mpc.A = [1 0];\n{NAMES}", "line 26: user constraints"),
        (NAMES, f"mpc.userfcn.formulation.fcn = 'f';\n{NAMES}", "line 26: user functions"),
        (NAMES, f"mpc.reserves.req = 60;\n{NAMES}", "line 26: the field reserves.req"),
        (NAMES, f"mpc.gencost = [{COSTS}; {COSTS}];\n{NAMES}", "line 26: costs of reactive"),
        (NAMES, f"mpc.gencost = [{'2 0 0 4 1 0 0 0;' * 3}];\n{NAMES}", "line 26: .* degree 3"),
        (NAMES, f"mpc.gen = [10 0 0 1 0 1 1 1 9 0 0 9];\n{NAMES}", "line 26: capability"),
        (NAMES, f"mpc.gen = [10 0 0];\n{NAMES}", "line 26: gen needs 10 columns"),
        ("];\nmpc.gen =", "]';\nmpc.gen =", "line 10"),
        ("];\nmpc.gen =", "] / 1000;\nmpc.gen =", "line 10"),
        ("];\nmpc.gen =", "mpc.gen =", "line 10"),
        ("};", "", "line 26: .* never closed"),
        ("4 -19", "4 - 19", "line 8: cannot read '-'"),
        ("4 -19", "4-19", "line 8: cannot read '-'"),
        ("4 -19", "4,,-19", "line 8"),
        ("4 -19", "4 \N{MINUS SIGN}19", "line 8"),
        ("4 -19", "4 1_9", "line 8"),
        ("4 -19", "4 1.9.1", "line 8"),
        ("4 -19", "4 19i", "line 8"),
        ("4 -19", "4", "line 8: this row has 12 columns and others have 13"),
        ("1.06 0.94", "1,06 0,94", "line 6: this row has 15 columns"),
        ("4 -19", "4 NaN", "line 8: .* bs must be a real number"),
        ("20 1 90", "20.5 1 90", "line 8: a bus number must be an integer"),
        ("20 1 90", "20 5 90", "line 8: the bus type"),
        ("20 1 90", "20 3 90", "line 8: .* already has the reference bus 10"),
        ("200 10", "200 300", r"line 13: generators\[1\] .* allow no value"),
        ("1 200 10", "NaN 200 10", "line 13: the status"),
        ("200 10", "0 -10", "line 13: dispatchable loads"),
        ("20 30 0 0.2", "20 31 0 0.2", "line 18: .* no bus with id 31"),
        ("20 30 0 0.2", "20 30 0 0", "line 18: .* impedance is zero"),
        ("2 500 0 3", "1 500 0 3", "line 23: piecewise"),
        ("2 500 0 3", "2 500 0 4", "line 23: .* 4 coefficients"),
        ("0.02 12 100", "0.02 NaN 100", "line 23: .* finite"),
        (" 2 0 0 1 11 0 0;\n", "", "line 21: gencost has 2 rows for 3 generators"),
        ("= 50", "= 0", "line 4: baseMVA"),
        ("= 50", "=", "line 4"),
        ("'2'", "'1'", "line 3: only version '2'"),
        ("mpc.version = '2';", "", "line 11: .* version 1"),
        ("function mpc", "function [baseMVA, bus]", "line 2: version 1"),
        ("mpc.branch", "mpc.areas", "no field branch"),
        ("made-up", "\0", "not a text file"),
    ],
)
def test_refusals_name_the_line(edited: Edited, old: str, new: str, message: str) -> None:
    with pytest.raises(CaseError, match=f"triangle.m: .*{message}"):
        edited(old, new)


def test_a_case_without_costs_loads(edited: Edited) -> None:
    network = edited("mpc.gencost", "mpc.areas")
    assert [generator.cost for generator in network.generators] == [None] * 3


def test_the_size_limit(triangle: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    with pytest.raises(CaseError, match="size limit"):
        opf.load(triangle)


def test_a_damaged_file_loads_or_raises_a_case_error(triangle: Path, tmp_path: Path) -> None:
    text, chance = triangle.read_text(), random.Random(0)
    pieces = [*"[]{}'\";,.-+e%\n =0", "", "...", "Inf", "NaN", "1e999"]
    for _ in range(500):
        at = chance.randrange(len(text))
        damaged = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 1, 3, 999]) :]
        (tmp_path / "damaged.m").write_text(damaged)
        with suppress(CaseError):
            opf.load(tmp_path / "damaged.m")
