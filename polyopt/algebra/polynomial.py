"""The one polynomial type: a sparse, immutable map from monomials in z and conj(z) to numbers."""

from __future__ import annotations

import cmath
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from polyopt.algebra import printing
from polyopt.algebra.coefficient import (
    Coefficient,
    GaussianRational,
    Parametric,
    as_coefficient,
    check_assumptions,
    is_exact,
    is_sympy,
    magnitude,
    quotient,
    to_plain_number,
    to_sympy_number,
)
from polyopt.algebra.monomial import ONE, Letter, Monomial, conjugate, variables_of

if TYPE_CHECKING:
    from polyopt.algebra.modulus import Modulus

Terms = dict[Monomial, Coefficient]

# Sums with more terms than this are put off, so that sum() of n terms copies O(n) of them.
_EAGER_TERMS = 24
_HALF = Fraction(1, 2)
_HALF_OVER_I = GaussianRational(0, -_HALF)


class OutsideSympy:
    """Makes SymPy leave ``symbol * polynomial`` to the right operand's reflected method."""

    __slots__ = ()
    _op_priority = 100.0

    def _sympy_(self) -> NoReturn:
        import sympy

        raise sympy.SympifyError(
            f"{self} is no SymPy expression, and {NO_FUNCTIONS}. Write abs(p), p.conj() and "
            "p == q without SymPy and with the polynomial on the left, or convert with to_sympy()"
        )


