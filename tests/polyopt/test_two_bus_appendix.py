"""The two-bus relaxations of orders 1 and 2, with symbolic data, against the printed ones.

The source is the appendix "Complex Hierarchy Applied to Optimal Power Flow" of C. Josz's thesis,
Application of Polynomial Optimization to Electricity Transmission Networks (2016). Every printed
entry agrees both with ours and with a plain SymPy expansion, so there is no misprint to allow for.
"""

import itertools
import re

import pytest
import sympy
from pytest import approx
from sympy import I

import polyopt as po

g, b, p, q = sympy.symbols("g b p_2^dem q_2^dem", real=True)
limit1, limit2 = sympy.symbols("v_1^max v_2^max", positive=True)


def y(upper, lower):
    """The appendix keeps y^000_000 and sets it to 1; we write the 1."""
    if upper == lower == "000":
        return sympy.S.One
    return sympy.Symbol(f"y^{upper}_{lower}", **({"real": True} if upper == lower else {}))


def printed(table):
    rows = [line.split() for line in table.strip().splitlines()]
    return sympy.Matrix([[y(*entry.split(":")) for entry in row] for row in rows])


# Upper index, colon, lower index. TIMES_ij is printed beside the coefficient of conj(v_i) v_j.
MOMENTS_1 = printed("""
    000:000 000:100 000:010 000:001
    100:000 100:100 100:010 100:001
    010:000 010:100 010:010 010:001
    001:000 001:100 001:010 001:001
""")
TIMES_12 = printed("""
    100:010 100:110 100:020 100:011
    200:010 200:110 200:020 200:011
    110:010 110:110 110:020 110:011
    101:010 101:110 101:020 101:011
""")
TIMES_21 = printed("""
    010:100 010:200 010:110 010:101
    110:100 110:200 110:110 110:101
    020:100 020:200 020:110 020:101
    011:100 011:200 011:110 011:101
""")
TIMES_22 = printed("""
    010:010 010:110 010:020 010:011
    110:010 110:110 110:020 110:011
    020:010 020:110 020:020 020:011
    011:010 011:110 011:020 011:011
""")
TIMES_11 = printed("""
    100:100 100:200 100:110 100:101
    200:100 200:200 200:110 200:101
    110:100 110:200 110:110 110:101
    101:100 101:200 101:110 101:101
""")
TIMES_33 = printed("""
    001:001 001:101 001:011 001:002
    101:001 101:101 101:011 101:002
    011:001 011:101 011:011 011:002
    002:001 002:101 002:011 002:002
""")
MOMENTS_2 = printed("""
    000:000 000:100 000:010 000:001 000:200 000:110 000:101 000:020 000:011 000:002
    100:000 100:100 100:010 100:001 100:200 100:110 100:101 100:020 100:011 100:002
    010:000 010:100 010:010 010:001 010:200 010:110 010:101 010:020 010:011 010:002
    001:000 001:100 001:010 001:001 001:200 001:110 001:101 001:020 001:011 001:002
    200:000 200:100 200:010 200:001 200:200 200:110 200:101 200:020 200:011 200:002
    110:000 110:100 110:010 110:001 110:200 110:110 110:101 110:020 110:011 110:002
    101:000 101:100 101:010 101:001 101:200 101:110 101:101 101:020 101:011 101:002
    020:000 020:100 020:010 020:001 020:200 020:110 020:101 020:020 020:011 020:002
    011:000 011:100 011:010 011:001 011:200 011:110 011:101 011:020 011:011 011:002
    002:000 002:100 002:010 002:001 002:200 002:110 002:101 002:020 002:011 002:002
""")

PRINTED_LOSS = g * y("100", "100") - g * y("100", "010") - g * y("010", "100") + g * y("010", "010")

# Each printed relation as its left side less its right, or the reverse for "at most".
PRINTED = {
    1: {
        "active": -(g - I * b) / 2 * y("100", "010")
        - (g + I * b) / 2 * y("010", "100")
        + g * y("010", "010")
        + p,
        "reactive": (b + I * g) / 2 * y("100", "010")
        + (b - I * g) / 2 * y("010", "100")
        - b * y("010", "010")
        + q,
        "limit1": limit1**2 - y("100", "100"),
        "limit2": limit2**2 - y("010", "010"),
        "sphere": y("100", "100") + y("010", "010") + y("001", "001") - limit1**2 - limit2**2,
    },
    2: {
        "active": p * MOMENTS_1
        - (g - I * b) / 2 * TIMES_12
        - (g + I * b) / 2 * TIMES_21
        + g * TIMES_22,
        "reactive": q * MOMENTS_1
        + (b + I * g) / 2 * TIMES_12
        + (b - I * g) / 2 * TIMES_21
        - b * TIMES_22,
        "limit1": limit1**2 * MOMENTS_1 - TIMES_11,
        "limit2": limit2**2 * MOMENTS_1 - TIMES_22,
        # The appendix turns this equation round between the orders; the minus turns it back.
        "sphere": -((limit1**2 + limit2**2) * MOMENTS_1 - TIMES_11 - TIMES_22 - TIMES_33),
    },
}

