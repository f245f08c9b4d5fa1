"""The firmware under CPython in virtual time, with modelled air, processors and faults.

Imports `fleet` for its gateway, and all below that but `reference`. See docs/simulator.md.
"""

from barymesh.simulator.faults import Failure, Faults
from barymesh.simulator.network import SimulatedNetwork

__all__ = ["Failure", "Faults", "SimulatedNetwork"]
