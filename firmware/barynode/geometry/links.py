"""A node's links, in arrays. As tuples of floats, 32 of them would take five times the heap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

    from ..hints import Vector

    # A neighbour's x, y, z and offset; the range to it; 1 / that range's noise; its slot.
    Link = tuple[float, float, float, float, float, float, int]


class Links:
    """The links in `slots`. The arrays are by slot, and `states` has four numbers for each."""

    def __init__(
        self, states: "Vector", range_m: "Vector", per_m: "Vector", slots: "Sequence[int]"
    ) -> None:
        self.states, self.range_m, self.per_m, self.slots = states, range_m, per_m, slots

    def only(self, slots: "Iterable[int]") -> "Links":
        return Links(self.states, self.range_m, self.per_m, bytes(slots))

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> "Iterator[Link]":
        states = self.states
        for slot in self.slots:
            at = slot << 2
            x, y, z, offset_m = states[at], states[at | 1], states[at | 2], states[at | 3]
            yield x, y, z, offset_m, self.range_m[slot], self.per_m[slot], slot
