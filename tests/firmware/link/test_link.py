from random import Random
from struct import pack

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barymesh.simulator import Faults, SimulatedNetwork
from barynode.link.frames import CONTROL, GREET, MAX_BODY, RANGING
from barynode.link.link import Link
from barynode.link.peers import MAX_PEERS

KEY, OTHER_KEY = bytes(32), bytes(range(32))


class Listener:
    """A link that keeps what it is handed."""

    def __init__(self, port, address, key):
        self.port, self.link, self.heard = port, Link(port, address, key), []
        self.link.on(CONTROL, lambda sender, body, rssi_dbm: self.heard.append((sender, body)))

    def poll(self):
        return self.link.poll(self.port.now_ms())


class Room:
    """Boards that all hear each other, and a tape of every frame that each has sent."""

    def __init__(self, addresses=(1, 2), keys=None, seed=1, **faults):
        names = [str(index) for index in range(len(addresses))]
        self.tapes = [[] for _ in names]

        def program(port):
            index = int(port.name)

            def send(frame):
                self.tapes[index].append(frame)
                return port.radio.send(frame)

            port.send = send
            return Listener(port, addresses[index], keys[index] if keys else KEY)

        hears = dict.fromkeys(names, names)
        self.network = SimulatedNetwork(names, hears, seed, Faults(**faults), program=program)
        self.boards = list(self.network.boards.values())
        self.network.wait(2)

    def __getitem__(self, index):
        return self.boards[index].node

    def say(self, index, body, kind=CONTROL):
        assert self[index].link.send(kind, body)
        self.network.wait(0.1)

    def play(self, frames, to=1, mac=None):
        for frame in list(frames):
            self.boards[to].radio.deliver((mac or self.boards[0].mac, frame, -50))

    def reboot(self, index):
        self.boards[index].switch_off()
        self.boards[index].switch_on()

    def drops(self, index=1):
        return self[index].link.report()["drops"]


def test_boards_find_each_other_and_talk():
    room = Room((1, 2, 3))
    room.say(0, bytes(MAX_BODY))
    assert room[2].link.neighbours() == {1: -60, 2: -60}
    assert room[1].heard == room[2].heard == [(1, bytes(MAX_BODY))]
    assert room[0].link.report()["bytes"] == sum(map(len, room.tapes[0]))
    with pytest.raises(ValueError, match="too long"):
        room.say(0, bytes(MAX_BODY + 1))


def test_two_networks_on_one_channel_ignore_each_other():
    room = Room((1, 2, 1, 2), keys=(KEY, KEY, OTHER_KEY, OTHER_KEY))
    room.say(0, b"ours")
    room.say(2, b"theirs")
    assert (room[1].heard, room[3].heard) == ([(1, b"ours")], [(1, b"theirs")])
    assert room.drops()["foreign"] == len(room.tapes[2] + room.tapes[3])
    assert room[1].link.report()["clashes"] == []


def test_each_drop_is_counted_by_its_cause():
    room = Room()
    room.say(0, b"hello")
    before, frame = room.drops(), room.tapes[0][-1]
    room.play([frame[:9], b"\x03" + frame[1:], frame[:-1] + bytes([frame[-1] ^ 1]), frame])
    room.play([frame], mac=b"\x02other")
    room.say(0, b"", RANGING)
    room.say(0, room[0].link.life + room.boards[0].mac, GREET)
    assert room.drops() == before | {
        "truncated": 1,
        "version": 1,
        "corrupt": 1,
        "unverified": before.get("unverified", 0) + 1,
        "replayed": 1,
        "unhandled": 1,
        "malformed": 1,
    }
    assert room[1].heard == [(1, b"hello")]


@pytest.mark.parametrize("pause_s", [0, 2, 60])
@pytest.mark.parametrize("rebooted", [(), (0,), (1,), (0, 1)])
def test_a_recording_is_refused_whoever_has_rebooted(rebooted, pause_s):
    room = Room()
    room.say(0, b"once")
    tape = list(room.tapes[0])
    for index in rebooted:
        room.reboot(index)
    room[1].heard.clear()
    room.network.wait(pause_s)
    for _ in range(3):  # also after the recording has provoked a challenge
        room.play(tape)
        room.network.wait(0.5)
    room.say(0, b"new")
    assert room[1].heard == [(1, b"new")]


def test_a_recording_cannot_stand_in_for_a_board_that_is_off():
    room = Room()
    room.say(0, b"once")
    room.boards[0].switch_off()
    room.reboot(1)
    for _ in range(20):
        room.play(room.tapes[0])
        room.network.wait(0.3)
    assert (room[1].heard, room[1].link.neighbours()) == ([], {})


