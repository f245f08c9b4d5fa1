"""A program of your own on a board: it reads its position and uses the network-wide sum.

Every board prints where it is, and where the centre of the whole network is. Install it on each
in place of the stock main.py:

    mpremote connect PORT fs cp examples/centre.py :main.py + reset
"""

import barynode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from barynode.control.node import Node

# One board starts each sum and the others join by themselves. A start displaces any other run.
LEADER = "n1"
SUM_INTERVAL_MS = 60_000


def report(node: "Node") -> None:
    next_sum_ms = 0
    shown = None
    while True:
        # The node does its share of the network's work only in here, so come back promptly.
        node.serve(100)
        position = node.position
        node.offered = [position[0], position[1], position[2], 1] if position else [0, 0, 0, 0]

        now_ms = node.port.now_ms()
        if node.busy or not position:
            next_sum_ms = max(next_sum_ms, now_ms + 2000)  # the others may finish a little later
        elif node.name == LEADER and now_ms >= next_sum_ms:
            node.start("sum")
            next_sum_ms = now_ms + SUM_INTERVAL_MS

        total = node.total
        if position and total and total[3] and total is not shown:
            shown = total
            centre_mm = [1000 * o + round(1000 * t / total[3]) for o, t in zip(node.origin, total)]
            print(node.name, "is at", node.map_position_mm(), "mm")
            print("the centre of", round(total[3]), "boards is at", centre_mm, "mm")


node = barynode.start()
try:
    report(node)
except KeyboardInterrupt:
    node.port.shut_down()  # or the watchdog would reset the board while you work at the REPL
    raise
