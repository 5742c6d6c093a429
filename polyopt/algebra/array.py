"""Arrays of polynomials, and the functions that create variables.

A NumPy object array will not do: its ``.real`` is itself, its ``.imag`` is zero, and its ``==``
gives booleans.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from polyopt.algebra import latex, printing
from polyopt.algebra.coefficient import as_coefficient, is_sympy
from polyopt.algebra.modulus import Modulus
from polyopt.algebra.monomial import new_variable
from polyopt.algebra.polynomial import (
    NO_FUNCTIONS,
    STRICT_COMPARISON,
    OutsideSympy,
    Polynomial,
    as_polynomial,
    total,
    variable,
)

_conjugate = operator.methodcaller("conj")
_MOST_LISTED = 100
_TERMS_IN_AN_ENTRY = 8


def _elementwise(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        return _apply(function, operands[::-1] if reflected else operands)

    return method


class Comparisons(list[Any]):
    """The constraints from comparing arrays.

    Python reads ``0 <= x <= 1`` as ``0 <= x and x <= 1``. A plain list would count as true there,
    and the lower limits would be lost without a word.
    """

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a list of constraints is neither true nor false. Write a chained comparison such as "
            "0 <= x <= 1 as two constraints, [0 <= x, x <= 1]"
        )

    def __repr__(self) -> str:
        if len(self) <= _MOST_LISTED:
            return super().__repr__()
        return f"[{self[0]}, {self[1]}, ... ({len(self) - 3:,} more), {self[-1]}]"

    def _repr_latex_(self) -> str | None:
        if not len(self) or not all(hasattr(each, "latex") for each in self):
            return None
        cells = latex.cells((len(self), 1), lambda i, _: self[i].latex())
        return f"${latex.array(cells, 'l')}{_size_note((len(self),))}$"


def _size_note(shape: tuple[int, ...]) -> str:
    size = r" \times ".join(map(str, shape))
    return rf" \quad ({size} \text{{ entries}})" if max(shape) > latex.SHOWN_ROWS else ""


class PolynomialArray(OutsideSympy):
    """A vector or matrix of polynomials that indexes, broadcasts and multiplies as NumPy's do.

    Comparisons give lists of constraints, which `Problem` accepts as they are.

    Examples
    --------
    >>> import numpy as np, polyopt as po
    >>> z = po.complex_variables("z", 2)
    >>> z.conj() @ np.array([[2, 1j], [-1j, 0]]) @ z
    2*z0*conj(z0) - 1j*z0*conj(z1) + 1j*conj(z0)*z1
    >>> abs(z) <= 1
    [abs(z0) <= 1, abs(z1) <= 1]
    """

    def __init__(self, entries: Any) -> None:
        self._entries = np.frompyfunc(_as_entry, 1, 1)(_objects(entries))
        if not isinstance(self._entries, np.ndarray):
            raise TypeError("a PolynomialArray needs a list of polynomials")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._entries.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(self._entries.size)

    def reshape(self, *shape: Any) -> PolynomialArray:
        return PolynomialArray(self._entries.reshape(*shape))

    @property
    def T(self) -> PolynomialArray:  # noqa: N802
        return PolynomialArray(self._entries.T)

    def conj(self) -> Any:
        return _apply(_conjugate, [self])

    conjugate = conj
    real = property(_elementwise(operator.attrgetter("real")))
    imag = property(_elementwise(operator.attrgetter("imag")))

    def sum(self, axis: int | None = None) -> Any:
        return _wrap(self._entries.sum(axis=axis, initial=Polynomial()))

    def tolist(self) -> list[Any]:
        return list(self._entries.tolist())

    def to_sympy(self) -> Any:
        """The same array as a SymPy matrix; a vector becomes a column."""
        import sympy

        return sympy.Matrix(np.frompyfunc(Polynomial.to_sympy, 1, 1)(self._entries).tolist())

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrap, self._entries)

    def __getitem__(self, index: Any) -> Any:
        return _wrap(self._entries[index])

    def __repr__(self) -> str:
        return np.array2string(self._entries, separator=", ", threshold=_MOST_LISTED)

    def _repr_latex_(self) -> str | None:
        return f"${self.latex()}$" if self.ndim <= 2 and self.size else None

    def latex(self) -> str:
        """LaTeX source of what a notebook shows of a vector or matrix, without dollar signs."""
        entries = self._entries.reshape(len(self), -1)  # a vector is a column

        def entry(i: int, j: int) -> str:
            if isinstance(entries[i, j], Modulus):
                return str(entries[i, j].latex())
            return printing.latex(entries[i, j].terms, _TERMS_IN_AN_ENTRY)

        return latex.matrix(latex.cells(entries.shape, entry)) + _size_note(self.shape)

    __add__, __radd__ = _elementwise(operator.add), _elementwise(operator.add, True)
    __sub__, __rsub__ = _elementwise(operator.sub), _elementwise(operator.sub, True)
    __mul__, __rmul__ = _elementwise(operator.mul), _elementwise(operator.mul, True)
    __truediv__, __rtruediv__ = _elementwise(operator.truediv), _elementwise(operator.truediv, True)
    __pow__, __rpow__ = _elementwise(operator.pow), _elementwise(operator.pow, True)
    __abs__, __pos__ = _elementwise(operator.abs), _elementwise(operator.pos)
    __neg__ = _elementwise(operator.neg)
    __le__, __ge__, __eq__ = map(_elementwise, (operator.le, operator.ge, operator.eq))
    __hash__ = object.__hash__

    def __lt__(self, other: Any) -> NoReturn:
        raise TypeError(STRICT_COMPARISON)

    __gt__ = __ne__ = __lt__

    def __float__(self) -> NoReturn:
        raise TypeError(f"{self} is an array of polynomials, not a number: {NO_FUNCTIONS}")

    def __matmul__(self, other: Any) -> Any:
        if sparse.issparse(other):
            product = _wrap(_sparse_product(other.T, self._entries.T))
            return product.T if isinstance(product, PolynomialArray) else product
        return _wrap(self._entries @ _objects(other))

    def __rmatmul__(self, other: Any) -> Any:
        if sparse.issparse(other):
            return _wrap(_sparse_product(other, self._entries))
        return _wrap(_objects(other) @ self._entries)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        # Posing as an opaque object makes SciPy's sparse matrices defer to __rmatmul__.
        if dtype is not None or copy:
            return self._entries.astype(dtype or object)
        opaque = np.empty((), object)
        opaque[()] = self
        return opaque

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.real, np.imag):
            return getattr(self, function.__name__)
        options = {name: _unwrap(value) for name, value in options.items()}
        return _wrap(function(*map(_unwrap, args), **options))


def _strict(*_: Any) -> NoReturn:
    raise TypeError(STRICT_COMPARISON)


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": operator.abs,
    "positive": operator.pos,
    "conjugate": _conjugate,
    "square": lambda p: p**2,
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    **dict.fromkeys(("less", "greater", "not_equal"), _strict),
}


def apply_ufunc(ufunc: Any, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Give NumPy's operators their polynomial meaning, and refuse its other functions."""
    if method != "__call__" or options:
        return NotImplemented
    if ufunc is np.matmul:
        return _wrap(_objects(inputs[0]) @ _objects(inputs[1]))
    if ufunc.__name__ not in _UFUNCS:
        raise TypeError(f"numpy.{ufunc.__name__} of a polynomial is not a polynomial")
    return _apply(_UFUNCS[ufunc.__name__], inputs)


