"""No stored content stops a node, and a bad field costs only itself."""

import copy
import functools
import json
import math
import subprocess
from random import Random

import pytest

from barymesh.emulator.process.interpreter import find_interpreter
from barymesh.errors import DeviceError
from barymesh.fleet.build import bundle
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.fleet.status import concerns, read_status
from barymesh.model.site import Options
from barymesh.survey.job import survey
from barymesh.survey.network import ask, pack_ranges
from small_networks import mesh_of, network_of, site_of

PINS = {"sck": 18, "miso": 19, "mosi": 23, "cs": 4, "rst": 27}
BOARD = {"profile": "mine", "channel": 6, "tx_power_dbm": 8.5, "led_pin": 0, "uwb_pins": PINS}
CALIBRATION = {"antenna_delay": 16500, "rssi_offset_db": -2.5, "sonar": {"gain": [1, 'a"nan\\']}}
ODD = [None, True, False, 0, -1, 70000, 10**30, 0.5, 1e30, math.nan, math.inf, -math.inf]
ODD += ["", "x", "rssi", "00" * 16, "é" * 300, [], ["rssi"], [1, 2], [1, 2, 3], [True] * 3]
ODD += [[1, 2, math.nan], [[1], [2], [3]], {}, {"a": 1, "b": 2, "c": 3}, {"format": 1}]
WRECKS = [b"", b"\xff\xfe{", b"null", b"7", b'"format"', b"[" * 5000, b"{}"]

# Boots a node on each set of files, and prints what it answers.
BOOT = """
import json, sys
from barynode.control.node import Node
class Port:
    mac = bytes(6)
    def __init__(self, files): self.load = files.get
    now_ms = lambda self: self.time_ms
    time_ms = 0
    random_below = lambda self, limit: 0
    read_console = receive = configure = store = send = lambda *arguments: None
    health = lambda self: {}
    cipher = lambda self, key: self
    seal = lambda self, nonce, data, header_bytes: bytes(data)
    dropped_frames = lambda self: 0
    def record_exception(self, error): raise error
for line in sys.stdin:
    node = Node(Port({name: bytes.fromhex(data) for name, data in json.loads(line).items()}))
    replies = [node.execute({"do": verb}) for verb in ("status", "get")]
    node.map_position_mm(), node.outcome, node.poll()
    print(json.dumps(replies))
"""


@functools.cache
def sound_documents():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    network.call(network.addresses["e"], {"do": "set", "calibration": CALIBRATION, "height": 2.5})
    files = network.boards["e"].files
    documents = {name: json.loads(files[name]) for name in files if name.endswith(".json")}
    documents["identity.json"]["board"] = BOARD
    return documents


def files_with(*changes):
    """A surveyed board's files. Each change is the path to a field, and then its new value."""
    documents = copy.deepcopy(sound_documents())
    for *path, last, value in changes:
        functools.reduce(lambda part, key: part[key], path, documents)[last] = value
    return {name: json.dumps(document).encode() for name, document in documents.items()}


def paths(part, path=()):
    if isinstance(part, dict | list):
        for key in part if isinstance(part, dict) else range(min(len(part), 2)):
            yield (*path, key)
            yield from paths(part[key], (*path, key))


def spoiled_files(count):
    rng, fields = Random(1), list(paths(sound_documents()))
    yield files_with(("identity.json", "format", 70000))
    for _ in range(count - 1):
        chosen = sorted(rng.sample(fields, rng.randint(1, 3)), key=len, reverse=True)
        files = files_with(*[(*path, rng.choice(ODD)) for path in chosen])
        if rng.random() < 0.2:
            name = rng.choice(sorted(files))
            cut = rng.randrange(len(files[name]))
            flipped = files[name][:cut] + rng.randbytes(1) + files[name][cut + 1 :]
            files[name] = rng.choice([files[name][:cut], flipped, rng.choice(WRECKS)])
        yield files


def boot(files, network=None):
    network = network or network_of(site_of())
    network.switch_off("e")
    network.boards["e"].files.update(files)
    network.switch_on("e")
    return network, network.node("e")


