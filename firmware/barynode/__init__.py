"""The barymesh firmware. `start()` is the whole public entry; see docs/firmware-api.md."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .control.node import Node

VERSION = "0.1.0"


def start() -> "Node":
    """Bring up this board's radio and return its node. Call `serve()` or `poll()` on it."""
    # The radio first: Wi-Fi needs RAM that the Python heap would otherwise grow into.
    from .port.esp32 import Esp32Port

    port = Esp32Port()

    from .control.node import Node

    return Node(port)
