"""The barymesh firmware. `run()` and `start()` are its entries; see docs/firmware-api.md."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .control.node import Node

VERSION = "0.1.0"
BUILD = ""  # precompiling puts a digest of the sources here; see docs/architecture.md

if BUILD:
    from .port.archive import mount

    __path__ = mount(__file__)  # type: ignore[assignment]


def start() -> "Node":
    """Bring up this board's radio and return its node. Call `serve()` or `poll()` on it."""
    from .port import crash

    port = None
    try:
        # The radio first: Wi-Fi needs RAM that the Python heap would otherwise grow into.
        from .port.esp32 import Esp32Port

        port = Esp32Port()

        from .control.node import Node

        node = Node(port, crash)
        if "barymesh.update" in __file__:
            node.survey_at_ms = None  # it is on trial, and all boards are about to reboot again
        return node
    except KeyboardInterrupt:
        if port:
            port.shut_down()
        raise
    except Exception as error:
        crash.record(port, error, True)
        raise


def run(program: "Callable[[Node], object] | None" = None) -> None:
    """Start the node and serve, or call `program(node)`. If that raises, report it and reboot."""
    from .port import crash

    node = None
    try:
        node = start()
        if program:
            program(node)
        else:
            node.serve()
    except Exception as error:
        port, node = node.port if node else None, None  # its heap may be needed for the report
        crash.record(port, error, True)
        crash.restart()
