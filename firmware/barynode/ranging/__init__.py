"""Boards measure their own ranges. Loaded for a measurement only; see docs/ranging.md.

Imports `link` and `geometry`.
"""
