"""Models of the UWB chips, their channel and signal strength. Start at `model`.

The only code that knows where simulated nodes truly stand. Imports `survey` and `model`.
"""
