"""Variables, monomials, polynomials and constraints, to and from SymPy."""
