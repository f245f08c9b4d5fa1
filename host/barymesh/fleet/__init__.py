"""Real boards: the project file, profiles, serial ports and their state of health.

Imports `survey`, `files`, `model` and the firmware.
"""
