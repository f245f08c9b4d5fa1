from struct import pack

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barymesh.simulator import Failure
from barymesh.simulator.air import MEAN_WAIT_US, airtime_us
from barynode.link.frames import GREET, ROUND
from barynode.link.link import Link
from barynode.link.mailbox import HEAD, MAX_MESSAGE, PART_BYTES, Mailbox
from toy_mesh import JOB, ToyMesh, clique, scattered, strip

OTHER_JOB = b"\x01\x05\x00"


def attempts(mesh):
    return {mesh[address].rounds.attempt for address in mesh.alive()}


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"loss": 0.4},
        {"bursts": 0.2},
        {"duplicates": 0.3, "delay_ms": 150},
        {"corrupt": 0.2},
        {"hidden": 1},
        {"one_way": 0.1},
        {"compute_ms": 300, "buffer_bytes": 526},
        {"compute_ms": 3000},
        {"loss": 0.3, "bursts": 0.1, "duplicates": 0.1, "delay_ms": 40, "hidden": 0.5},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_a_bad_channel_does_not_change_the_answer(faults, seed):
    mesh = ToyMesh(strip(12, width=4), seed, sizes=(20, 180, 0, 500), **faults)
    assert mesh.run() == mesh.expected()


def test_a_chain_with_no_relays_survives_heavy_loss():
    mesh = ToyMesh(strip(10), rounds=30, loss=0.4, duplicates=0.2)
    assert mesh.run() == mesh.expected()


@pytest.mark.parametrize("size", [PART_BYTES, PART_BYTES + 1, 2 * PART_BYTES, MAX_MESSAGE])
def test_messages_arrive_whole_at_each_boundary(size):
    mesh = ToyMesh(clique(3), rounds=5, sizes=(size,), loss=0.2)
    assert mesh.run() == mesh.expected()


def test_a_one_way_link_is_bridged_without_a_restart():
    mesh = ToyMesh(clique(3), rounds=30, sizes=(400,), radio={1: {2, 3}, 2: {3}, 3: {1, 2}})
    assert mesh.run() == mesh.expected()
    assert attempts(mesh) == {0}


@pytest.mark.parametrize("seed", range(4))
def test_a_one_way_link_with_no_bridge_is_left_out_at_both_ends(seed):
    radio = strip(4) | {3: {4}}
    mesh = ToyMesh(strip(4), seed, radio=radio, loss=0.2)
    mesh.start(3)
    answers = mesh.run(1)
    mesh.graph = {1: {2}, 2: {1}, 3: {4}, 4: {3}}
    assert answers == mesh.expected()


def test_a_board_with_no_ranges_passes_the_run_on():
    mesh = ToyMesh({1: set(), 2: {3}, 3: {2}}, radio=strip(3), loss=0.2)
    assert mesh.run() == mesh.expected()


@pytest.mark.parametrize("victim", [1, 4])
@pytest.mark.parametrize("round", [0, 1, 2, 7, 11])
def test_the_rest_finish_without_a_node_that_dies(victim, round):
    mesh = ToyMesh(strip(7, width=2), failures=(Failure(str(victim), round),))
    mesh.start(7)
    assert mesh.settle() == mesh.expected(without={victim})


@pytest.mark.parametrize("reboot_s", [0.1, 3, 6, 12])
@pytest.mark.parametrize("round", [0, 1, 2, 7, 11])
def test_a_rebooted_node_rejoins(round, reboot_s):
    failures = (Failure("3", round, reboot_s),)
    rounds = 500 if (round, reboot_s) == (0, 6) else 12  # so that it powers up in mid-run
    mesh = ToyMesh(strip(6, width=2), rounds=rounds, failures=failures)
    answers = mesh.run()
    if mesh[3] and mesh[3].rounds.run:
        assert answers == mesh.expected()
    else:  # the run was over before it came back
        assert (round, reboot_s) in ((0, 12), (1, 12))


def test_each_half_of_a_split_network_finishes():
    mesh = ToyMesh(strip(7), failures=(Failure("4", 5),))
    assert mesh.run() == mesh.expected(without={4})


def test_a_node_that_keeps_rebooting_is_shunned():
    mesh = ToyMesh(clique(4), failures=(Failure("4", 5, 0.5),) * 50)
    mesh.start()
    mesh.network.wait(60)
    assert [mesh[address].answer for address in (1, 2, 3)] == [*mesh.expected({4}).values()]
    assert mesh[1].rounds.report()["shunned"] == [4]


@pytest.mark.parametrize("forgetful", [(), (1,), (1, 2, 3)])
@pytest.mark.parametrize("wait_s", [0.5, 30], ids=["running", "done"])
@pytest.mark.parametrize("old_run", [5, 20_000, 0xFFFE])
def test_a_new_run_wins_even_if_its_starter_has_rebooted(forgetful, wait_s, old_run):
    mesh = ToyMesh(strip(6), rounds=60)
    mesh[1].rounds.run = old_run
    mesh.start()
    mesh.network.wait(wait_s)
    for address in forgetful:
        mesh.network.switch_off(str(address))
        mesh.network.switch_on(str(address))
    assert mesh.run(job=OTHER_JOB) == mesh.expected(job=OTHER_JOB)


@pytest.mark.parametrize("seed", range(3))
def test_boards_that_all_start_by_themselves_end_in_one_run(seed):
    mesh = ToyMesh(scattered(15, 0.5), seed, loss=0.1)
    for address in mesh.graph:
        mesh.start(address)
        mesh.network.wait(0.1 * seed)
    assert mesh.settle() == mesh.expected()
    assert len({mesh[address].rounds.run for address in mesh.graph}) == 1


