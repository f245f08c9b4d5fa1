"""A spanning tree, and sums along it in twice its height whatever the number of nodes."""

from array import array
from struct import pack, unpack_from

from ..geometry.vectors import is_sane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..hints import Talk, Vector

# merit and address of the root, depth, parent, then the subtree's size and greatest depth
# (size 0 until it is complete), and the rounds left once the root has announced the end.
_STATE = "<7H"


class Tree:
    """This node's place in the tree. All nodes of a piece share `root`, `size` and `height`."""

    def __init__(self, root: int) -> None:
        self.root = root
        self.size = 1
        self.height = 0
        self.depth = 0
        self.parent = -1  # slot
        self.children: list[int] = []  # slots

    def reduce(
        self,
        own: bytes,
        merge: "Callable[[list[bytes]], bytes]",
        conclude: "Callable[[bytes], bytes] | None" = None,
    ) -> "Talk[bytes]":
        """Merge everyone's value toward the root, which concludes; all get its very bytes."""
        turn = self.height - self.depth
        for tick in range(self.height):
            inbox = yield own if tick == turn else b""
            # One at a time: 32 children's values, unpacked together, would fill the heap.
            for child in self.children if tick == turn - 1 else ():
                own = merge([own, inbox[child]])
            del inbox
        answer = b""
        if self.depth == 0:
            answer = conclude(own) if conclude else own
        for tick in range(self.height):
            inbox = yield answer if tick == self.depth and self.children else b""
            if tick == self.depth - 1:
                answer = inbox[self.parent]
            del inbox
        return answer

    def sum(
        self, values: "Vector", conclude: "Callable[[Vector], Vector]" = lambda totals: totals
    ) -> "Talk[Vector]":
        """Totals over the piece, or what the root concludes from them."""

        # In arrays: as objects, a hundred floats take 2 KB each time they are held.
        def merge(parts: list[bytes]) -> bytes:
            totals, theirs = array("f", parts[0]), array("f", parts[1])
            for i, value in enumerate(theirs if is_sane(theirs) else ()):
                totals[i] += value
            return bytes(totals)

        own = bytes(array("f", values)) if is_sane(values) else bytes(4 * len(values))
        del values
        answer = yield from self.reduce(
            own, merge, lambda totals: bytes(array("f", conclude(array("f", totals))))
        )
        return array("f", answer)


def span(address: int, merit: int) -> "Talk[Tree]":
    """Elect the node of highest (merit, address) and grow a breadth-first tree from it.

    Nobody knows the diameter yet. A subtree is complete when all its members' neighbours name
    the same root, which only the true winner's can; the root then counts everyone down, so that
    all return in the same round.
    """
    tree = Tree(address)
    best, parent_address, size, deepest, left = (merit, address), 0, 0, 0, 0
    while True:
        # The sender's own address rides along, as the inbox is by slot.
        state = pack(_STATE, best[0], best[1], tree.depth, parent_address, size, deepest, left)
        inbox = yield state + pack("<H", address)
        states = [unpack_from(_STATE + "H", message) for message in inbox]
        del inbox
        if left:
            left -= 1
        elif tree.parent >= 0 and states[tree.parent][6]:
            size, deepest, left = states[tree.parent][4:7]
            left -= 1
        else:
            joined = False
            for slot, heard in enumerate(states):
                if heard[:2] > best:
                    best, joined = heard[:2], True
                    tree.depth, tree.parent, parent_address = heard[2] + 1, slot, heard[7]
            size, deepest = (0, 0) if joined else _subtree(tree, address, best, states)
            if not size or tree.depth:
                continue
            left = deepest
        if not left:
            tree.root, tree.size, tree.height = best[1], size, deepest
            return tree


def _subtree(
    tree: Tree, address: int, best: "tuple[int, ...]", states: "list[tuple[int, ...]]"
) -> tuple[int, int]:
    """Size and greatest depth of this node's subtree, or (0, 0) while it is still growing."""
    tree.children = [s for s, heard in enumerate(states) if heard[2] and heard[3] == address]
    below = [states[child] for child in tree.children]
    if any(heard[:2] != best for heard in states) or not all(heard[4] for heard in below):
        return 0, 0
    return 1 + sum([heard[4] for heard in below]), max([tree.depth] + [heard[5] for heard in below])
