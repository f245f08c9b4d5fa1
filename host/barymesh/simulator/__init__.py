"""The unmodified firmware in virtual time. See docs/simulator.md."""

from barymesh.simulator.faults import Failure, Faults
from barymesh.simulator.network import SimulatedNetwork

__all__ = ["Failure", "Faults", "SimulatedNetwork"]
