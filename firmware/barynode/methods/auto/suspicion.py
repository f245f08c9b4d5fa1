"""A doubt about the anchors, as every node learns it from the root."""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json

KINDS = ("misplaced", "swapped", "scaled", "inconsistent")


class Suspicion:
    """The root's finding as it travels: a kind, an amount and addresses."""

    def __init__(self, data: bytes) -> None:
        self.kind = KINDS[data[0]]
        # A slight mismatch is worth a word, but the map is still better with the anchor.
        self.gross, self.amount = unpack_from("<Bf", data, 1)
        self.addresses = [unpack_from("<H", data, at)[0] for at in range(6, len(data), 2)]

    def covers(self, address: int) -> bool:
        return self.kind in KINDS[2:] or address in self.addresses

    def note(self) -> "Json":
        return {"kind": self.kind, "amount": self.amount, "dropped": bool(self.gross)}
