"""The real link under a toy method whose answer depends on every byte of every round."""

import json
from hashlib import sha256
from random import Random

from barymesh.simulator import Faults, SimulatedNetwork
from barynode.link.link import Link
from barynode.link.rounds import Rounds
from lockstep import run_lockstep

JOB = b"\x00\x05\x00"


def gossip(address, peers, job, rounds, sizes):
    """Hash all that is heard. As in the real methods, rounds 0 and 1 settle the neighbours."""
    inbox = yield b"here"
    peers[:] = [peer for peer, message in zip(peers, inbox, strict=True) if message]
    inbox = yield json.dumps(peers).encode()
    peers[:] = [p for p, m in zip(peers, inbox, strict=True) if m and address in json.loads(m)]
    digest = sha256(b"%d" % address + job).digest()
    for round in range(2, rounds):
        size = sizes[round // 3 % len(sizes)]
        inbox = yield (digest * (size // 32 + 1))[:size]
        digest = sha256(digest + b"|".join(inbox)).digest()
    return digest.hex()


class ToyNode:
    def __init__(self, port, mesh):
        identity = json.loads(port.load("identity.json"))
        self.port, self.mesh, self.address = port, mesh, identity["address"]
        self.answer = None
        self.link = Link(port, self.address, bytes.fromhex(identity["key"]))
        self.rounds = Rounds(self.link, port, self.begin, self.finish)

    def begin(self, job):
        peers = sorted(self.mesh.graph[self.address])
        self.answer = None
        self.link.prefer(peers)
        return self.mesh.talk(self.address, peers, job), peers

    def finish(self, answer):
        self.answer = answer

    def execute(self, command):
        return {"run": self.rounds.start(bytes(command["job"]))}

    def poll(self):
        now_ms = self.port.now_ms()
        return min(self.link.poll(now_ms), self.rounds.poll(now_ms))


class ToyMesh:
    """Boards are named "1", "2"... like their addresses. `radio` defaults to `graph`."""

    def __init__(
        self, graph, seed=0, rounds=12, sizes=(20, 180, 0), radio=None, ideal=False, **faults
    ):
        self.graph = graph
        self.talk = lambda address, peers, job: gossip(address, peers, job, rounds, sizes)
        hears = {str(a): {str(b) for b in heard} for a, heard in (radio or graph).items()}
        self.network = SimulatedNetwork(
            [str(address) for address in sorted(graph)],
            hears,
            seed,
            Faults(**faults),
            ideal,
            program=lambda port: ToyNode(port, self),
        )
        self.network.discover()

    def __getitem__(self, address):
        return self.network.node(str(address))

    def alive(self):
        return [address for address in self.graph if self[address]]

    def start(self, address=1, job=JOB):
        return self.network.call(address, {"job": list(job)})["run"]

    def settle(self, limit_s=600):
        """Wait until no node is running, and return the answers of those alive."""
        for _ in range(2 * limit_s):
            self.network.wait(0.5)
            if all(self[address].rounds.state != "running" for address in self.alive()):
                return {address: self[address].answer for address in self.alive()}
        raise AssertionError(f"still running after {limit_s} s")

    def run(self, address=1, job=JOB):
        self.start(address, job)
        return self.settle()

    def expected(self, without=(), job=JOB):
        """The answers in perfect rounds, with no link at all."""
        peers = {a: sorted(self.graph[a]) for a in self.graph if a not in without}
        return run_lockstep({a: self.talk(a, peers[a], job) for a in peers}, peers)


def graph_of(count, joined):
    nodes = range(1, count + 1)
    return {a: {b for b in nodes if a != b and joined(min(a, b), max(a, b))} for a in nodes}


def clique(count):
    return graph_of(count, lambda a, b: True)


def strip(count, width=1):
    return graph_of(count, lambda a, b: b - a <= width)


def scattered(count, radius, seed=0):
    """Random points in the unit cube, with a path through them all to keep them in one piece."""
    rng = Random(seed)
    points = sorted([rng.random() for _ in range(3)] for _ in range(count))

    def joined(a, b):
        squares = [(p - q) ** 2 for p, q in zip(points[a - 1], points[b - 1], strict=True)]
        return b - a == 1 or sum(squares) < radius**2

    return graph_of(count, joined)
