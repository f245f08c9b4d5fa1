"""Tags and fixed nodes on simulated boards with modelled chips, read through a real gateway."""

import math
from statistics import median

import pytest

from barymesh.simulator.walks import loop
from barymesh.survey.measuring import take
from barymesh.survey.network import pack_ranges
from tracking_rig import HEIGHT_M, ROOM, Tracked, standing

WALK = loop([(2, 1, HEIGHT_M), (6, 1.5, HEIGHT_M), (6, 5, HEIGHT_M), (1.5, 4, HEIGHT_M)])


def assert_tracked(rig, fixes, name, least):
    located = [fix for fix in fixes if fix.id == name and fix.status == "located"]
    assert len(located) >= least
    assert median(map(rig.error_m, located)) < 0.15
    assert sum(rig.error_m(fix) <= fix.error95.horizontal for fix in located) >= 0.9 * len(located)


def test_four_tags_get_ten_fixes_a_second_and_never_collide():
    walks = {f"t{k}": (lambda time_s, k=k: WALK(time_s + 2 * k)) for k in range(4)}
    rig = Tracked(ROOM, walks)
    rig.fixes(1)
    collisions = rig.model.air.collisions
    fixes = rig.fixes(1.5)
    assert rig.model.air.collisions == collisions
    assert [fix.time for fix in fixes] == sorted(fix.time for fix in fixes)
    for name in walks:
        assert_tracked(rig, fixes, name, least=14)


@pytest.mark.parametrize("kind", ["dw1000-long", "dw3000"])
def test_the_boards_own_program_reads_where_it_is_with_no_host(kind):
    far = {name: (x + 500_000, y + 5_400_000, z) for name, (x, y, z) in ROOM.items()}

    def eastward(time_s):
        return 500_000 + 0.3 * time_s, 5_400_003, HEIGHT_M

    rig = Tracked(far, {"tag": eastward}, kind=kind)
    rig.network.wait(3)
    node = rig.network.node("tag")
    truth_mm = [1000 * axis for axis in eastward(rig.network.now_s())]
    assert math.dist(node.map_position_mm(), truth_mm) < 250
    assert math.dist(node.velocity, (0.3, 0, 0)) < 0.3
    assert node.outcome["status"] == "located"
    assert 0 < node.outcome["error95"][0] < 2


def test_fixes_cross_a_lossy_corridor_whose_relays_die():
    corridor = {f"r{k}": (-4.0 * k - 4, 3.0 * (k % 2), 2.0) for k in range(8, -1, -1)}
    rig = Tracked(corridor | ROOM, {"tag": WALK}, radius_m=10, loss=0.2)
    assert_tracked(rig, rig.fixes(2, after_s=4), "tag", least=18)
    assert rig.report("tag")["cost"] >= 4

    for name in ("r2", "r5", "a"):
        rig.network.switch_off(name)
    assert_tracked(rig, rig.fixes(3), "tag", least=24)


def test_a_tag_that_leaves_is_lost_and_is_found_again_on_its_return():
    rig = Tracked(ROOM, {"tag": standing(3, 3)}, radius_m=12)
    assert_tracked(rig, rig.fixes(1, after_s=1), "tag", least=9)
    rig.walks["tag"] = standing(60, 3)
    assert rig.fixes(2, after_s=10)[-1].status == "unreachable"
    assert rig.network.node("tag").position is None
    rig.walks["tag"] = standing(6, 1)
    assert_tracked(rig, rig.fixes(1, after_s=5), "tag", least=9)


def test_tracking_resumes_after_a_power_cut_and_after_chips_forget_their_settings():
    rig = Tracked(ROOM, {"tag": standing(3, 2)})
    assert_tracked(rig, rig.fixes(1, after_s=1), "tag", least=9)
    for board in rig.network.boards.values():
        board.switch_off(0.5)
    rig.await_start()
    assert_tracked(rig, rig.fixes(1, after_s=2), "tag", least=9)

    for chip in rig.model.chips.values():
        chip.brown_out()
    assert_tracked(rig, rig.fixes(1, after_s=8), "tag", least=9)


def test_the_fixed_nodes_measure_without_the_tag_and_without_stopping_it():
    rig = Tracked(ROOM, {"tag": WALK})
    addresses = rig.gateway.discover()
    del addresses["tag"]
    errors_m = []

    def look(_):
        position = rig.network.node("tag").map_position_mm()
        errors_m.append(math.dist([mm / 1000 for mm in position], WALK(rig.network.now_s())))

    measurement = take(rig.gateway, addresses, "dw1000", look, shared=True)
    assert {len(ranges) for ranges in measurement.ranges.values()} == {len(ROOM) - 1}
    for link in measurement.links():
        assert link.range_m == pytest.approx(math.dist(ROOM[link.a], ROOM[link.b]), abs=0.2)
    assert len(errors_m) >= 5
    assert max(errors_m) < 1.5  # two fixes a second, so up to 0.7 m old
    assert_tracked(rig, rig.fixes(1, after_s=4), "tag", least=9)


def test_a_run_has_the_fixed_nodes_heap_to_itself_and_then_the_host_has_fixes_again():
    rig = Tracked(ROOM, {"tag": standing(3, 2)})
    node = rig.network.node("a")
    rig.gateway.discover()
    for name, address in rig.network.addresses.items():
        if name in ROOM:
            ranges = {
                rig.network.addresses[peer]: (math.dist(ROOM[name], at), 0.05)
                for peer, at in ROOM.items()
                if peer != name
            }
            anchor = rig.network.node(name).position
            rig.gateway.call(address, {"do": "set", "anchor": anchor, "origin": node.origin})
            rig.gateway.call(address, {"do": "set", "ranges": pack_ranges(ranges)})
    rig.gateway.call(node.address, {"do": "start"})
    assert rig.gateway.call(node.address, {"do": "fixes"}) == {}
    while node.busy:
        assert node.tracking is None
        rig.network.wait(0.1)
    assert_tracked(rig, rig.fixes(1, after_s=5), "tag", least=9)


def test_a_tag_takes_no_range_from_a_node_without_the_key():
    rig = Tracked(ROOM, {"tag": standing(3, 2)})
    for name in ROOM:
        rig.network.node(name).tracking._responder._key = bytes(16)
    rig.network.wait(0.3)
    before = rig.report("tag")
    rig.network.wait(1)
    after = rig.report("tag")
    assert after["asked"] > before["asked"]
    assert after["ranges"] == before["ranges"]


def test_fixed_nodes_free_the_code_and_fall_silent_once_no_tag_is_left():
    rig = Tracked({name: ROOM[name] for name in "abc"}, {"tag": standing(3, 2)})
    assert rig.network.node("a").tracking
    rig.network.switch_off("tag")
    rig.network.wait(310)
    frames = rig.network.air.frames
    rig.network.wait(20)
    assert rig.network.air.frames == frames
    assert rig.network.node("a").tracking is None
