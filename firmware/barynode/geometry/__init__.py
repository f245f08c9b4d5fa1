"""Small dense linear algebra and distance geometry. No talk, no I/O.

Imports no other package.
"""
