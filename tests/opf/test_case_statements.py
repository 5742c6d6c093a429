"""The statements of a case file. Expected values follow from MATLAB's rules, worked by hand."""

import random
from collections.abc import Callable
from contextlib import suppress
from math import inf, pi
from pathlib import Path

import numpy as np
import pytest

import opf
from opf import CaseError
from opf.formats import limits

Run = Callable[[str], opf.Network]


@pytest.fixture
def run(triangle: Path, tmp_path: Path) -> Run:
    """Load the triangle with more statements, which start on line 32."""
    text = triangle.read_text()

    def load(statements: str) -> opf.Network:
        (tmp_path / "case.m").write_text(text + statements)
        return opf.load(tmp_path / "case.m")

    return load


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x = [1 -2, 1 - 2, 1-2, 1 + -2, 3 -  1 +1]", [[1, -2, -1, -1, -1, 2, 1]]),
        ("a = 5; x = [a (1) a(1) (a -1) -a']", [[5, 1, 5, 4, -5]]),
        ("x = [-2^2, 2^-1, 2^3^2, 8/4/2, 1+2*3, 1/0, ~0+1]", [[-4, 0.5, 64, 1, 7, inf, 2]]),
        ("x = 1./[1 2; 4 8].^2'", [[1, 1 / 16], [1 / 4, 1 / 64]]),
        ("x = [1 2] + [10; 20]", [[11, 12], [21, 22]]),
        ("x = [1:3, 5:-2:1, 3:1, numel(0:0.1:0.3), 1:1+1]", [[1, 2, 3, 5, 3, 1, 4, 1, 2]]),
        ("x = [sin(acos(0.8)) sqrt(9) 4*atan(1) round([2.5 -0.5])]", [[0.6, 3, pi, 3, -1]]),
        ("x = [1 < 2, 1 == 1 & 0, 1 | 0 & 0, 0 && missing, 1 || missing]", [[1, 0, 1, 0, 1]]),
        (
            "a = [1 2; 3 4]; x = [a(2) a(end) a(end, 1) a(:)' a(a > 1)']",
            [[3, 4, 3, 1, 3, 2, 4, 3, 2, 4]],
        ),
        ("a = [1 2; 3 4]; x = [a, a(:, 1); sum(a) max(a(:))]", [[1, 2, 1], [3, 4, 3], [4, 6, 4]]),
        ("a = [5 6 7]; x = [a([3; 1]) a(end - numel(a(1:end - 1)))]", [[7, 5, 5]]),
        ("x = [1 -2; -3 4]; x(x(:, 1) < 0, [1, 2]) = 0", [[1, -2], [0, 0]]),
        ("x = [1 Inf; Inf 4]; k = find(isinf(x(:, 1))); x(k, 1) = x(k, 2)", [[1, inf], [4, 4]]),
        ("x = [1 2; 3 4]; x(:, [2 1]) = x", [[2, 1], [4, 3]]),
        ("x = zeros(2); x(:) = 1:4; x(x > 9) = 7", [[1, 3], [2, 4]]),
        ("x = 1; x(2, 3) = 5; x(:, 2) = []", [[1, 0], [0, 5]]),
        ("x(:, 2) = [1; 2]; x(end + 1, :) = 3", [[0, 1], [0, 2], [3, 3]]),
        ("m = [1 2] > 1; m(1) = true; x = [5 6]; x = x(m)", [[5, 6]]),
        ("x = [1 2]; y = x; y(1) = 9; s.a = x; t = s; t.a(2) = 9; x = [x s.a]", [[1, 2, 1, 2]]),
        ("[m, n] = size(mpc.gen); x = [m n size(mpc.bus, 1) length(mpc.gen)]", [[3, 10, 4, 10]]),
        ("x = []; for k = 1:3, x = [x k^2]; end", [[1, 4, 9]]),
        ("if 0, x = missing; elseif [1 0], x = 1; elseif [], x = 2; else x = 3; end", [[3]]),
        ("define_constants; x = [REF PD PC1 MU_PMAX ANGMIN PF NCOST]", [[3, 3, 11, 22, 12, 14, 4]]),
        ("[~, ~, ~, ~, a, ...\n b] = idx_bus; x = [a b]", [[1, 2]]),
        (f"[{'~, ' * 10} a] = idx_gen; [{'~, ' * 11} b] = idx_brch(); x = [a b]", [[22, 14]]),
    ],
)
def test_values(run: Run, statements: str, expected: list[list[float]]) -> None:
    areas = run(f"{statements}\nmpc.areas = x;").source["areas"]
    assert areas == pytest.approx(np.array(expected), rel=1e-15)


