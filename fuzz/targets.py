"""What must hold of each parser, whatever bytes it is given.

`fuzz/run.py` drives these with atheris, and the tests drive them with Hypothesis.
"""

from __future__ import annotations

import json
import math
import struct
import tempfile
import zlib
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from barymesh import files
from barymesh.errors import InputError
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.update.version import Version
from barymesh.model.site import Site
from barymesh.model.text import printable
from barymesh.simulator import SimulatedNetwork
from barymesh.simulator.network import KEY
from barymesh.survey.network import Json, pack_ranges
from barynode.control import packet
from barynode.link.frames import MAX_BODY
from barynode.update import session
from barynode.update.image import MARK, WINDOW_BITS

_MOST_PIECES = 12
_CHOICES = ("a=2,range=3", "pair=1,range=2,inches=3", "time=1,range=*")
_OFFERS = {"a": 1.0, "b": 2.0, "c": 4.0}
_OLD_IMAGE = MARK + b"stays" + MARK + b"goes"
_NEW = Version(MARK + b"comes" + MARK + b"stays")
_PATCH = _NEW.patch({sha256(b"stays").digest()[:8]})
_PAGE_0 = sha256(_PATCH).digest()[:4] + bytes(2)


def user_files(data: bytes) -> None:
    """A file is refused with a printable message, or gives a sound site that can be saved."""
    with tempfile.TemporaryDirectory() as folder:
        path, copy = Path(folder, "input"), Path(folder, "copy.csv")
        path.write_bytes(data)
        for columns in _CHOICES:
            _read(path, None, columns)
        if site := _read(path, None):
            assert all(link.a != link.b and -1 < link.range_m < math.inf for link in site.links)
            assert {id for link in site.links for id in (link.a, link.b)} <= set(site.ids)
            # Readings either side of zero can average to the 0 that stands for a missed one.
            if links := [link for link in site.links if link.range_m]:
                files.write_ranges(links, copy)
                again = files.read_site(copy).links
                assert {(frozenset((k.a, k.b)), k.range_m) for k in again} == {
                    (frozenset((k.a, k.b)), k.range_m) for k in links
                }
        if (site := _read(None, path)) and site.anchors:
            assert all(math.isfinite(value) for point in site.anchors.values() for value in point)
            files.write_points(site.anchors, copy)
            assert files.read_points(copy) == site.anchors


def _read(ranges: Path | None, anchors: Path | None, columns: str | None = None) -> Site | None:
    site = None
    try:
        site = files.read_site(ranges, anchors, columns=columns)
        messages = site.warnings
    except InputError as error:
        messages = [str(error)]
    assert all(printable(message) == message for message in messages)
    return site


def radio_frames(data: bytes) -> None:
    """Frames made without the key never change a sum, and those made with it stop no node."""
    network = _three_nodes()
    victim, peer = network.boards["a"], network.boards["b"]
    network.call(1, {"do": "start", "job": {"method": "sum"}})
    signed = False
    for choice, piece in _pieces(data):
        network.wait((choice >> 3) / 1000)
        if choice & 4:
            signed = True
            peer.node.link.send(choice & 3, piece[:MAX_BODY])
        else:
            victim.radio.ring.append((peer.mac, piece[:250], -60))
            victim.run()
    network.wait(3)
    assert Gateway(network.console("a")).hello()["name"] == "a"
    if not signed:
        assert victim.node.total == [sum(_OFFERS.values())]


def serial_lines(data: bytes) -> None:
    """After any noise, packet or command on its serial port, a board and its host still talk."""
    network = _three_nodes()
    console = network.console("a")
    for call, (choice, piece) in enumerate(_pieces(data)):
        if choice & 3 == 0:
            network.boards["a"].line.printed += piece  # toward the host
        elif choice & 3 == 1:
            console.write(piece)
        elif choice & 3 == 2:
            console.write(packet.to_line(piece[: packet.MAX_PACKET]))
        else:
            command = piece[: packet.chunk_room([0])]
            chunk = struct.pack(packet.CHUNK, call, 0, len(command)) + command
            console.write(packet.to_line(packet.encode(packet.ASK, call, 0, [0], chunk)))
    network.wait(1)
    assert Gateway(console).hello()["name"] == "a"


