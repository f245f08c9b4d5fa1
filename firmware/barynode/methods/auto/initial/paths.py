"""Shortest paths to a few landmarks, which are the nodes with the highest lots."""

from struct import pack, unpack_from

from ....geometry.scramble import scramble

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...view import View

_LANDMARKS = 10
_PATH = "<HHf"  # the landmark's lot and address, and the path's length
_PATH_BYTES = 8


class Paths:
    """An `Iteration`, complete once it has had as many rounds as the network is wide."""

    def __init__(self, view: "View") -> None:
        self._view = view
        self._paths_m = {(scramble(view.address, 0), view.address): 0.0}

    def lengths_m(self, nodes: int) -> list[float]:
        """As many, and in the same order, on every node."""
        found_m = [self._paths_m[key] for key in sorted(self._paths_m)]
        return (found_m + [max(found_m)] * _LANDMARKS)[: min(nodes, _LANDMARKS)]

    def say(self) -> bytes:
        paths = [pack(_PATH, lot, address, m) for (lot, address), m in self._paths_m.items()]
        return b"".join(paths) + bytes(_PATH_BYTES * (_LANDMARKS - len(paths)))

    def hear(self, inbox: list[bytes], start: int) -> None:
        paths_m = self._paths_m
        for message, range_m in zip(inbox, self._view.range_m):
            for at in range(start, start + _LANDMARKS * _PATH_BYTES, _PATH_BYTES):
                lot, address, path_m = unpack_from(_PATH, message, at)
                if address and 0 <= path_m < paths_m.get((lot, address), 1e9) - range_m:
                    paths_m[lot, address] = path_m + range_m
            for key in sorted(paths_m)[:-_LANDMARKS]:
                del paths_m[key]
