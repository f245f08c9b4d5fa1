"""Whom each board asks for the patch: a tree from the gateway, with few boards that must send."""

from collections.abc import Collection, Mapping

_WEAK_DBM = -85


def choose_sources(
    gateway: int,
    hears: Mapping[int, Mapping[int, int]],
    needy: Collection[int],
    failed: Collection[tuple[int, int]] = (),
) -> dict[int, int]:
    """The source of each `needy` board that can be reached, and of each on the way to one.

    Nearest first, from the gateway's own, which is 0. `hears` has the dBm of each board's
    neighbours, and `failed` the (source, board) pairs that have brought nothing.
    """
    both_ways = {
        a: {b: min(dbm, hears[b][a]) for b, dbm in heard.items() if a in hears.get(b, ())}
        for a, heard in hears.items()
    }
    untried = {a: {b for b in links if (a, b) not in failed} for a, links in both_ways.items()}
    strong = {a: {b for b in untried[a] if both_ways[a][b] >= _WEAK_DBM} for a in untried}
    # A greeting can get lost, so a link that only one end lists may work all the same.
    listed = {a: {b for b in hears if b in hears[a] or a in hears[b]} for a in hears}

    sources = {gateway: 0}
    while True:
        for reach in (strong, untried, listed):
            best = max(sources, key=lambda a: len(reach[a] - sources.keys()))
            if served := reach[best] - sources.keys():
                sources |= dict.fromkeys(sorted(served), best)
                break
        else:
            break

    used = {gateway}
    for board in reversed(sources):
        if board in needy or board in used:
            used |= {board, sources[board]}
    return {board: source for board, source in sources.items() if board in used}
