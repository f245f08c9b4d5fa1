"""K-Max-Consensus (Subalgorithm KMC), and the size and diameter that it needs."""

from struct import pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Talk

# Addresses per flood while the diameter is measured. They fill a frame as well as FKMS's values.
_CENSUS_K = 64


def kmc(own: bytes, width: int, k: int, rounds: int) -> "Talk[tuple[list[bytes], int]]":
    """The k greatest of all nodes' entries, greatest first, given `rounds` >= the diameter.

    Entries are distinct strings of `width` bytes; b"" is the paper's minus infinity. Also
    returns the last round that brought this node news.
    """
    best = [own] if own else []
    news, settled = own, 0
    for tick in range(rounds):
        # Neighbours remember what they were told, so only what is new goes on the air.
        inbox = yield news
        floor = best[-1] if len(best) == k else b""
        heard = set()
        for message in inbox:
            if message > floor:
                for start in range(0, len(message) - width + 1, width):
                    entry = message[start : start + width]
                    if entry <= floor:
                        break
                    heard.add(entry)
        heard.difference_update(best)
        news = b""
        if heard:
            best = sorted(best + list(heard), reverse=True)[:k]
            news = b"".join([entry for entry in best if entry in heard])
            settled = tick + 1
    return best, settled


def diameter(address: int, size: int, reach: int) -> "Talk[int]":
    """The exact diameter of a piece of `size` nodes, given an upper bound `reach` on it.

    Each of the k greatest addresses travels by shortest paths, so the last news of a KMC comes
    from the farthest of them. Once all have had their turn, a node knows its eccentricity.
    """
    own, eccentricity = pack(">H", address), 0
    for _ in range(0, size, _CENSUS_K):
        best, settled = yield from kmc(own, 2, _CENSUS_K, reach)
        eccentricity = max(eccentricity, settled)
        if own in best:
            own = b""
    best, _ = yield from kmc(pack(">H", eccentricity), 2, 1, reach)
    return int(unpack(">H", best[0])[0])
