"""Pictures of networks and results. They need the ``plot`` extra, Matplotlib.

Each function but `summary` draws on the axes `ax`, or on those of a new figure, and returns them.
"""

from opf.plot.graph import network
from opf.plot.overview import summary
from opf.plot.phasors import voltages
from opf.plot.rounds import eigenvalue_ratios, mismatches

__all__ = ["eigenvalue_ratios", "mismatches", "network", "summary", "voltages"]
