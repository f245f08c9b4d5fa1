"""The last exception, for whoever asks later."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Port


def record(port: "Port", error: Exception) -> None:
    sys.print_exception(error)
