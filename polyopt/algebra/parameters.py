"""Matching the values that users give to the SymPy parameters of a problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from polyopt.algebra.monomial import Letter


def parameter_values(
    values: Mapping[Any, Any], parameters: Iterable[Any], variables: Iterable[Letter]
) -> dict[Any, Any]:
    """Key the values by the parameters themselves. A key is a symbol, a name or a tuple of them."""
    parameters = list(parameters)
    names = sorted({symbol.name for symbol in parameters})
    by_name: dict[str, Any] = {}
    for key, value in values.items():
        pairs = zip(key, value, strict=True) if isinstance(key, tuple) else [(key, value)]
        by_name |= {str(each): number for each, number in pairs}
    for name in sorted(by_name.keys() - set(names)):
        if any(x.name == name for x in variables):
            raise TypeError(
                f"{name} is a variable, and Problem.subs gives values to SymPy parameters, not to "
                "variables. A symbol is a parameter when it multiplies or is added to a polyopt "
                "polynomial; to fix a variable, add an equality"
            )
        known = f"its parameters are {', '.join(names[:20])}" if names else "it has none"
        raise ValueError(f"{name} is not a parameter of the problem: {known}")
    return {symbol: by_name[symbol.name] for symbol in parameters if symbol.name in by_name}
