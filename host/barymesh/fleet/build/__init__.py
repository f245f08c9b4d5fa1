"""The firmware's source made into the files on a board, and tracebacks mapped back to it.

Imports nothing else of `fleet`. See docs/architecture.md.
"""
