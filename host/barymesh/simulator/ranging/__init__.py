"""Models of the DW1000, the UWB channel and signal strength. Start at `model`.

The only code that knows where simulated nodes truly stand. Imports `survey` and `model`.
"""
