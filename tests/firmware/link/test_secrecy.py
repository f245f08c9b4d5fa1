"""What someone with a receiver, and no key, gets from a whole survey."""

import re
import struct

from barymesh.fleet.gateway import Gateway
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.simulator import SimulatedNetwork
from barymesh.survey.job import survey
from barynode.link.frames import GREET, HEADER_BYTES, SIGNER_BYTES, Seal

SITE = generate(Box(6, (10, 10, 4), 20), seed=1).site


def test_a_recording_holds_no_name_range_or_position_and_no_nonce_twice(monkeypatch):
    bodies, frames, nonces, wrap = [], [], [], Seal.wrap

    def record(seal, signer, kind, sender, counter, body):
        bodies.append(body)
        frames.append(wrap(seal, signer, kind, sender, counter, body))
        nonces.append(signer[:8] + frames[-1][6:HEADER_BYTES])
        return frames[-1]

    monkeypatch.setattr(Seal, "wrap", record)
    network = SimulatedNetwork(SITE.ids, dict.fromkeys(SITE.ids, SITE.ids))
    result = survey(Gateway(network.console(SITE.ids[0])), SITE, Options())
    assert sum(node.status == "located" for node in result.nodes) == 2
    assert len(frames) == len(set(nonces))

    plain, tape = b"".join(bodies), b"".join(frames)
    names = [b'"%s"' % name.encode() for name in SITE.ids]
    ranges = [struct.pack("<f", link.range_m) for link in SITE.links]
    numbers = re.findall(rb"\d\.\d{4}", plain)  # of positions and bounds, as JSON has them
    for secrets in (names, ranges, numbers):
        assert any(secret in plain for secret in secrets)
        assert not any(secret in tape for secret in secrets)
    # Nor anything else. Only a greeting's signer is meant to be read.
    pieces = {tape[at : at + 8] for at in range(len(tape))}
    for body, frame in zip(bodies, frames, strict=True):
        hidden = body[SIGNER_BYTES:] if frame[1] == GREET else body
        assert not {hidden[at : at + 8] for at in range(len(hidden) - 7)} & pieces
