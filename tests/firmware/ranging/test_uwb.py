"""Many boards on one UWB channel, each running the whole firmware."""

import csv
import itertools
import random
from collections import defaultdict

import numpy as np
import pytest

from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options, Site
from barymesh.reference.scoring import score
from barymesh.simulator.ranging.model import Conditions
from barymesh.survey.job import survey
from barymesh.survey.measuring import measure
from barynode.ranging import ranger
from ranging_rig import TRIANGLE, Room

EXACT = Conditions(antenna_delay=(16436, 0), noise_m=0, multipath_m=0)


def _scatter(count, seed=0, size_m=(12, 10, 3)):
    return generate(Box(count, size_m, 99), seed).truth


def test_twenty_boards_in_a_room_measure_their_links_and_are_located():
    scene = generate("room", seed=3)
    room = Room("dw1000", scene.truth, seed=3)
    site = measure(room.network, scene.site, "dw1000")
    assert room.network.now_s() <= 20
    assert len(site.links) >= 0.98 * 190
    assert room.model.air.collisions > 0
    assert not any(chip.complaints for chip in room.model.chips.values())
    assert score(survey(room.network, site, Options()), scene.truth).median_error <= 0.2


def test_thirty_two_neighbours_all_range_with_each_other():
    room = Room("dw1000", _scatter(33), conditions=EXACT)
    room.network.call(1, {"do": "measure", "kind": "dw1000", "duration_ms": 24_000})
    room.network.wait(25)
    assert {room.network.call(a, {"do": "measure"})["links"] for a in range(1, 34)} == {32}


@pytest.mark.parametrize("kind", ["dw1000", "dw1000-long"])
def test_lost_frames_and_hidden_boards_never_mix_up_timestamps(kind):
    lossy = Conditions(antenna_delay=(16436, 0), noise_m=0, multipath_m=0, loss=0.15)
    room = Room(kind, _scatter(8, 1, (20, 5, 3)), 9, conditions=lossy, loss=0.2, delay_ms=40)
    measurement = room.take()
    links = measurement.links()
    assert len(links) >= 0.9 * len(room.model.pairs()) > 0
    assert max(map(abs, room.errors_m(links))) < 0.05  # some bias is left below 1 m
    for link in links:
        a, b = room.addresses[link.a], room.addresses[link.b]
        assert measurement.ranges[link.a][b] == measurement.ranges[link.b][a]


def test_a_crowd_is_thinned_alike_at_both_ends(monkeypatch):
    monkeypatch.setattr(ranger, "MAX_PEERS", 6)
    measurement = Room("dw1000", _scatter(10)).take()
    assert max(map(len, measurement.ranges.values())) <= 6
    assert len(measurement.links()) >= 0.75 * 30
    assert all(report["counts"]["crowded"] for report in measurement.reports.values())


def test_boards_that_are_slow_to_look_at_their_chips_still_range():
    room = Room("dw1000", _scatter(5), conditions=EXACT)
    draw = random.Random(0)
    for board in room.network.boards.values():
        poll = board.node.poll
        board.node.poll = lambda poll=poll: poll() + draw.choice([*range(4, 12), 40])
    measurement = room.take()
    assert sum(report["counts"].get("late", 0) for report in measurement.reports.values())
    assert len(measurement.links()) == 10
    assert max(map(abs, room.errors_m(measurement.links()))) < 0.02


@pytest.mark.parametrize(
    ("kind", "transfers_ms"),
    [("dw1000", [0.3]), ("dw1000", [1]), ("dw1000", [0.1, 1]), ("dw1000-long", [1])],
)
@pytest.mark.parametrize("seed", range(2))
def test_eight_boards_with_slow_spi_measure_all_their_links(kind, transfers_ms, seed):
    room = Room(kind, _scatter(8, seed), seed=seed)
    room.network.source = "boards"  # so that they get the time that real ones do
    for name, transfer_ms in zip(room.truth, itertools.cycle(transfers_ms)):
        room.slow_down(name, transfer_ms)
    measurement = room.take()
    counts = [report["counts"] for report in measurement.reports.values()]
    assert len(measurement.links()) == 28
    assert sum(count.get("samples", 0) for count in counts) >= 4 * 28
    assert not any(chip.complaints for chip in room.model.chips.values())


def test_boards_that_compute_as_slowly_as_an_esp32_measure_all_their_links():
    room = Room("dw1000", _scatter(8), timed=True)
    with room.network:
        assert len(room.take().links()) == 28


def test_loading_the_ranger_at_each_hop_neither_splits_nor_uses_up_a_measurement():
    line = {f"n{k}": (2.3 * k - 0.3 * (k % 2), 0.0, 1.0) for k in range(12)}
    room = Room("dw1000", line, 7, timed=True)
    with room.network:
        measurement = room.take()
    assert len(measurement.links()) == len(room.model.pairs()) == 26
    assert len({report["session"] for report in measurement.reports.values()}) == 1


def test_a_chip_that_browns_out_is_restarted():
    room = Room("dw1000", TRIANGLE)
    room.network.call(1, {"do": "measure", "kind": "dw1000", "duration_ms": 6000})
    room.network.wait(0.01)
    room.chip("a").brown_out()
    room.network.wait(6.5)
    report = room.network.call(1, {"do": "measure"})
    assert (report["links"], report["counts"]["restarts"]) == (2, 1)


def test_boards_that_touch_read_zero_rather_than_less():
    room = Room("dw1000", {"a": (0, 0, 0), "b": (0.05, 0, 0)})
    room.chip("a", antenna_delay=16380)
    assert [link.range_m for link in room.take().links()] == [0]


def test_blocked_links_get_wider_sigmas():
    room = Room("dw1000", _scatter(10), conditions=Conditions(blocked=0.3))
    links = room.take().links()
    sigmas, errors = np.array([link.sigma_m for link in links]), np.array(room.errors_m(links))
    assert np.median(sigmas[errors > 0.3]) > 0.5
    assert np.median(sigmas[errors < 0.15]) < 0.1


def test_a_board_with_no_calibration_widens_its_links_and_is_named():
    room = Room("dw1000", TRIANGLE)
    room.network.call(room.addresses["b"], {"do": "set", "calibration": None})
    site = measure(room.network, Site([], []), "dw1000")
    assert {link.a + link.b for link in site.links if link.sigma_m > 0.3} == {"ab", "bc"}
    assert [text[:32] for text in site.warnings] == ["'b' measured with no calibration"]


def test_a_room_is_located_with_errors_drawn_from_real_links(public_data):
    by_link = defaultdict(list)
    with (public_data / "errors/dw1000-university/errors.csv").open() as file:
        for row in csv.DictReader(file):
            error_m = float(row["measured"]) - float(row["true"])
            by_link[row["env"], row["true"], row["nlos"] == "1"].append(error_m)
    pools = [[np.median(v) for k, v in by_link.items() if k[2] == blocked] for blocked in (0, 1)]

    def link_error(draw):
        blocked = draw.random() < 0.1
        return float(draw.choice(pools[blocked])), blocked

    scene = generate("room", seed=5)
    room = Room("dw1000", scene.truth, 9, 5, Conditions(link_error=link_error))
    site = measure(room.network, scene.site, "dw1000")
    found = score(survey(room.network, site, Options()), scene.truth)
    assert found.median_error <= 0.3
    assert found.inside_bounds >= 0.8
