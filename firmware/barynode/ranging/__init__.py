"""Boards measure their own ranges. Loaded for a measurement only; see docs/ranging.md."""

import sys


def unload() -> None:
    """Give the heap that this package's code takes back to the solver."""
    # Under CPython many simulated nodes share the modules.
    if sys.implementation.name == "micropython":
        for name in list(sys.modules):
            if name.startswith(__name__ + "."):
                globals().pop(name[len(__name__) + 1 :], None)
                del sys.modules[name]
            elif name.startswith("ranger_"):
                del sys.modules[name]
