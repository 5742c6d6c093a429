"""Finding a constraint by the object that the user wrote, whatever has been done to it since."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from polyopt.algebra.constraint import Constraint


@dataclass(frozen=True, eq=False)
class Positions:
    """A problem's `constraints`, and where the `earlier` objects that they came from now stand."""

    constraints: tuple[Constraint, ...]
    earlier: Mapping[Any, tuple[int, ...]]

    @cached_property
    def _known(self) -> dict[Any, tuple[int, ...]]:
        return {**self.earlier, **{c: (k,) for k, c in enumerate(self.constraints)}}

    def moved_to(
        self, constraints: tuple[Constraint, ...], places: Sequence[range] | None = None
    ) -> Positions:
        """After a transformation. Without `places`, each constraint has kept its position."""
        if places is None:
            return Positions(constraints, self._known)
        moved = {c: tuple(new for k in old for new in places[k]) for c, old in self._known.items()}
        return Positions(constraints, moved)

    def all_of(self, constraint: Any) -> tuple[int, ...]:
        """Where a constraint stands: in two places if it is a complex equality in real form."""
        if isinstance(constraint, numbers.Integral):
            if not -len(self.constraints) <= int(constraint) < len(self.constraints):
                count = len(self.constraints)
                raise ValueError(f"there is no constraint {constraint}: they count {count}, from 0")
            return (int(constraint) % len(self.constraints),)
        if isinstance(constraint, Hashable) and constraint in self._known:
            return self._known[constraint]
        for known, positions in self._known.items():  # one that is written out again will do too
            if _are_equal(known, constraint):
                return positions
        raise ValueError(
            f"{constraint} is not one of this problem's constraints: pass one that was given to "
            "it, or an item of problem.constraints"
        )

    def of(self, constraint: Any) -> int:
        first, *others = self.all_of(constraint)
        if others:
            raise ValueError(
                f"{constraint} is two constraints in real form: pass an item of problem.constraints"
            )
        return first


def _are_equal(a: Any, b: Any) -> bool:
    if not isinstance(a, Constraint) or type(a) is not type(b) or len(a.parts) != len(b.parts):
        return False
    return all(p.equals(q) for p, q in zip(a.parts, b.parts, strict=True))


class ByConstraint(Mapping[Constraint, Any]):
    """One value for each constraint of a problem, or none at all."""

    def __init__(self, positions: Positions, values: Sequence[Any]) -> None:
        self._positions, self._values = positions, values

    def __getitem__(self, key: Any) -> Any:
        try:
            position = self._positions.of(key)
        except ValueError as error:
            raise KeyError(str(error)) from None
        if not self._values:
            raise KeyError("there are no multipliers: no local solve converged at this point")
        return self._values[position]

    def __iter__(self) -> Iterator[Constraint]:
        return iter(dict.fromkeys(self._positions.constraints if self._values else ()))

    def __len__(self) -> int:
        return len(set(self._positions.constraints)) if self._values else 0

    def __bool__(self) -> bool:
        return bool(self._values)

    def __repr__(self) -> str:
        return repr(dict(self))
