"""Reaches every node through the board that is plugged in. See docs/protocol.md.

Imports `fleet.serial_port`, `fleet.build`, `survey.network` and the firmware's formats.
"""

from barymesh.fleet.gateway.gateway import Gateway, open_gateway
from barymesh.survey.network import PLUGGED_IN

__all__ = ["PLUGGED_IN", "Gateway", "open_gateway"]
