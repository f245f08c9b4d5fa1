"""The node itself: runs, commands from the host, the serial gateway and stored settings.

Start at `node`. May import every package but `port`, which it is handed.
"""

from ..overlay import release


def release_overlays() -> None:
    """A run needs the heap that these take, and none of their code."""
    release("control.lifecycle", "control.stored", "control.upkeep", "methods.discovery")
    release("control.checks")