# The problem is stated from Ohm's law, not from the appendix's expanded polynomials.
v1, v2 = po.complex_variables("v1 v2")
current = (g + I * b) * (v1 - v2)
sent, received = v1 * current.conj(), v2 * current.conj()
LOSS = (sent - received).real
CONSTRAINTS = {
    "active": -received.real == -p,
    "reactive": -received.imag == -q,
    "limit1": abs(v1) <= limit1,
    "limit2": abs(v2) ** 2 <= limit2**2,
}
PROBLEM = po.Problem(minimize=LOSS, subject_to=list(CONSTRAINTS.values())).with_sphere(
    sympy.sqrt(limit1**2 + limit2**2)
)
CONSTRAINTS["sphere"] = PROBLEM.constraints[-1]


def as_matrix(value):
    return value if value.is_Matrix else sympy.Matrix([[value]])


def assert_same(ours, theirs):
    assert ours.shape == theirs.shape
    for place in itertools.product(range(ours.rows), repeat=2):
        assert sympy.expand(ours[place] - theirs[place]) == 0, place


@pytest.mark.parametrize(("order", "moments"), [(1, MOMENTS_1), (2, MOMENTS_2)], ids=["1", "2"])
def test_objective_and_moment_matrix(order, moments):
    relaxation = PROBLEM.relax(order)
    assert sympy.expand(relaxation.moment(LOSS) - PRINTED_LOSS) == 0
    assert_same(relaxation.moment_matrix(), moments)


@pytest.mark.parametrize("name", CONSTRAINTS)
@pytest.mark.parametrize("order", [1, 2])
def test_localizing_matrices(order, name):
    ours = PROBLEM.relax(order).localizing_matrix(CONSTRAINTS[name])
    assert_same(ours, as_matrix(PRINTED[order][name]))


@pytest.mark.parametrize("order", [1, 2])
def test_the_printed_matrices_follow_from_the_definition(order):
    """In SymPy alone, with w standing for conj(v)."""
    v, w = sympy.symbols("v1:4"), sympy.symbols("w1:4")

    def moment(expression):
        terms = sympy.Poly(sympy.expand(expression), *w, *v).terms()
        digits = [("".join(map(str, exponents)), c) for exponents, c in terms]
        return sum(c * y(index[:3], index[3:]) for index, c in digits)

    def localized(polynomial, degree):
        basis = [
            sympy.Mul(*factors)
            for k in range(degree + 1)
            for factors in itertools.combinations_with_replacement(v, k)
        ]
        rows = [u.subs(dict(zip(v, w, strict=True))) for u in basis]
        return sympy.Matrix([[moment(row * polynomial * u) for u in basis] for row in rows])

    injection = v[1] * (g - I * b) * (w[1] - w[0])
    its_conjugate = w[1] * (g + I * b) * (v[1] - v[0])
    polynomials = {
        "active": (injection + its_conjugate) / 2 + p,
        "reactive": (injection - its_conjugate) / (2 * I) + q,
        "limit1": limit1**2 - w[0] * v[0],
        "limit2": limit2**2 - w[1] * v[1],
        "sphere": sum(map(sympy.Mul, w, v)) - limit1**2 - limit2**2,
    }
    for name, polynomial in polynomials.items():
        assert_same(localized(polynomial, order - 1), as_matrix(PRINTED[order][name]))
    assert_same(localized(1, order), MOMENTS_1 if order == 1 else MOMENTS_2)


def test_the_typeset_relaxation_has_the_printed_matrices():
    source = PROBLEM.relax(2).latex().replace("1 & ", "y^{000}_{000} & ")
    found = []
    for body in re.findall(r"\\left\(\\begin\{array\}\{c+\}(.*?)\\end", source):
        entries = [y(*indices) for indices in re.findall(r"y\^\{(\d+)\}_\{(\d+)\}", body)]
        size = round(len(entries) ** 0.5)
        found.append(sympy.Matrix(size, size, entries))
    balance = [MOMENTS_1, TIMES_21, TIMES_12, TIMES_22]
    limits = [MOMENTS_1, TIMES_11, MOMENTS_1, TIMES_22]
    sphere = [MOMENTS_1, TIMES_11, TIMES_22, TIMES_33]
    assert found == [*balance, *balance, *limits, *sphere, MOMENTS_2]


def test_with_values_it_gives_the_loss_of_the_power_flow():
    # On a resistive line with v1 = 1, a load of 0.16 gives v2 (1 - v2) = 0.16, so v2 = 0.8.
    problem = PROBLEM.subs({g: 1, b: 0, p: 0.16, q: 0, (limit1, limit2): (1, 1)})
    result = problem.relax(2).solve()
    assert result.bound == approx(0.2**2, abs=1e-5)
    assert result.relaxation.localizing_matrix(CONSTRAINTS["limit2"])[0, 0] == approx(
        0.36, abs=1e-3
    )