def update_input(data: bytes) -> None:
    """No frame, command or patch, even under a signed offer, readies another image than that."""
    from barymesh.simulator.updates import UpdatableNetwork  # which needs LittleFS

    network = UpdatableNetwork({"a": _OLD_IMAGE}, {})
    board, flash = network.boards["a"], network.flashes["a"]

    def step(name: str, **arguments: object) -> Json:
        reply = network.call(1, {"do": "update", "step": name, **arguments})
        network.wait(0.02)
        return reply

    def offer(patch: bytes) -> None:
        step("offer", offer=b64encode(_NEW.offer(patch, KEY, False)).decode(), source=2)

    offer(_PATCH)
    for choice, piece in _pieces(data):
        if choice % 5 == 0 and board.node.updating:
            board.node.updating.hear(piece)  # as from a board with the key
        elif choice % 5 == 1:
            step("offer", offer=b64encode(piece).decode(), source=choice)
        elif choice % 5 == 2:
            with suppress(RecursionError, ValueError):
                network.call(1, json.loads(b'{"do":"update",' + piece))
        elif piece:
            patch = piece if choice % 5 == 3 else zlib.compress(piece, wbits=-WINDOW_BITS)
            offer(patch)
            step("feed", page=0, chunk=0, data=b64encode(patch).decode())
        board.run()
        network.wait(0.02)
    if step("look")["state"] == "ready":
        with flash.open(session.NEW + session.IMAGE, "rb") as file:
            assert file.read() == _NEW.image
    step("switch", version=_NEW.id, trial_s=30)
    network.wait(3)
    assert network.node("a") and set(network.booted["a"]) <= {_OLD_IMAGE, _NEW.image}


