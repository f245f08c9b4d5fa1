"""Results, ranges and positions as files, written whole or not at all.

Imports `model`, and no reader.
"""
