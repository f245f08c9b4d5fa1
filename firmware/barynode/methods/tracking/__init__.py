"""A moving node's filter: ranges to fixed nodes in, position and velocity out. Start at tracker.py.

It has no I/O and no clock of its own, and its memory is bounded.
"""
