"""An expression in arrays of polynomials has the value that NumPy gives it on numbers."""

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy import sparse

import polyopt as po

z = po.complex_variables("z", 3)
X = po.real_variables("X", (3, 3))
rng = np.random.default_rng(0)
A = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
A[1] = 0  # an empty row of the sparse matrices
Z_VALUE, X_VALUE = rng.normal(size=3) + 1j * rng.normal(size=3), rng.normal(size=(3, 3))

EXPRESSIONS = {
    "parts": lambda z, X: z.real - 2 * z.imag + z.conj(),
    "functions for parts": lambda z, X: np.real(z) * np.imag(z) + np.conj(+z),
    "modulus": lambda z, X: abs(z) ** 2 + np.abs(X) ** 4,
    "broadcast": lambda z, X: (A - z[:, None]) * X / np.array([1, 2, 4]) + z[0],
    "scalar with array": lambda z, X: A * z[0] + z[1] * A,
    "powers": lambda z, X: z ** np.array([0, 1, 2]) - np.square(z),
    "quadratic form": lambda z, X: z.conj() @ A @ z,
    "products": lambda z, X: A[:2] @ X.T @ X @ z,
    "lists": lambda z, X: [1, 2, 3] @ X + [1, 2, 3],
    "indexing": lambda z, X: X[[2, 0], 1:] + z[::-2],
    "reshape": lambda z, X: X.reshape(-1)[: X.size // 3] * X.ndim,
    "sums": lambda z, X: X.sum(axis=0) + np.sum(X, axis=1) + z.sum() + sum(z) + np.mean(z),
    "dot": lambda z, X: np.dot(A, z) + np.vdot(z, z) + np.einsum("i,ij,j", z, A, z),
    "outer": lambda z, X: np.outer(z, z.conj()) + np.diag(z) + np.trace(X),
    "joining": lambda z, X: np.vstack([X, z, np.concatenate([z[:1], [1, 2]])]),
    "keywords": lambda z, X: np.append(z, values=X),
    "splitting": lambda z, X: np.split(z, 3)[1].imag,
    "kron": lambda z, X: np.kron(A, X),
    "running": lambda z, X: np.diff(np.cumsum(z)) * np.prod(z),
    "sparse sum": lambda z, X: X + sparse.csr_array(A),
    "sparse vector": lambda z, X: sparse.coo_array(A[0]) @ z + z @ sparse.coo_array(A[2]),
}


def value(result):
    if isinstance(result, po.PolynomialArray):
        return np.array([value(entry) for entry in result])
    return result({z: Z_VALUE, X: X_VALUE})


@pytest.mark.parametrize("expression", EXPRESSIONS.values(), ids=EXPRESSIONS)
def test_agrees_with_numpy(expression):
    assert value(expression(z, X)) == approx(expression(Z_VALUE, X_VALUE))


@pytest.mark.parametrize(
    "kind",
    [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_matrix, sympy.Matrix],
)
def test_products_with_other_kinds_of_matrix(kind):
    wide = A[:2]
    assert value(kind(wide) @ z) == approx(wide @ Z_VALUE)
    assert value(kind(wide) @ X) == approx(wide @ X_VALUE)
    assert value(z[:2] @ kind(wide)) == approx(Z_VALUE[:2] @ wide)
    assert value(X @ kind(wide.T)) == approx(X_VALUE @ wide.T)
    with pytest.raises(ValueError):
        z @ kind(wide)


def test_an_ambiguous_star_is_refused():
    with pytest.raises(TypeError, match="write @"):
        sparse.csr_matrix(A) * z


def test_comparisons_give_one_constraint_an_entry():
    u = po.real_variables("u", 2)
    assert repr(np.array([1, 2]) >= u) == "[u0 <= 1, u1 <= 2]"
    assert repr(np.eye(2) @ u == 1) == "[u0 == 1, u1 == 1]"
    assert repr(abs(z[:2]) <= u) == "[abs(z0) <= u0, abs(z1) <= u1]"
    assert repr(abs(z[0]) <= u) == "[abs(z0) <= u0, abs(z0) <= u1]"
    assert len(X >= 0) == 9
    with pytest.raises(TypeError, match="strict"):
        np.less(u, 1)


def test_an_empty_sum_is_the_zero_polynomial():
    assert z[:0].sum().equals(0)


def test_display():
    assert repr(X[:2, :2]) == "[[X0_0, X0_1],\n [X1_0, X1_1]]"
    assert z.to_sympy() == sympy.Matrix(sympy.symbols("z0:3"))
    assert r"z_{0}\\z_{1}" in z._repr_latex_()


def test_least_norm_solution_of_complex_equations():
    matrix, right = A[[0, 2]], np.array([1, 2j])
    result = po.Problem(minimize=sum(abs(z) ** 2), subject_to=matrix @ z == right).solve()
    assert result.status == "optimal"
    assert result.points[0][z] == approx(np.linalg.pinv(matrix) @ right, abs=1e-6)
