"""Results for people and for other systems: the HTML page, plots and MQTT.

Imports `survey`, `reference`, `files` and `model`.
"""

from barymesh.report.page import write_report

__all__ = ["write_report"]
