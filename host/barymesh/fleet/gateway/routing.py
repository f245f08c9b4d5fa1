"""Routes from the gateway, learnt from whom each node hears and from what fails."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from barynode.control.packet import MAX_ROUTE

# Costs, in good hops.
_WEAK_COST = 1.0
_ONE_WAY_COST = 4.0
_FAILED_HOP_COST = 6.0
_FAILED_NODE_COST = 2.0
_WEAK_DBM = -85


class Routes:
    def __init__(self, gateway: int) -> None:
        self._gateway = gateway
        self._hears: dict[int, dict[int, int]] = {}
        self._failed_hops: Counter[frozenset[int]] = Counter()
        self._failed_nodes: Counter[int] = Counter()
        self._lost: set[int] = set()

    def learn(self, address: int, neighbours: Iterable[tuple[int, int]]) -> None:
        self._hears[address] = dict(neighbours)

    def heard_of(self) -> set[int]:
        return {peer for heard in self._hears.values() for peer in heard}

    def failed(self, hops: Sequence[int]) -> None:
        """A packet vanished somewhere along these nodes."""
        for near, far in pairwise(hops):
            self._failed_hops[frozenset((near, far))] += 1
            self._failed_nodes[far] += 1

    def worked(self, route: Sequence[int]) -> None:
        for near, far in pairwise(route):
            self._failed_hops.pop(frozenset((near, far)), None)
            self._failed_nodes.pop(far, None)
            self._lost.discard(far)

    def lose(self, address: int) -> None:
        """Relay nothing through this node until it answers again."""
        self._lost.add(address)

    def to(self, target: int) -> list[int] | None:
        """The cheapest route, both ends included."""
        frontier = [(0.0, [self._gateway])]
        settled: set[int] = set()
        while frontier:
            cost, route = heapq.heappop(frontier)
            here = route[-1]
            if here == target:
                return route
            if here in settled or here in self._lost or len(route) == MAX_ROUTE:
                continue
            settled.add(here)
            for peer in self._hears.get(here, {}).keys() - settled:
                heapq.heappush(frontier, (cost + self._cost(here, peer), [*route, peer]))
        return None

    def _cost(self, near: int, far: int) -> float:
        back_dbm = self._hears.get(far, {}).get(near)
        return (
            1.0
            + _ONE_WAY_COST * (back_dbm is None)
            + _WEAK_COST * (min(self._hears[near][far], back_dbm or 0) < _WEAK_DBM)
            + _FAILED_HOP_COST * self._failed_hops[frozenset((near, far))]
            + _FAILED_NODE_COST * self._failed_nodes[far]
        )
