"""Ways for neighbours to agree on a number. Generators: `inbox = yield message` is a round.

Imports `geometry`.
"""