def troubled(mesh, trouble, times):
    """Node 2 calls `trouble` in round 4 of its first attempts."""
    sound, left = mesh.talk, [times]

    def talk(address, peers, job):
        inner = sound(address, peers, job)
        inbox = None
        for round in range(99):
            if (address, round) == (2, 4) and left[0]:
                left[0] -= 1
                yield trouble()
            try:
                inbox = yield inner.send(inbox)
            except StopIteration as stop:
                return stop.value

    mesh.talk = talk
    answers = mesh.run()
    mesh.talk = sound
    return answers


def test_one_exception_costs_a_restart():
    mesh = ToyMesh(clique(4))
    assert troubled(mesh, lambda: 1 / 0, times=1) == mesh.expected()
    assert mesh[2].rounds.report()["errors"] == 1


@pytest.mark.parametrize("trouble", [lambda: 1 / 0, lambda: bytes(MAX_MESSAGE + 1)])
def test_a_node_that_keeps_raising_sits_out_one_run(trouble):
    mesh = ToyMesh(clique(4))
    assert troubled(mesh, trouble, times=99) == mesh.expected({2}) | {2: None}
    report = mesh[2].rounds.report()
    assert report["state"] == "failed"
    assert "Error" in report["exception"]
    assert mesh.run() == mesh.expected()


def test_no_heap_for_a_frame_costs_a_restart():
    mesh = ToyMesh(clique(4))
    link = mesh[2].link

    def send(kind, body):
        if mesh[2].rounds.round < 4:
            return Link.send(link, kind, body)
        del link.send
        raise MemoryError

    link.send = send
    assert mesh.run() == mesh.expected()
    assert mesh[2].rounds.report()["exception"] == "MemoryError()"


def test_nodes_that_disagree_on_the_last_round_do_not_hang():
    def talk(address, peers, job):
        inbox = yield b"here"
        peers[:] = [peer for peer, message in zip(peers, inbox, strict=True) if message]
        for _ in range(3 * address):
            yield b""
        return len(peers)

    mesh = ToyMesh(clique(2))
    mesh.talk = talk
    assert mesh.run()[2] == 0


def test_loss_of_a_tenth_costs_at_most_twice_the_frames():
    frames = []
    for loss in (0, 0.1):
        mesh = ToyMesh(scattered(25, 0.6), rounds=30, sizes=(20, 180, 96, 120), loss=loss)
        assert mesh.run() == mesh.expected()
        frames.append(mesh.network.stats().frames)
    assert frames[0] < frames[1] <= 2 * frames[0]


def test_on_a_clean_channel_a_round_is_little_more_than_a_frame_from_each():
    mesh = ToyMesh(clique(20), rounds=20, sizes=(90,))
    assert mesh.run() == mesh.expected()
    stats, messages = mesh.network.stats(), 20 * 20
    assert stats.frames < 1.2 * messages
    assert stats.seconds < 1.4 * messages * (airtime_us(34 + 90) + MEAN_WAIT_US) / 1e6


def test_second_copies_come_with_loss_and_go_with_it():
    mesh = ToyMesh(clique(6), rounds=150, sizes=(90,), loss=0.15)
    frames = []
    for spoils in (True, False, False):
        mesh.network.air.spoils = spoils
        assert mesh.run() == mesh.expected()
        frames.append(mesh.network.stats().frames / (6 * 150))
    assert frames[0] > 2 and frames[2] < 1.1


@pytest.mark.parametrize(("helper", "answers"), [(1, True), (4, False)])
def test_only_the_helper_that_an_ask_names_answers_for_another(helper, answers):
    mailbox, head = Mailbox(1), bytes(12)
    mailbox.take()
    mailbox.post(b"own", (2, 3))
    mailbox.records(200)
    record = pack("<HBB", 2, 0, 3) + b"two"
    mailbox.read_records(head + record, 12, 0)
    asks = pack("<HBHB", helper, 0, 2, 0x7F)
    assert mailbox.read_asks(head + asks, 18, 0, False, False) == (0 if answers else -1)
    assert mailbox.records(200) == (record if answers else b"")


def test_the_air_is_quiet_once_a_run_is_done():
    mesh = ToyMesh(strip(8, width=3), loss=0.2, one_way=0.1)
    mesh.run()
    mesh.network.wait(10)
    frames = mesh.network.air.frames
    mesh.network.wait(100)
    assert mesh.network.air.frames == frames


RECORDS = st.builds(
    lambda origin, code, data: pack("<HBB", origin, code, len(data)) + data,
    st.integers(0, 4),
    st.integers(0, 255),
    st.binary(max_size=20),
)


@given(
    st.sampled_from([GREET, ROUND]),
    st.none() | st.tuples(st.integers(0, 255), st.integers(0, 6), st.sampled_from([0, 1, 2, 255])),
    st.binary(max_size=200) | st.lists(RECORDS, max_size=6).map(b"".join),
)
def test_nonsense_from_a_holder_of_the_key_does_not_outlast_the_run(kind, head, rest):
    mesh = ToyMesh(clique(3), rounds=6)
    run = mesh.start()
    mesh.network.wait(0.05)
    mesh[2].link.send(kind, (pack(HEAD, pack("<HB", run, 0) + JOB, *head) if head else b"") + rest)
    mesh.settle()
    assert mesh.run() == mesh.expected()
