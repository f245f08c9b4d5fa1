"""Ranges, anchors and truth, from files or from memory. Start at `inputs`, then `sites`.

Imports `model`, and no writer.
"""
