"""A first guess that needs no clique: multidimensional scaling on the paths to the landmarks."""

from struct import pack, unpack_from

from ....consensus.iteration import records
from ....geometry.cfc import cfc
from ....geometry.vectors import ORIGIN, is_sane, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....consensus.tree import Tree
    from ....hints import Talk, Vector

_THINNEST = 0.002  # share of the variance below which an axis is mostly the paths' detours


def embed(tree: "Tree", paths_m: "Vector") -> "Talk[Vector]":
    """The root places the landmarks by CFC, and each node places itself among them."""
    count = len(paths_m)
    squared_m2 = [path_m**2 for path_m in paths_m]
    layout = "<B%df" % count  # a landmark's rank, and its squared paths

    def conclude(gathered: bytes) -> bytes:
        rows = [[0.0] * count for _ in range(count)]
        for record in records([gathered], 1 + 4 * count):
            row = unpack_from(layout, record)
            for j in range(count if is_sane(row) else 0):
                rows[row[0]][j] += row[1 + j] / 2
                rows[j][row[0]] += row[1 + j] / 2
        return b"".join([pack("<4f", sum(r) / count, *p) for r, p in zip(rows, cfc(rows)[0])])

    own = pack(layout, paths_m.index(0), *squared_m2) if 0 in paths_m else b""
    answer = yield from tree.reduce(own, b"".join, conclude)
    pull: Vector = ORIGIN
    spreads_m2: Vector = ORIGIN
    for k, own_m2 in enumerate(squared_m2):
        mean_m2, x, y, z = unpack_from("<4f", answer, 16 * k)
        pull = moved(pull, (x, y, z), (mean_m2 - own_m2) / 2)
        spreads_m2 = moved(spreads_m2, (x * x, y * y, z * z))
    floor_m2 = _THINNEST * sum(spreads_m2) + 1e-9
    return [along / max(m2, floor_m2) for along, m2 in zip(pull, spreads_m2)]
