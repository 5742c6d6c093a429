"""Case files. A MATPOWER file passes through `source`, `tokens`, `statements` and `matpower`."""

from opf.formats.matpower import read_matpower

__all__ = ["read_matpower"]
