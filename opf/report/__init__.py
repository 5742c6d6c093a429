"""Text for people, for `rich.print` or a Rich console."""

from opf.report.outcome import report

__all__ = ["report"]
