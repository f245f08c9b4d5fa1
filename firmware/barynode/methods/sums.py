"""FKMS and LS as jobs of their own, on the values that each node's program offers."""

from struct import pack, unpack

from ..consensus.fkms import convene
from ..consensus.kmc import kmc
from ..geometry.vectors import is_sane
from .discovery import discover

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..consensus.fkms import Fkms
    from ..hints import Json, Talk, Vector
    from .view import View


def total(view: "View") -> "Talk[Json]":
    """`total` is the sum of all offers in this node's piece, the same bits on every node."""
    network, offered = yield from _prepare(view)
    return _outcome(view, network, (yield from network.sum(offered)))


def local_total(view: "View") -> "Talk[Json]":
    """`total` is this node's part of M'M x, for the offers x and the barycentric rows M.

    `cliques` lists the other four members of each of this node's rows, so that M can be rebuilt.
    """
    from .paper.cliques import choose_rows

    network, offered = yield from _prepare(view)
    rows, _ = yield from choose_rows(view)
    outcome = _outcome(view, network, (yield from rows.ls(offered)))
    outcome["cliques"] = [[view.peers[s] for s in rows.slots(row)] for row in range(len(rows))]
    return outcome


def _prepare(view: "View") -> "Talk[tuple[Fkms, Vector]]":
    """The piece, and this node's offer padded with zeros to the longest one in it."""
    yield from discover(view)
    view.begin("census")
    network = yield from convene(view.address, view.job.k)
    offered = [float(value) for value in view.offered] if is_sane(view.offered) else []
    longest, _ = yield from kmc(pack(">H", len(view.offered)), 2, 1, network.diameter)
    view.begin("sum")
    return network, offered + [0.0] * (unpack(">H", longest[0])[0] - len(offered))


def _outcome(view: "View", network: "Fkms", totals: "Vector") -> "Json":
    outcome = view.outcome("summed")
    outcome.update({"total": list(totals), "size": network.size, "piece": network.piece})
    return outcome
