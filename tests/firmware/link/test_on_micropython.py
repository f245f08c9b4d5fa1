"""The link under real MicroPython, whose struct, hashlib and sets differ from CPython's."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import barynode

MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent)

THREE_NODES = """
import random, sys
sys.path.insert(0, sys.argv[1])
from barynode.link.frames import Hmac
from barynode.link.link import Link
from barynode.link.rounds import Rounds
from barynode.port.ccm import Ccm

random.seed(1)
now_ms, nodes, answers = 0, [], {}

class Node:
    rate_mbps = 1
    def __init__(self, address):
        self.address, self.mac, self.ring = address, bytes([address]) * 6, []
        self.link = Link(self, address, b"key")
        self.link._counter = 2**31 - 16
        self.rounds = Rounds(self.link, self, self.begin, self.finish)
    def cipher(self, key): return Ccm(key)
    def now_ms(self): return now_ms
    def random_below(self, limit): return random.randrange(limit)
    def receive(self): return self.ring.pop(0) if self.ring else None
    def send(self, frame):
        for node in nodes:
            if node is not self and random.random() > 0.3:
                node.ring.append((self.mac, bytearray(frame), -60))
        return True
    def begin(self, job): return self.talk(), [a for a in (1, 2, 3) if a != self.address]
    def finish(self, total): answers[self.address] = total
    def talk(self):
        total = 0
        for size in (1, 0, 50, 216, 700, 3):
            inbox = yield bytes([self.address]) * size
            total += sum([sum(message) for message in inbox])
        return total

nodes += [Node(address) for address in (1, 2, 3)]
nodes[0].rounds.start(b"job")
for now_ms in range(0, 20000, 5):
    for node in nodes:
        node.link.poll(now_ms)
        node.rounds.poll(now_ms)
print(sorted(answers.items()), [node.link.report()["exception"] for node in nodes])
print(Hmac(b"Jefe").digest(b"what do ya want for nothing?").hex()[:16])
"""


@pytest.mark.skipif(not MICROPYTHON, reason="MicroPython is not installed")
def test_three_nodes_finish_a_lossy_run():
    firmware = Path(barynode.__file__).parents[1]
    done = subprocess.run(
        [MICROPYTHON, "-c", THREE_NODES, firmware], capture_output=True, text=True, timeout=60
    )
    expected = [(address, 970 * (6 - address)) for address in (1, 2, 3)]
    assert done.stdout.splitlines() == [f"{expected} {[None] * 3}", "5bdcc146bf60754e"], done.stderr
