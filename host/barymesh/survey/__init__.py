"""One job on any `Network`: measure, inject, run, collect. Start at `job`.

Imports `model`, and the firmware for its limits and formats. It knows nothing of files, of the
reference, or of what the network is made of.
"""
