"""The hardware boundary: the only code that imports machine, network or espnow.

Imports no other package.
"""
