"""A simulated network as its user reaches it: over a serial cable, and then by radio."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import PLUGGED_IN, Gateway
from barymesh.model.result import Stats
from barymesh.model.topology import Hears, by_centrality, pieces
from barymesh.simulator.network import SimulatedNetwork
from barymesh.survey.network import Json, Unreachable, call_in_turn, node_at


class Cable:
    """A `Network` whose commands cost what they do on boards.

    Unlike a user, it gives up on no board that is on: it is moved to each piece that the radio
    does not join, and to any single board that faults have cut off.
    """

    source = "sim"

    def __init__(
        self, network: SimulatedNetwork, hears: Hears, carried: Collection[str] = ()
    ) -> None:
        """The cable is not put in a board that is `carried` about, if there is another."""
        self._network = network
        self._pieces = [by_centrality({n: hears[n] for n in piece}) for piece in pieces(hears)]
        self._pieces = [sorted(piece, key=carried.__contains__) for piece in self._pieces]
        self._gateways = {name: Gateway(network.console(name), "sim") for name in hears}
        self._plugged_in: dict[int, str] = {}  # by address: the board that it is reached through
        self.names = network.names
        self.wait, self.now_s, self.traffic = network.wait, network.now_s, network.traffic

    def discover(self) -> dict[str, int]:
        on = self._network.discover()
        self._plugged_in = {address: name for name, address in on.items()}
        for piece in self._pieces:
            for centre in [name for name in piece if name in on][:1]:
                gateway = self._gateways[centre]
                gateway.expected = on.keys() & piece
                try:
                    self._plugged_in |= dict.fromkeys(gateway.discover().values(), centre)
                except DeviceError:
                    continue
        return on

    def call(self, address: int, command: Json) -> Json:
        if address == PLUGGED_IN:
            on = [n for n in max(self._pieces, key=len) if self._network.node(n)]
            address = self._network.addresses[on[0]] if on else address
        name = self.names.get(address, "")
        for plugged_in in dict.fromkeys([self._plugged_in.get(address, name), name]):
            if plugged_in and self._network.node(plugged_in):
                try:
                    target = PLUGGED_IN if plugged_in == name else address
                    return self._gateways[plugged_in].call(target, command)
                except DeviceError:
                    self._plugged_in[address] = name
        raise Unreachable(f"{node_at(self.names, address)} does not answer.")

    def call_all(self, commands: Mapping[int, Json]) -> dict[int, Json]:
        replies: dict[int, Json] = {}
        for board in dict.fromkeys(self._plugged_in.get(address) for address in commands):
            through = {a: commands[a] for a in commands if self._plugged_in.get(a) == board}
            if board and len(through) > 1 and self._network.node(board):
                with suppress(DeviceError):
                    replies |= self._gateways[board].call_all(through)
                self._plugged_in |= {a: self.names[a] for a in through.keys() - replies.keys()}
        replies |= call_in_turn(self, {a: commands[a] for a in commands if a not in replies})
        return {address: replies[address] for address in commands if address in replies}

    def stats(self) -> Stats:
        return self._network.stats()

    def close(self) -> None:
        """The network is its owner's to close."""
