"""The identity as users read it, its multipliers, and `sum_of_squares`."""

import numpy as np
import pytest
import sympy
from pytest import approx

import polyopt as po

x, y = po.real_variables("x y")
z, w = po.complex_variables("z w")


def largest(expression) -> float:
    """The largest coefficient of a SymPy polynomial."""
    return max(map(abs, po.from_sympy(expression.doit()).terms.values()), default=0)


PROBLEMS = {
    "unconstrained": po.Problem(minimize=(x * x - 1) ** 2 + (x - y) ** 2),
    "shifted": po.Problem(minimize=x * y, subject_to=[(x - 30) ** 2 + (y + 20) ** 2 <= 1]),
    "maximum": po.Problem(maximize=x + 2 * y, subject_to=[x**2 + y**2 == 5]),
    "non-real": po.Problem(
        maximize=((1 + 2j) * z * w.conj()).real, subject_to=[abs(z - 1j) <= 1, z + 1j * w == 0.5]
    ),
    "binary": po.Problem(minimize=x * y + x - y, subject_to=[x**2 == x, 2 * y**2 == 2]),
    "split": po.Problem(minimize=x**3 + y, subject_to=[x**2 + y**2 <= 1, 3 * x**2 + 3 * y**2 >= 3]),
    "matrix": po.Problem(
        minimize=(1j * z).real + x, subject_to=[po.psd([[1 + x, z], [z.conj(), 1 - x]])]
    ),
}


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_identity_holds_in_the_users_variables(problem, solver):
    result = problem.solve(solver=solver, max_order=2)
    certificate, sign = result.certificate, 1 if problem.sense == "minimize" else -1
    identity = certificate.identity()
    assert certificate.verify()
    assert largest(identity.lhs - sign * (problem.objective.to_sympy() - result.bound)) < 1e-12
    assert largest(identity.lhs - identity.rhs) < 1e-9
    assert result.points[0][certificate.residual] == approx(0, abs=1e-5)


@pytest.mark.parametrize("name", ["shifted", "non-real", "matrix"])
def test_the_terms_add_up_and_each_multiplier_is_its_squares(name):
    certificate = PROBLEMS[name].solve(max_order=1).certificate
    right = certificate.residual
    for term in certificate.terms():
        product = term.multiplier * term.weight
        if isinstance(term.weight, sympy.MatrixBase):
            right += product.trace()
            gram = sum((p * p.H for p in term.squares), -term.multiplier)
            assert max(map(largest, gram)) < 1e-9
        elif term.squares:
            right += product
            assert largest(sum(p * p.conjugate() for p in term.squares) - term.multiplier) < 1e-9
        else:
            right += (product + product.conjugate()) / 2
    assert largest(certificate.identity().lhs - right) < 1e-9


def test_terms_are_found_by_constraint_position_or_sympy_relation():
    a = sympy.Symbol("a", real=True)
    problem = po.Problem(minimize=a, subject_to=[a**2 <= 4, a <= 7])
    certificate = problem.relax(order=1).solve().certificate
    (term,) = certificate.terms(a**2 <= 4)  # a + 2 = (a + 2)^2 / 4 + (4 - a^2) / 4
    assert certificate.terms(0) == certificate.terms(problem.constraints[0]) == (term,)
    assert (term.weight, float(term.multiplier)) == (4 - a**2, approx(0.25, abs=1e-4))
    assert str(certificate.identity(digits=3)) == "Eq(a + 2, 0.25*(4 - a**2) + (0.5*a + 1)**2)"
    assert repr(certificate).startswith("<certificate of order 1: objective >= -2")
    with pytest.raises(ValueError, match="not one of this problem's constraints"):
        certificate.terms(a >= 9)


KKT = {
    # (1, 2) = -tau (2x, 2y) at the maximizer (1, 2).
    "maximum": (PROBLEMS["maximum"], [-0.5]),
    # Only the first is active, at x = 1001, where the objective's slope is 2.
    "inactive": (po.Problem(minimize=(x - 1000) ** 2, subject_to=[x >= 1001, x <= 1003]), [2, 0]),
    # The minimum is -5 c for the radius c.
    "modulus": (po.Problem(minimize=((3 + 4j) * z).real, subject_to=[abs(z) <= 2]), [5]),
    # |z|^2 - |a|^2 = |z - a|^2 + Re(2 conj(a) (z - a)).
    "complex": (po.Problem(minimize=abs(z) ** 2, subject_to=[z == 1 + 2j]), [2 - 4j]),
    # Im z + 1 = trace(S G), for the S of trace 1 that G annihilates at z = -i.
    "matrix": (
        po.Problem(minimize=z.imag, subject_to=[po.psd([[1, z], [z.conj(), 1]])]),
        [np.array([[1, 1j], [-1j, 1]]) / 2],
    ),
}


