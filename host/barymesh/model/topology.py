"""Which nodes a site's ranges connect."""

from collections.abc import Iterable, Mapping

from barymesh.model.site import Link

Hears = dict[str, set[str]]  # for each node, those whose frames reach it


def neighbours(names: Iterable[str], links: Iterable[Link]) -> Hears:
    """For each of these nodes, those of them that it has a range to."""
    peers: dict[str, set[str]] = {name: set() for name in names}
    for link in links:
        if link.a in peers and link.b in peers:
            peers[link.a].add(link.b)
            peers[link.b].add(link.a)
    return peers


def pieces(peers: Mapping[str, set[str]]) -> list[set[str]]:
    """The connected pieces, in the order of their first names."""
    found: list[set[str]] = []
    seen: set[str] = set()
    for name in sorted(peers):
        if name not in seen:
            piece, frontier = {name}, [name]
            while frontier:
                new = peers[frontier.pop()] - piece
                piece |= new
                frontier += new
            found.append(piece)
            seen |= piece
    return found


def by_centrality(peers: Mapping[str, set[str]]) -> list[str]:
    """The largest piece first, and its best connected node first: the one to plug in."""
    ordered = sorted(pieces(peers), key=len, reverse=True)
    return [n for piece in ordered for n in sorted(piece, key=lambda n: (-len(peers[n]), n))]
