"""Encrypted frames and reliable rounds over lossy broadcast. Knows nothing of positions.

Imports no other package.
"""