def _apply(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    if function is operator.mul and any(
        isinstance(x, np.matrix | sparse.spmatrix) for x in operands
    ):
        raise TypeError(
            "* is a matrix product for this type of matrix, but entrywise for polynomials: "
            "write @, or convert the matrix to an array"
        )

    def on_entries(*entries: Any) -> Any:
        # A NumPy scalar would hand the operation back to us, without end.
        return function(*(as_coefficient(x) if isinstance(x, np.generic) else x for x in entries))

    result = np.frompyfunc(on_entries, len(operands), 1)(*map(_objects, operands))
    if isinstance(result, np.ndarray) and function in (operator.le, operator.ge, operator.eq):
        return Comparisons(result.ravel().tolist())
    return _wrap(result)


def _objects(value: Any) -> Any:
    if sparse.issparse(value):
        value = value.toarray()
    elif is_sympy(value) and hasattr(value, "tolist"):
        value = value.tolist()
    return np.asarray(_unwrap(value), dtype=object)


def _unwrap(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return value._entries if isinstance(value, PolynomialArray) else value


def _wrap(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_wrap, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return PolynomialArray(value) if value.ndim else value.item()
    return value


def _as_entry(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError("the rows of an array of polynomials must have the same length")
    return value if isinstance(value, Modulus) else as_polynomial(value)


def _sparse_product(matrix: Any, entries: Any) -> Any:
    if matrix.ndim == 1:
        return _sparse_product(matrix.reshape((1, -1)), entries)[0]
    if matrix.shape[1] != len(entries):
        raise ValueError(f"shapes {matrix.shape} and {entries.shape} cannot be multiplied")
    rows = sparse.csr_array(matrix)
    product = np.empty((rows.shape[0], *entries.shape[1:]), object)
    for index in np.ndindex(product.shape):
        span = slice(rows.indptr[index[0]], rows.indptr[index[0] + 1])
        pairs = zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True)
        product[index] = total(entries[(column, *index[1:])] * value for column, value in pairs)
    return product


def real_variables(
    names: str | Sequence[str], shape: int | tuple[int, ...] | None = None, *, lifted: bool = True
) -> Any:
    """Create real variables.

    Parameters
    ----------
    names
        One name gives one variable. Several, in a list or separated by spaces or commas, give
        a vector that can be unpacked.
    shape
        With one name, gives an array of variables ``x0``, ``x1``, ... of this shape.
    lifted
        False keeps the variables out of every moment matrix, which makes relaxations smaller.
        They may then enter only linearly, as the t of an epigraph does.

    Examples
    --------
    >>> x, y = real_variables("x y")
    >>> real_variables("u", 3)
    [u0, u1, u2]
    """
    return _variables(names, shape, real=True, lifted=lifted)


def complex_variables(
    names: str | Sequence[str], shape: int | tuple[int, ...] | None = None
) -> Any:
    """Create complex variables; `names` and `shape` are as in `real_variables`.

    Examples
    --------
    >>> z = complex_variables("z")
    >>> (z**2).imag
    -1j/2*z**2 + 1j/2*conj(z)**2
    """
    return _variables(names, shape, real=False, lifted=True)


def _variables(names: str | Sequence[str], shape: Any, *, real: bool, lifted: bool) -> Any:
    if not isinstance(names, Iterable):
        raise TypeError(f'variables need names, as in real_variables("x", 3), not {names!r}')
    listed = names.replace(",", " ").split() if isinstance(names, str) else list(names)
    for name in listed:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"{name!r} cannot name a variable: use letters, digits and _")
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"variables need one name each, all different, not {names!r}")
    if shape is not None:
        if len(listed) > 1:
            raise ValueError(f"an array of variables takes one name, not {names!r}")
        listed = [listed[0] + "_".join(map(str, index)) for index in np.ndindex(shape)]
    created = [variable(new_variable(name, real=real, lifted=lifted)) for name in listed]
    if shape is None and isinstance(names, str) and len(created) == 1:
        return created[0]
    return PolynomialArray(np.array(created, object).reshape(-1 if shape is None else shape))
