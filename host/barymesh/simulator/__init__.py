"""The firmware under CPython in virtual time, with modelled air, processors and faults.

Imports the firmware, `fleet` for its gateway, `survey`, `files` and `model`. See docs/simulator.md.
"""

from barymesh.simulator.faults import Failure, Faults
from barymesh.simulator.network import SimulatedNetwork

__all__ = ["Failure", "Faults", "SimulatedNetwork"]