def under_micropython(cases, folder):
    interpreter = find_interpreter()
    bundle.write_files(folder, bundle.package_files(None))
    lines = "".join(json.dumps({n: f[n].hex() for n in f}) + "\n" for f in cases)
    done = subprocess.run(
        [interpreter.path, "-c", BOOT],
        cwd=folder / "lib",
        input=lines.encode(),
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout[-600:] + done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_no_stored_content_stops_a_node():
    faults = set()
    for files in spoiled_files(200):
        network, node = boot(files)
        network.wait(20)  # past the survey or measurement that it starts unasked
        reply = Gateway(network.console("e")).call(0, {"do": "status"})
        assert reply.get("error") == node.fault, files
        # A kind that is well spelled may still name no ranger.
        assert isinstance(network.boards["e"].exception, ImportError | None), files
        node.map_position_mm()
        faults.add(node.fault)
    assert faults == {None, "identity", "format"}


def test_nor_one_under_micropython(tmp_path):
    replies = under_micropython(spoiled_files(300), tmp_path)
    assert len(replies) == 300
    assert {status.get("error") for status, _ in replies} == {None, "identity", "format"}


def test_what_a_board_prints_but_cannot_parse_costs_one_setting(tmp_path):
    files = files_with(("settings.json", "height", math.nan))
    printed = files | {"settings.json": files["settings.json"].replace(b"NaN", b"-inf")}
    for status, settings in under_micropython([files, printed], tmp_path):
        assert status["ignored"] == ["settings.json:height"]
        assert settings["calibration"] == CALIBRATION


def test_sound_files_load_whole():
    _, node = boot(files_with())
    assert node.ignored == []
    assert node.settings == sound_documents()["settings.json"]
    assert node.outcome == sound_documents()["position.json"]["outcome"]
    assert node.outcome["memory"]["peers"]


BAD_SETTINGS = [
    ("ranging", ["rssi"]),
    ("ranging", "../x"),
    ("height", True),
    ("height", math.nan),
    ("anchor", [True, 0, 0]),
    ("origin", "abc"),
    ("ranges", "!!!!"),
    ("ranges", 2 * pack_ranges({2: (1, 0), 3: (1, 0), 4: (1, 0)})),
    ("calibration", [16500]),
    ("calibration.antenna_delay", "16500"),
    ("calibration.antenna_delay", 65536),
    ("calibration.rssi_offset_db", None),
    ("calibration.sonar", [math.inf]),
]


@pytest.mark.parametrize(("field", "value"), BAD_SETTINGS)
def test_a_refusal_names_the_setting(field, value):
    name, _, key = field.partition(".")
    with pytest.raises(DeviceError, match=f"refused 'set'.*'{field}'"):
        ask(mesh_of("ab"), 1, {"do": "set", name: {key: value} if key else value})


@pytest.mark.parametrize(("field", "value"), BAD_SETTINGS)
def test_a_bad_setting_is_named_and_costs_no_other(field, value):
    name, _, key = field.partition(".")
    network, node = boot(files_with(("settings.json", *field.split("."), value)))
    sound = sound_documents()["settings.json"]
    assert node.settings | {name: sound[name]} == sound
    assert not key or node.settings[name] == {k: v for k, v in CALIBRATION.items() if k != key}
    (concern,) = concerns(read_status(Gateway(network.console("e"))), load_project())
    assert concern.startswith(f"e ignores a bad `{field}` in its settings.json. Run `barymesh ")

    node.execute({"do": "set", name: node.settings[name]})
    assert node.ignored == boot({}, network)[1].ignored == []


@pytest.mark.parametrize(
    ("field", "value"),
    [("key", "00" * 16), ("key", "zz" * 32), ("address", 0), ("address", True), ("name", 5)],
)
def test_a_board_with_an_unusable_identity_says_so_on_its_serial_port(field, value):
    network, _ = boot(files_with(("identity.json", field, value)))
    with pytest.raises(DeviceError, match=f"barymesh flash.*'{field}'"):
        Gateway(network.console("e")).hello()


@pytest.mark.parametrize(
    ("field", "value"),
    [("channel", 15), ("tx_power_dbm", "max"), ("led_pin", True), ("uwb_pins", {"cs": 4})],
)
def test_a_board_keeps_the_sound_part_of_its_profile(field, value):
    network, applied = network_of(site_of()), []
    network.boards["e"].configure = applied.append
    _, node = boot(files_with(("identity.json", "board", field, value)), network)
    assert applied == [{name: BOARD[name] for name in BOARD.keys() - {"profile", field}}]
    assert node.ignored == [f"identity.json:board.{field}"]


def test_a_bad_memory_costs_neither_the_position_nor_the_next_survey():
    network, node = boot(files_with(("position.json", "outcome", "memory", "told", [1])))
    assert node.position
    assert node.ignored == ["position.json:outcome.memory"]
    survey(network, site_of(), Options())
    assert node.outcome["status"] == "located"
    assert node.ignored == boot({}, network)[1].ignored == []
