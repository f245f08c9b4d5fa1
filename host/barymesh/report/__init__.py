"""Results for people and for other systems: the HTML page, plots, the live map and MQTT.

Imports `survey`, `reference`, `files` and `model`.
"""

from barymesh.report.floor_plan import FloorPlan
from barymesh.report.page import write_report

__all__ = ["FloorPlan", "write_report"]
