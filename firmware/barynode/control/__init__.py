"""The node itself: runs, commands from the host, the serial gateway and stored settings."""

import sys


def release_upkeep() -> None:
    """Let the `upkeep` module be collected once its user is done. A run needs that heap."""
    # Under CPython many simulated nodes share the module.
    if sys.implementation.name == "micropython":
        del sys.modules[__name__ + ".upkeep"], globals()["upkeep"]