class Polynomial(OutsideSympy):
    """A polynomial in real variables, complex variables and their conjugates.

    Build one from `real_variables` and `complex_variables` with the usual operators. The
    comparisons ``<=``, ``>=`` and ``==`` make constraints; `equals` compares two polynomials.

    Examples
    --------
    >>> import polyopt as po
    >>> x, z = po.real_variables("x"), po.complex_variables("z")
    >>> p = abs(z - x) ** 2 + z.real / 3
    >>> p
    x**2 - x*z - x*conj(z) + z*conj(z) + 1/6*z + 1/6*conj(z)
    >>> p({x: 1, z: 3j})
    10.0
    """

    __slots__ = ("_earlier", "_length", "_terms")

    def __init__(
        self, terms: Mapping[Monomial, Coefficient] | None = None, earlier: Polynomial | None = None
    ) -> None:
        """With no arguments, which is how users may call it, the zero polynomial."""
        # The polynomial is earlier + terms; the addition happens on first use of `terms`.
        self._terms = terms or {}
        self._earlier = earlier
        self._length: int = len(self._terms) + (0 if earlier is None else earlier._length)

    @property
    def terms(self) -> Mapping[Monomial, Coefficient]:
        """The nonzero coefficients, by monomial."""
        if self._earlier is not None:
            summands, link = [self._terms], self._earlier
            while link._earlier is not None:
                summands.append(link._terms)
                link = link._earlier
            self._terms, self._earlier = _add([link._terms, *reversed(summands)]), None
            self._length = len(self._terms)
        return self._terms

    @property
    def degree(self) -> int:
        """The total degree, counting conjugates."""
        return max(map(len, self.terms), default=0)

    @property
    def letters(self) -> tuple[Letter, ...]:
        return variables_of(self.terms)

    def conj(self) -> Polynomial:
        """The complex conjugate."""
        return Polynomial({conjugate(m): c.conjugate() for m, c in self.terms.items()})

    conjugate = conj

    @property
    def real(self) -> Polynomial:
        """The real part, (p + conj(p)) / 2."""
        return self._twice_real_part_of(_HALF, 0.5)

    @property
    def imag(self) -> Polynomial:
        """The imaginary part, (p - conj(p)) / 2i."""
        return self._twice_real_part_of(_HALF_OVER_I, -0.5j)

    def _twice_real_part_of(self, exact_factor: Coefficient, factor: complex) -> Polynomial:
        half = {m: c * (exact_factor if is_exact(c) else factor) for m, c in self.terms.items()}
        return Polynomial(_add([half, {conjugate(m): c.conjugate() for m, c in half.items()}]))

    def equals(self, other: Any) -> bool:
        """Whether the two polynomials have the same coefficients."""
        return not (self - other).terms

    def coefficients(self) -> dict[tuple[str, ...], Any]:
        """The nonzero coefficients, by the names of each monomial's factors.

        Each is a Python number, or in SymPy if it holds parameters.

        Examples
        --------
        >>> import polyopt as po
        >>> x, z = po.real_variables("x"), po.complex_variables("z")
        >>> (3 * x**2 + 0.5 * z.conj() - 1).coefficients()
        {('x', 'x'): 3, ('conj(z)',): 0.5, (): -1}
        """
        named = {tuple(map(str, m)): to_plain_number(c) for m, c in self.terms.items()}
        if len(named) < len(self.terms):
            raise ValueError(f"{self} holds two variables of one name")
        return named

    def map_coefficients(self, function: Callable[[Coefficient], Coefficient]) -> Polynomial:
        return Polynomial({m: new for m, c in self.terms.items() if (new := function(c))})

    def compose(self, images: Mapping[Letter, Polynomial]) -> Polynomial:
        """Replace variables by polynomials, and their conjugates by the conjugates."""
        products = []
        for monomial, coefficient in self.terms.items():
            kept = tuple(letter for letter in monomial if letter.variable not in images)
            product = Polynomial({kept: coefficient})
            for letter in monomial:
                if (image := images.get(letter.variable)) is not None:
                    product = product * (image.conj() if letter.is_conjugate else image)
            products.append(product.terms)
        return Polynomial(_add(products))

    def subs(self, values: Mapping[Any, Any]) -> Polynomial:
        """Substitute numbers or polynomials for variables, and numbers for SymPy parameters."""
        images = {x: as_polynomial(value) for x, value in self._values_in(values).items()}
        symbols = {str(key) for key in values if is_sympy(key)}
        for x, image in images.items():
            if x.name in symbols:
                raise TypeError(f"{x} is a variable, and a SymPy key in subs() is for a parameter")
            if x.is_real:
                images[x] = real_valued(image, f"the value of the real variable {x}")
        given = {key if is_sympy(key) else str(key): value for key, value in values.items()}

        def with_values(coefficient: Coefficient) -> Coefficient:
            if not isinstance(coefficient, Parametric):
                return coefficient
            parameters = {}
            for symbol in coefficient.expression.free_symbols:
                value = given.get(symbol, given.get(symbol.name, symbol))
                real = real_valued(as_polynomial(value), f"the value of the parameter {symbol}")
                if real.degree:
                    raise TypeError(f"the parameter {symbol} takes a number, not {value}")
                parameters[symbol] = real.to_sympy()
                check_assumptions(symbol, parameters[symbol])
            return coefficient.at(parameters)

        return self.map_coefficients(with_values).compose(images)

    def _values_in(self, values: Mapping[Any, Any]) -> dict[Letter, Any]:
        """Match keys to our variables: variables, arrays of them, names and SymPy symbols."""
        if not hasattr(values, "items"):
            raise TypeError(f"give values by variable or by name, as in {{x: 2}}, not {values!r}")
        named = {letter.name: letter for letter in self.letters}
        pairs, found = list(values.items()), {}
        while pairs:
            key, value = pairs.pop()
            if isinstance(key, str) or is_sympy(key):
                if str(key) in named:
                    found[named[str(key)]] = value
            elif isinstance(key, Iterable) and not isinstance(key, Polynomial):
                pairs += zip(key, value, strict=True)
            elif (letter := letter_of(key)).name in named:
                found[letter] = value
        return found

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables that occur, in their order of creation."""
        return tuple(map(variable, self.letters))

    def evaluate(self, values: Mapping[Letter, complex]) -> complex:
        total = 0j
        for monomial, coefficient in self.terms.items():
            term = complex(coefficient)
            for letter in monomial:
                value = values[letter.variable]
                term *= value.conjugate() if letter.is_conjugate else value
            total += term
        return total

    def __call__(self, point: Mapping[Any, Any]) -> Any:
        """The value at a point keyed by variables, names or symbols: a float if always real."""
        given = {letter.name: value for letter, value in self._values_in(point).items()}
        if missing := [letter.name for letter in self.letters if letter.name not in given]:
            raise KeyError(f"the point gives no value to {', '.join(missing)}")
        for letter in self.letters:
            if letter.is_real and np.any(np.imag(given[letter.name])):
                raise ValueError(f"{letter} is real, and cannot be {given[letter.name]}")
        value = self.evaluate({letter: given[letter.name] for letter in self.letters})
        return value.real if is_real_valued(self) else value

    def to_sympy(self) -> Any:
        """The same polynomial as a SymPy expression."""
        import sympy

        return sympy.Add(
            *(to_sympy_number(c) * printing.monomial_to_sympy(m) for m, c in self.terms.items())
        )

    def latex(self) -> str:
        """LaTeX source, without dollar signs."""
        return printing.latex(self.terms, most=None)

    def __repr__(self) -> str:
        return printing.text(self.terms)

    def _repr_latex_(self) -> str:
        return f"${printing.latex(self.terms)}$"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.terms,)

    def __add__(self, other: Any) -> Polynomial:
        if (other := _operand(other)) is None:
            return NotImplemented
        if self._length + other._length <= _EAGER_TERMS:
            return Polynomial(_add([self.terms, other.terms]))
        # Only the shorter operand is added up now, on whichever side the running sum stands.
        longer, shorter = (self, other) if self._length >= other._length else (other, self)
        return Polynomial(shorter.terms, earlier=longer)

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Any) -> Polynomial:
        return NotImplemented if (other := _operand(other)) is None else self + -other

    def __rsub__(self, other: Any) -> Polynomial:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Polynomial:
        if type(other) in (float, complex) and cmath.isfinite(other):  # the commonest, kept quick
            factor = other if other.imag else other.real
            return Polynomial({m: new for m, c in self.terms.items() if (new := c * factor)})
        if (other := _operand(other)) is None:
            return NotImplemented
        product: Terms = {}
        for right, factor in other.terms.items():
            for left, coefficient in self.terms.items():
                monomial = tuple(sorted(left + right)) if right else left
                term = coefficient * factor
                product[monomial] = product[monomial] + term if monomial in product else term
        return Polynomial({m: c for m, c in product.items() if c})

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Polynomial:
        if (other := _operand(other)) is None:
            return NotImplemented
        if other.degree:
            raise TypeError(f"dividing by {other} does not give a polynomial: {NO_DIVISION}")
        if not other.terms:
            raise ZeroDivisionError("a polynomial is divided by zero")
        return self.map_coefficients(lambda c: quotient(c, other.terms[ONE]))

    def __rtruediv__(self, other: Any) -> Polynomial:
        return NotImplemented if (other := _operand(other)) is None else other / self

    def __pow__(self, exponent: Any) -> Polynomial:
        power = Polynomial({ONE: 1})
        for _ in range(whole_exponent(exponent, self)):
            power = power * self
        return power

    def __rpow__(self, base: Any) -> NoReturn:
        raise TypeError(f"{base} ** ({self}) is not a polynomial: a variable is in the exponent")

    def __abs__(self) -> Modulus:
        from polyopt.algebra.modulus import Modulus

        return Modulus(self)

    def __ge__(self, other: Any) -> Any:
        return self._compared(other, at_most=False)

    def __le__(self, other: Any) -> Any:
        return self._compared(other, at_most=True)

    def _compared(self, other: Any, at_most: bool) -> Any:
        from polyopt.algebra.constraint import inequality

        right = _operand(other)
        return NotImplemented if right is None else inequality(self, right, at_most=at_most)

    def __eq__(self, other: Any) -> Any:
        from polyopt.algebra.constraint import Equality

        right = _operand(other)
        return NotImplemented if right is None else Equality(self - right, right)

    __hash__ = object.__hash__

    def __lt__(self, other: Any) -> NoReturn:
        raise TypeError(STRICT_COMPARISON)

    __gt__ = __ne__ = __lt__

    def __complex__(self) -> complex:
        if self.degree:
            raise TypeError(f"{self} is a polynomial, not a number: {NO_FUNCTIONS}")
        return complex(self.terms.get(ONE, 0))

    def __float__(self) -> float:
        if complex(self).imag:
            raise TypeError(f"{self} is not real")
        return complex(self).real

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from polyopt.algebra.array import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)


class Variable(Polynomial):
    """A polynomial that is one variable."""

    __slots__ = ()

    @property
    def name(self) -> str:
        return letter_of(self).name

    @property
    def is_real(self) -> bool:
        return letter_of(self).is_real

    @property
    def is_lifted(self) -> bool:
        return letter_of(self).is_lifted

    def __iter__(self) -> Iterator[Variable]:
        # Lets `(x,) = real_variables("x")` read like `x, y = real_variables("x y")`.
        yield self


STRICT_COMPARISON = (
    "strict comparisons (<, >, !=) cannot be constraints, since a minimum may not be reached: "
    "use <=, >= or =="
)
NO_FUNCTIONS = "functions such as sin, exp and sqrt of a variable are not polynomials"
NO_DIVISION = "multiply through by the denominator q, or add a variable t with t * q == 1"
WHOLE_EXPONENT = "the exponent must be a whole number, zero or more"

# An imaginary part under this share of the largest coefficient is rounding error.
ROUNDING_LEVEL = 1e-12


def variable(letter: Letter) -> Variable:
    return Variable({(letter,): 1})


def letter_of(polynomial: Any) -> Letter:
    """The letter of a polynomial that is one variable."""
    if isinstance(polynomial, Polynomial) and len(polynomial.terms) == 1:
        ((monomial, coefficient),) = polynomial.terms.items()
        if len(monomial) == 1 and coefficient == 1 and not monomial[0].is_conjugate:
            return monomial[0]
    raise TypeError(f"{polynomial!r} is not a variable")


def as_polynomial(value: Any) -> Polynomial:
    """Convert a number; refuse what is neither a number nor a polynomial."""
    if (polynomial := _operand(value)) is not None:
        return polynomial
    if hasattr(value, "refuse"):
        value.refuse()
    raise TypeError(f"expected a polynomial or a number, not {type(value).__name__}")


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    return Polynomial(_add([polynomial.terms for polynomial in polynomials]))


def whole_exponent(exponent: Any, base: object) -> int:
    if isinstance(exponent, numbers.Real) and exponent >= 0 and exponent % 1 == 0:  # type: ignore[operator]
        return int(exponent)  # type: ignore[call-overload]
    raise TypeError(f"({base}) ** {exponent} is not a polynomial: {WHOLE_EXPONENT}")


def _is_its_own_conjugate(polynomial: Polynomial) -> bool:
    terms = polynomial.terms
    return all(terms.get(conjugate(m)) == c.conjugate() for m, c in terms.items())


def is_real_valued(polynomial: Polynomial) -> bool:
    """Whether the imaginary part is zero, or only rounding error."""
    if _is_its_own_conjugate(polynomial):
        return True
    return is_rounding_error(polynomial.imag, largest_coefficient(polynomial))


def largest_coefficient(polynomial: Polynomial) -> float:
    return max(map(magnitude, polynomial.terms.values()), default=0.0)


def is_rounding_error(polynomial: Polynomial, size: float) -> bool:
    """Whether floating-point arithmetic on numbers of this size could have left it behind."""
    most = ROUNDING_LEVEL * size
    return all(not is_exact(c) and abs(c) <= most for c in polynomial.terms.values())


def real_valued(polynomial: Polynomial, role: str) -> Polynomial:
    """Remove a rounding-level imaginary part; refuse a true one."""
    if _is_its_own_conjugate(polynomial):
        return polynomial
    if is_real_valued(polynomial):
        return polynomial.real
    names = " ".join([letter.name for letter in polynomial.letters if not letter.is_real][:4])
    advice = (
        f"Take its .real, or if a variable is meant to be real, declare it so: "
        f'real_variables("{names}"), or in SymPy symbols("{names}", real=True)'
        if names
        else "It has a complex coefficient; take its .real if that is what is meant"
    )
    raise ValueError(f"{role} must be real-valued, and {polynomial} is not. {advice}")


def _operand(value: Any) -> Polynomial | None:
    if isinstance(value, Polynomial):
        return value
    if (coefficient := as_coefficient(value)) is None:
        return None
    return Polynomial({ONE: coefficient} if coefficient else None)


def _add(summands: list[Mapping[Monomial, Coefficient]]) -> Terms:
    result = dict(summands[0]) if summands else {}
    for terms in summands[1:]:
        for monomial, coefficient in terms.items():
            if monomial not in result:
                result[monomial] = coefficient
            elif combined := result[monomial] + coefficient:
                result[monomial] = combined
            else:
                del result[monomial]
    return result
