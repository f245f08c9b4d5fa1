"""Nodes report short codes, to spare their heap. These modules make sentences of them.

Each method's has `reason`, for a node that is not located, and `warnings`, for the whole site.
Imports `model`, `survey.network` for its types, and the firmware for its limits.
"""
