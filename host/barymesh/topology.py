"""Which nodes a site's ranges connect."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from barymesh.site import Link


def neighbours(names: Iterable[str], links: Iterable[Link]) -> dict[str, set[str]]:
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