@pytest.mark.parametrize("seed", range(40))
def test_no_earlier_life_comes_back_after_the_flash_is_erased(seed):
    room, rng = Room(seed=seed), Random(seed)
    for life in range(4):
        room.say(0, b"%d" % life)
        tape = list(room.tapes[0])
        room.boards[0].files.clear()
        room.reboot(0)
        room.network.wait(rng.choice([0.4, 1, 5]))
        for _ in range(rng.choice([0, 10])):
            room.say(0, b"", RANGING)
        for _ in range(4):
            room.play(tape if rng.random() < 0.5 else rng.sample(tape, len(tape)))
            room.network.wait(rng.choice([0.05, 0.7, 4]))
    assert room[1].heard == [(1, b"%d" % life) for life in range(4)]


def test_an_earlier_lifes_echo_of_a_challenge_that_is_still_open_is_refused():
    room = Room()
    room.boards[0].radio.listeners.clear()  # what it sends now is only recorded
    room[1].link.greet()
    room.boards[1].run()
    room.network.wait(0.5)
    room.say(0, b"withheld")
    tape = list(room.tapes[0])
    room.boards[0].radio.listeners.append(room.boards[1].radio)
    room.reboot(0)
    room.network.wait(0.5)
    room.play(tape)
    room.say(0, b"new")
    assert room[1].heard == [(1, b"new")]


def test_a_rebooted_board_whose_greetings_were_lost_is_challenged():
    room = Room()
    room.boards[0].radio.listeners.clear()
    room.reboot(0)
    room.network.wait(2)
    room.boards[0].radio.listeners.append(room.boards[1].radio)
    for _ in range(5):
        room.say(0, b"back")
    assert room[1].heard[-1] == (1, b"back")


def test_life_and_counter_never_repeat_and_leave_the_flash_alone():
    room, nonces = Room(), []
    room.boards[0].files["counter"] = b"\x01\xfe\xff\xff\xff"  # as version 1 left it
    for _ in range(50):
        room.reboot(0)
        room.network.wait(0.5)
        room.say(0, b"")
        nonces.append(room[0].link.life + room.tapes[0][-1][6:10])
    assert len(set(nonces)) == len(room[1].heard) == 50
    assert room.boards[0].writes == 0


def test_a_counter_that_runs_out_begins_a_new_life():
    room = Room()
    life, room[0].link._counter = room[0].link.life, 0xFFFFFFFE
    for _ in range(20):
        room.say(0, b"on")
    room.say(0, b"last")
    assert room[0].link.life != life
    assert room[1].heard[-1] == (1, b"last")


def test_more_challenges_than_one_greeting_holds_are_all_echoed():
    room = Room(range(1, 35))
    assert {len(room[index].link.neighbours()) for index in range(34)} == {33}


def test_two_boards_with_one_address_are_reported_by_all():
    room = Room((1, 2, 2))
    assert [room[index].link.report()["clashes"] for index in range(3)] == [[2], [2], [2]]


def test_a_full_table_makes_room_for_a_preferred_peer():
    room = Room()
    link, seal = room[1].link, room[0].link.seal

    def introduce(address):
        link.greet()
        room.boards[1].run()
        room.network.wait(1)
        life, mac = bytes(8), address.to_bytes(6)
        greeting = room.tapes[1][-1]
        challenge = seal.open(link.life, int.from_bytes(greeting[6:10], "little"), greeting)[:8]
        echo = life + mac + pack("<8sB", b"", 0) + challenge
        room.play([seal.wrap(life, GREET, address, 1, echo)], mac=mac)

    link.prefer([1, 500, *range(20, 100)])
    for address in range(10, 9 + MAX_PEERS):
        introduce(address)
    assert len(link.neighbours()) == MAX_PEERS
    introduce(500)
    assert {1, 500} <= set(link.neighbours())
    assert 10 not in link.neighbours()
    link.prefer(link.neighbours())
    introduce(501)
    assert len(link.neighbours()) == MAX_PEERS
    assert room.drops()["crowded"] == 1


@given(
    st.lists(st.binary(min_size=1, max_size=226), max_size=20), st.integers(0, 24), st.booleans()
)
def test_noise_is_counted_and_never_delivered(frames, good_bytes, greeting):
    room = Room()
    room.say(0, bytes(30), RANGING)
    prefix = room.tapes[0][0 if greeting else -1][:good_bytes]
    before = sum(room.drops().values())
    room.play(prefix + frame for frame in frames)
    assert "malformed" not in room.drops()
    assert sum(room.drops().values()) == before + len(frames)
    assert room[1].heard == []