def _pieces(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The input as records of a choice byte, a length byte and that many bytes."""
    for _ in range(_MOST_PIECES):
        if len(data) < 2:
            return
        yield data[0], data[2 : 2 + data[1]]
        data = data[2 + data[1] :]


def _piece(choice: int, body: bytes) -> bytes:
    return bytes([choice, len(body)]) + body


def _three_nodes() -> SimulatedNetwork:
    network = SimulatedNetwork(list(_OFFERS), dict.fromkeys(_OFFERS, frozenset(_OFFERS)))
    addresses = network.discover()
    for name, address in addresses.items():
        ranges = {other: (1.0, 0.0) for other in addresses.values() if other != address}
        network.call(address, {"do": "set", "ranges": pack_ranges(ranges)})
        network.call(address, {"do": "offer", "values": [_OFFERS[name]]})
    return network


TARGETS: dict[str, Callable[[bytes], None]] = {
    "files": user_files,
    "frames": radio_frames,
    "serial": serial_lines,
    "update": update_input,
}

SEEDS = {
    "files": [
        b"a,b,range,sigma,samples\nn1,n2,1.5,0.1,3\nn2,007,-1,,\n",
        b"Hall\n# note\nfrom;to;dist (mm)\n1;2;1.234,5\n2;3;NaN\n",
        b"n1 n2 1,5\nn2 n3 2.25 m\n",
        b",p,q,r\np,0,1.5,NA\nq,,0,2\nr,,,0\n",
        b'id,x,y,z,status\n"a,1",1,2,3,anchor\nb,,,2.5,\nc,1,1,1,ambiguous\n',
        "Object\tX\tY\tZ\nKüche\t1\t-2\t3e0\n".encode("utf-16"),
        b"0: {x: 1, y: 2, z: 3}\n1:\n  x: 4\n  y: 5\n  z: 6\n",
        b"n_anchors: 1\nanchor0_pos: [0, 2, 1.85]\n",
        b'{"format": 1, "nodes": [{"id": "n", "status": "located", "position": [1, 2, 3]}]}',
        b",near,far,distance,unit\n0,p,q,15,cm\n1,q,r,2.5,m\n2,p,r,3,ft\n",
        b"From,To,Distance (ft),Inches,16ths\np,q,12,6,8\nq,r,3,,\n",
        b"A1-A2,12' 6 1/2\"\nA2-A3,3 m 20 cm\n",
        b"0 1.5 2.5 3\n1.5 0 2 1\n2.5 2 0 4\n3 1 4 0\n",
        b"0\n1.5,0\n2.5,2,0\n",
        b"time,tag,dist_A1 (mm),dist_A2 (mm)\n23:59:59.5,t,1500,\n00:00:01,t,-1,2500\n",
        b"t,1,2,3\n" + b"".join(b"%d,%d.5,%d.5,9.5\n" % (k, k, 20 - k) for k in range(10)),
        b'[{"from": "p", "to": "q", "distance": 1.5}, {"from": 1, "to": "q", "distance": null}]',
        b'{"t": 1, "tag": "T", "ranges": {"A": 1.5}}\n{"t": 2, "tag": "T", "ranges": {"B": 2}}\n',
        b'{"unit": "cm", "ids": ["p", "q", "r"], "matrix": [[0, 3, 4], [3, 0, 5], [4, 5, 0]]}',
        b'{"a": ["p", "q"], "b": ["q", "r"], "range": [1, 2]}',
        b"dwm> les\r\n0A1F[0.00,0.00,2.25]=3.18 1E10[5.00,-0.50,2.25]=6.51 le_us=2576\r\n",
        b"[12.500] DIST,2,AN0,0A1F,0.00,0.00,2.25,3.18,AN1,1E10,5.00,-0.50,2.25,6.51\n",
        b"AT+RANGE=tid:3,mask:03,seq:9,range:(318,120,0,0),ancid:(2,0,-1,-1)\r\nOK\r\n",
        b"Point,N,E,RL,Code\n101,5000.25,1000.5,20,CP\n",
        "id,lat,lon,alt\np,45°04'13.1\"N,7.6868565 E,240\nq,45.0704,7.6869,241\n".encode(),
        b'{"features": [{"type": "Feature", "id": "p", "properties": {"status": "anchor"},'
        b'"geometry": {"type": "Point", "coordinates": [7.6868565, 45.0703128, 240]}}]}',
        b'{"format": 1, "nodes": [{"id": "n", "status": "anchor", "position": [0, 0, 3],'
        b'"geodetic": [45.0703128, 7.6868565, 3]}]}',
    ],
    "frames": [_piece(8 + choice, bytes(range(40))) for choice in range(8)],
    "serial": [
        _piece(0, b"rst:0x1 (POWERON_RESET)\r\n@AAAA\n"),
        _piece(1, packet.to_line(b"\x01\x00\x00\x00\x00\x01\x00\x00")),
        _piece(2, packet.encode(packet.ASK, 1, 0, [1, 2], bytes(12))),
        _piece(3, b'{"do":"set","anchor":[1,2,3],"height":null,"origin":[0,0,0]}'),
        _piece(3, b'{"do":"start","job":{"method":"sum","k":5}}'),
    ],
    "update": [
        _piece(0, b"\1" + _PAGE_0 + b"\0" + _PATCH) + _piece(0, b"\0" + _PAGE_0 + b"\1\0\1\0\0\0"),
        _piece(1, _NEW.offer(_PATCH, KEY, True)),
        _piece(2, b'"step":"feed","page":0,"chunk":0,"data":"%s"}' % b64encode(_PATCH)),
        _piece(2, b'"step":"keep","version":"00","restart_ms":1}') + _piece(2, b'"step":"why"}'),
        _piece(2, b'"step":"switch","version":"00","trial_s":30}') + _piece(2, b'"step":"close"}'),
        _piece(3, _PATCH),
        _piece(4, zlib.decompress(_PATCH, -WINDOW_BITS)),
    ],
}
