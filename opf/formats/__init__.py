"""Case files. A MATPOWER file passes through `source`, `tokens`, `statements` and `matpower`."""

from opf.formats.matpower import read_matpower
from opf.formats.writer import matpower_text

__all__ = ["matpower_text", "read_matpower"]
