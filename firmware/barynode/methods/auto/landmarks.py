"""A first guess that needs no clique: scaling on path lengths to a few landmarks."""

from struct import pack, unpack_from

from ...geometry.cfc import cfc
from ...geometry.scramble import scramble
from ...geometry.table import Table
from ...geometry.vectors import ORIGIN, dot, is_sane, moved
from .riders import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...consensus.tree import Tree
    from ...hints import Talk, Vector
    from ..view import View

_LANDMARKS = 10
_ENTRY = "<HHf"  # lot, address, path length
_ENTRY_BYTES = 8


class Landmarks:
    """A rider that finds the nodes with the highest lots, and the shortest path to each."""

    def __init__(self, view: "View", draw: int, eligible: bool = True) -> None:
        self._view = view
        self.paths_m = {(scramble(view.address, draw), view.address): 0.0} if eligible else {}

    def say(self) -> bytes:
        entries = [pack(_ENTRY, *(key + (m,))) for key, m in sorted(self.paths_m.items())]
        return b"".join(entries) + bytes(_ENTRY_BYTES * (_LANDMARKS - len(entries)))

    def hear(self, inbox: list[bytes], start: int) -> None:
        paths_m = self.paths_m
        for message, range_m in zip(inbox, self._view.range_m):
            for at in range(start, start + _LANDMARKS * _ENTRY_BYTES, _ENTRY_BYTES):
                lot, address, path_m = unpack_from(_ENTRY, message, at)
                if address and 0 <= path_m < paths_m.get((lot, address), 1e9) - range_m:
                    paths_m[lot, address] = path_m + range_m
            for key in sorted(paths_m)[:-_LANDMARKS]:
                del paths_m[key]

    def spheres(self, tree: "Tree") -> "Talk[Table]":
        """Where the landmarks are anchors: each one's position, and the path to it."""
        view, paths_m = self._view, {key[1]: m for key, m in self.paths_m.items()}
        own = b""
        if view.anchor and view.address in paths_m:
            own = pack("<H3f", view.address, *view.anchor)
        gathered = yield from tree.reduce(own, b"".join)
        anchors = [unpack_from("<H3f", record) for record in records([gathered], 14)]
        return Table((x, y, z, paths_m.get(a, 0), a in paths_m, 0) for a, x, y, z in anchors)

    def scale(self, tree: "Tree") -> "Talk[Vector]":
        """The root places the landmarks by CFC, and each node places itself among them."""
        keys = sorted(self.paths_m)
        count = min(_LANDMARKS, tree.size)
        squared_m2 = ([self.paths_m[key] ** 2 for key in keys] + [0.0] * count)[:count]
        layout = "<B%df" % count
        rank = [i for i, key in enumerate(keys) if key[1] == self._view.address]

        def conclude(gathered: bytes) -> bytes:
            rows = [[0.0] * count for _ in range(count)]
            for record in records([gathered], 1 + 4 * count):
                row = unpack_from(layout, record)
                for j in range(count if is_sane(row) else 0):
                    rows[row[0]][j] += row[1 + j] / 2
                    rows[j][row[0]] += row[1 + j] / 2
            points = cfc(rows)[0]
            return b"".join([pack("<4f", sum(r) / count, *p) for r, p in zip(rows, points)])

        own = pack(layout, rank[0], *squared_m2) if rank else b""
        answer = yield from tree.reduce(own, b"".join, conclude)
        placed = [unpack_from("<4f", answer, 16 * i) for i in range(count)]
        pull: Vector = ORIGIN
        for landmark, own_m2 in zip(placed, squared_m2):
            pull = moved(pull, landmark[1:], (landmark[0] - own_m2) / 2)
        columns = [[landmark[axis] for landmark in placed] for axis in (1, 2, 3)]
        spreads_m2 = [sum([value * value for value in column]) for column in columns]
        # A thin axis is mostly the detours of the paths, so it is not blown up.
        floor_m2 = 0.002 * dot(spreads_m2, (1, 1, 1)) + 1e-9
        return [pull[axis] / max(spreads_m2[axis], floor_m2) for axis in range(3)]
