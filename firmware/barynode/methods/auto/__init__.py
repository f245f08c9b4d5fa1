"""The default method: multistart robust least squares, on the nodes. Start at `pipeline`.

Imports `consensus`, `geometry` and `methods.discovery`. docs/method.md has the reasons.
"""