@pytest.mark.parametrize(("problem", "expected"), KKT.values(), ids=KKT)
def test_kkt_multipliers(problem, expected, solver):
    result = problem.relax().solve(solver=solver)
    multipliers = result.certificate.multipliers(result.points[0])
    for constraint, value in zip(problem.constraints, expected, strict=True):
        assert multipliers[constraint] == approx(value, abs=2e-3)


def test_multipliers_make_the_lagrangian_stationary_at_each_minimizer(solver):
    # x^3 - 3x is least at -2, where its slope is 9 and that of 4 - x^2 is 4, and at 1.
    interval = x**2 <= 4
    result = po.Problem(minimize=x**3 - 3 * x, subject_to=[interval]).relax(2).solve(solver=solver)
    assert result.certificate.multipliers({x: -2})[interval] == approx(9 / 4, abs=1e-3)
    assert result.certificate.multipliers({"x": 1})[interval] == approx(0, abs=1e-3)


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_infeasibility_is_an_identity_for_minus_one(sense, solver):
    problem = po.Problem(**{sense: z.real}, subject_to=[abs(z) <= 1, abs(z - 3j) <= 1])
    certificate = problem.solve(solver=solver).certificate
    identity = certificate.identity()
    assert identity.lhs == -1
    assert largest(identity.rhs + 1) < 1e-9
    # On the first disc, the residual cannot make up for the -1.
    assert sum(map(abs, po.from_sympy(certificate.residual).terms.values())) < 1
    assert "no point is feasible" in repr(certificate)
    with pytest.raises(ValueError, match="no multipliers"):
        certificate.multipliers({z: 0})


MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1

SQUARES = {
    "Motzkin": (MOTZKIN, False, "no"),
    "Motzkin with a multiplier": (MOTZKIN * (1 + x**2 + y**2), False, "yes"),
    "a real square": ((abs(z) ** 2 - 1) ** 2, False, "yes"),
    "is no Hermitian one": ((abs(z) ** 2 - 1) ** 2, True, "no"),
    "non-real": (abs(z**2 - 1j * w * x) ** 2 + abs(z - 2j) ** 2, False, "yes"),
    "non-real and Hermitian": (abs(z**2 - 1j * w * x) ** 2 + abs(z - 2j) ** 2, True, "yes"),
    "odd": (x**3 + 1, False, "no"),
    "slightly negative": (x**2 - 1e-12, False, "no"),
    "large": (1e9 * (x - 1000 * y) ** 2, False, "yes"),
    "zero": (0 * x, False, "yes"),
}


@pytest.mark.parametrize(("polynomial", "hermitian", "status"), SQUARES.values(), ids=SQUARES)
def test_sum_of_squares(polynomial, hermitian, status, solver):
    answer = po.sum_of_squares(polynomial, hermitian, solver=solver)
    assert (answer.status, bool(answer)) == (status, status == "yes")
    if answer:
        point = {x: 0.3, y: -1.7, z: 1 - 0.4j, w: 0.6j}
        values = [q(point) for q in answer.squares]
        assert sum(abs(value) ** 2 for value in values) == approx(polynomial(point), rel=1e-6)
        if hermitian:
            assert not any("conj" in str(q) for q in answer.squares)
        else:
            assert np.imag(values) == approx(0)


def test_sum_of_squares_answers_sympy_in_sympy():
    a, b = sympy.symbols("a b", real=True)
    answer = po.sum_of_squares(a**2 - 2 * a * b + b**2)
    (square,) = answer.squares
    assert largest(square**2 - (a - b) ** 2) < 1e-8
    assert largest(answer.residual) < 1e-8


def test_sum_of_squares_says_when_it_cannot_tell():
    answer = po.sum_of_squares(sum(v**12 for v in po.real_variables("v", 30)) + 1)
    assert answer.status == "unknown"
    with pytest.raises(ValueError, match="too many"):
        bool(answer)
    with pytest.raises(ValueError, match="real-valued"):
        po.sum_of_squares(z**2)
