"""How the whole job grows with the network, on the simulator's model of the chip and the air."""

from __future__ import annotations

from benchmarks.chip import COLUMNS, row

from barymesh import Simulator, locate
from barymesh.model.scenes import BOXES, Box, generate

_SEED = 300
_NOISE_M = 0.1
_SITES = {
    "Room of 20": BOXES["room"],
    "Case I, 50 nodes": BOXES["case1"],
    "Cube of 200": Box(200, (100, 100, 100), 33),
    "Case II, 1,000 nodes": BOXES["case2"],
}


def site_row(label: str) -> str:
    site = generate(_SITES[label], _SEED, _NOISE_M).site
    return row(label, "Simulator", locate(site, on=Simulator(radio="modelled")).stats)


def run(quick: bool = False) -> str:
    rows = map(site_row, list(_SITES)[: 1 if quick else None])
    return "\n".join(["## Growth", "", *COLUMNS, *rows, ""])
