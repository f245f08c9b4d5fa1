from collections import Counter
from itertools import pairwise
from random import Random

import pytest

from barynode.control.tracking.records import from_map, to_map
from barynode.control.tracking.schedule import Clock, claim_among, is_turn, tags_time_ms


def settle(claims, are_rivals, rng):
    """Each tag claims three times, in no particular order."""
    for _ in range(3):
        for tag in rng.sample(list(claims), len(claims)):
            rivals = {t: c for t, c in claims.items() if t != tag and c and are_rivals(t, tag)}
            claims[tag] = claim_among(rivals, tag, claims[tag])


def owners(claims, index):
    return [tag for tag, claim in claims.items() if is_turn(index, [claim], False)]


def test_tags_that_come_and_go_find_slots_of_their_own_at_the_best_rate():
    rng, claims = Random(0), {}
    for count, period in ((1, 4), (4, 4), (5, 8), (17, 32), (32, 32), (9, 16), (3, 4)):
        staying = rng.sample(list(claims), min(count, len(claims)))
        coming = rng.sample(sorted(set(range(1, 99)) - set(staying)), count - len(staying))
        claims = {tag: claims.get(tag) for tag in staying + coming}
        settle(claims, lambda a, b: True, rng)
        assert {claim[0] for claim in claims.values()} == {period}
        assert all(len(owners(claims, index)) <= 1 for index in range(period))


@pytest.mark.parametrize("seed", range(5))
def test_tags_far_apart_use_the_same_slots_and_near_ones_never(seed):
    rng = Random(seed)
    places = {tag: rng.uniform(0, 100) for tag in range(1, 25)}
    claims = dict.fromkeys(places)
    for _ in range(2):
        settle(claims, lambda a, b: abs(places[a] - places[b]) < 10, rng)
    assert sum(1 / period for period, _ in claims.values()) > 2
    for index in range(32):
        along = sorted(places[tag] for tag in owners(claims, index))
        assert all(far - near >= 10 for near, far in pairwise(along))


def test_a_measurement_leaves_each_claim_a_fifth_of_its_turns_and_keeps_out_of_them():
    turns = [(i, s) for i in range(320) for s in range(16) if is_turn(i, [(16, s)], True)]
    assert Counter(slot for _, slot in turns) == dict.fromkeys(range(16), 4)
    taken = {index for index, _ in turns}
    for clock_ms in range(0, 7000, 7):
        if not tags_time_ms(clock_ms, 25, 50):
            assert taken.isdisjoint(range(clock_ms // 25, (clock_ms + 50) // 25 + 1))


def test_clocks_agree_although_frames_are_slow_and_crystals_drift():
    rng = Random(0)
    boards = [(Clock(), rng.uniform(0, 1e6), 1 + rng.uniform(-20e-6, 20e-6)) for _ in range(6)]

    def own_ms(board, true_ms):
        return int(board[1] + board[2] * true_ms)

    for true_ms in range(0, 300_000, 50):
        sender = rng.choice(boards)
        sent_ms = own_ms(sender, true_ms) + sender[0].offset_ms
        for board in boards:
            if board is not sender:
                board[0].hear(sent_ms, own_ms(board, true_ms + rng.uniform(2, 12)))
    readings = [own_ms(board, true_ms) + board[0].offset_ms for board in boards]
    assert max(readings) - min(readings) <= 2


def test_a_coordinate_reaches_a_board_that_has_another_origin():
    assert from_map(to_map(-3.25, 5_400_010), 5_399_900) == 106.75
