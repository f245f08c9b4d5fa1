"""The method of Wu, Zino, Lin and Rizzo. docs/paper.md maps their algorithms to these files."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...hints import Json, Talk, Vector
    from ..view import View

    # A sum over the piece that gives every node the same bits: `Fkms.sum` or `Tree.sum`.
    Total = Callable[[Vector], Talk[Vector]]


def locate(view: "View") -> "Talk[Json]":
    # Loaded only now, as other methods borrow single stages from this package.
    from .stages import run

    return run(view)
