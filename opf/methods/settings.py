"""The settings that belong to particular methods."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any


def _of(*methods: str) -> Any:
    return field(default=None, metadata={"methods": methods})


@dataclass(frozen=True)
class Settings:
    """None leaves a setting to the method; `opf.solve` documents them."""

    buses_per_round: int | None = _of("adaptive", "penalty")
    mismatch_mva: float | None = _of("adaptive", "penalty", "laplacian")
    objective_mismatch: float | None = _of("adaptive")
    covering_cliques: bool | None = _of("adaptive", "penalty")
    penalty: float | None = _of("penalty")
    delta: float | None = _of("laplacian")

    def check(self, method: str) -> None:
        """Refuse a setting that is out of range, or that the method would ignore."""
        for setting in fields(self):
            value = getattr(self, setting.name)
            name = setting.name.removesuffix("_mva").replace("_", " ")
            if value is None or value is False:
                continue
            if method not in (methods := setting.metadata["methods"]):
                raise ValueError(f"{name} is a setting of {', '.join(methods)}, not of {method}")
            if not 0 < value < float("inf"):
                raise ValueError(f"{name} must be positive, not {value}")
