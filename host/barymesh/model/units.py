"""The units of length that options take. Inside barymesh, every length is in metres."""

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
"""Metres in each."""