def test_a_feeder_in_kilowatts_and_ohms(run: Run) -> None:
    network = run("""
        define_constants
        mpc.bus(:, BASE_KV) = 10;
        ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6)
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    """)
    assert (network.buses[2].pd, network.branches[0].x) == (0.09, 0.05)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is neither a variable nor a supported"),
        ("eval('mpc.baseMVA = 1');", "cannot read 'eval'"),
        ("clear mpc", "cannot read"),
        ("mpc.baseMVA += 1;", "cannot read"),
        ("while 0, end", "cannot read 'while'"),
        ("function y = helper", "cannot read 'function'"),
        ("end; mpc.baseMVA = 1;", "cannot read 'mpc'"),
        ("if 1, x = 1;", "never closed"),
        ("mpc.bus(:, PD) = 0;", "'PD' is neither"),
        ("x = mpc.buss;", "mpc.buss has not been given a value"),
        ("x = mpc.bus(5, 1);", "index 5 is outside a table of 4 by 13"),
        ("mpc.bus(0, 1) = 1;", "an index must be a whole number"),
        ("mpc.bus(:, 3) = [1 2];", "1 by 2 values cannot fill 4 by 1 cells"),
        ("mpc.bus(1, 3) = [];", "whole rows or columns"),
        ("mpc.baseMVA.x = 1;", "not a struct"),
        ("x = [1 2] + [1 2 3];", "do not match"),
        ("x = [1 2; 3 4] * [1 2; 3 4];", "matrix algebra"),
        ("x = [1 2] > 1; x(1) = 0.5;", "only true or false"),
        ("x = sqrt(-1);", "complex"),
        ("x = (-8)^(1/3);", "complex"),
        ("x = 'a' + 1;", "numbers are needed"),
        ("if NaN, end", "neither true nor false"),
        ("[a, b] = 1;", "2 values are asked for"),
        ("Inf = 1;", "cannot be given another value"),
        ("x = zeros(1e5);", "memory limit"),
        ("x = 1:1e12;", "memory limit"),
        ("x(1e7, 1e7) = 1;", "memory limit"),
        ("x = 1:1e5; y = x + x';", "memory limit"),
        ("x = ones(1, 1e5); y = x(x, x);", "memory limit"),
        ("x = 1; for k = 1:99, x = [x x]; end", "memory limit"),
        ("s.a = 1; for k = 1:99, s.a = s; end", "nested past"),
        pytest.param(f"x = {'(' * 999}1{')' * 999};", "nested past", id="parentheses"),
        pytest.param(f"x = {'-' * 999}1;", "nested past", id="signs"),
        pytest.param(f"x = {'1||1&&1|1&1<1:1+1*1^[' * 99}", "nested past", id="every level"),
        pytest.param("if 1, " * 999, "nested past", id="blocks"),
    ],
)
def test_a_statement_is_never_skipped(run: Run, statement: str, message: str) -> None:
    with pytest.raises(CaseError, match=f"case.m: line 32: .*{message}"):
        run(statement)


def test_a_long_sum_is_not_deep(run: Run) -> None:
    assert run(f"mpc.baseMVA = 0{'+1' * 5000};").base_mva == 5000


@pytest.mark.parametrize(
    ("limit", "value"),
    [("BYTES", 99), ("LINES", 9), ("ROWS", 3), ("CELLS", 99), ("TOKENS", 9), ("STEPS", 999)],
)
def test_limits(run: Run, monkeypatch: pytest.MonkeyPatch, limit: str, value: int) -> None:
    monkeypatch.setattr(limits, f"MAX_{limit}", value)
    with pytest.raises(CaseError, match="limit of"):
        run("for k = 1:1000, end")


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_loads_or_raises_a_case_error(triangle: Path, tmp_path: Path) -> None:
    text, chance = triangle.read_text(), random.Random(0)
    pieces = [*"[]{}()'\";:,.-+*^e%\n =0", "", "...", "Inf", "NaN", "1e999", "end", "if "]
    for _ in range(500):
        at = chance.randrange(len(text))
        damaged = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 1, 3, 999]) :]
        (tmp_path / "damaged.m").write_text(damaged)
        with suppress(CaseError):
            opf.load(tmp_path / "damaged.m")


ATOMS = "0 1 1 2 2 3 -1 .5 1e300 Inf NaN [] true 'a' {} [1,2] [1;2]"
FUNCTIONS = "size find zeros ones sum max any sqrt round isempty length struct"
OPERATORS = "+ - * / ^ .* .^ : < == & | && ||"


def random_statement(chance: random.Random) -> str:
    """A statement that is mostly grammatical and seldom sensible."""
    variables = ["mpc.bus", "mpc.gen", "mpc.branch", "mpc.gencost", "mpc.version", "mpc", "x"]
    atoms = variables + ATOMS.split()
    functions, operators = FUNCTIONS.split(), OPERATORS.split()

    def expression(depth: int) -> str:
        if depth == 0 or chance.random() < 0.3:
            return chance.choice(atoms)
        a, b = expression(depth - 1), expression(depth - 1)
        call = f"{chance.choice(functions)}({chance.choice([a, a, f'{a}, {b}'])})"
        joined = f"({a} {chance.choice(operators)} {b})"
        return chance.choice(
            [call, joined, part(depth - 1), f"[{a}, {b}]", f"[{a}; {b}]", f"~{a}'"]
        )

    def part(depth: int) -> str:
        count = chance.choice([0, 1, 2, 2])
        indices = [chance.choice([":", "end", expression(depth)]) for _ in range(count)]
        return f"{chance.choice(variables)}({', '.join(indices)})"

    statement = f"{chance.choice([part(1), *variables[chance.randrange(9) :]])} = {expression(2)};"
    opening = chance.choice(["if 1", "if 1", f"if {expression(1)}", f"for x = {expression(1)}"])
    return f"x = {chance.choice(atoms[7:])}; {opening}\n{statement} end"


@pytest.mark.filterwarnings("error")
def test_random_statements_are_applied_or_raise_a_case_error(run: Run) -> None:
    chance = random.Random(0)
    for _ in range(1000):
        with suppress(CaseError):
            run(random_statement(chance))
