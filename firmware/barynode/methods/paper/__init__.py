"""The method of Wu, Zino, Lin and Rizzo. docs/paper.md maps their algorithms to these files.

Start at `stages`. Imports `consensus`, `geometry` and `methods.discovery`, and nothing of `auto`.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from ..view import View


def locate(view: "View") -> "Talk[Json]":
    # Loaded only now, as other methods borrow single stages from this package.
    from .stages import run

    return run(view)
