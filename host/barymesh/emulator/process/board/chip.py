"""The way to the hardware, which the host plays: one line of JSON for each call and answer.

What is C code on a board runs on the host too, so that the stand-ins leave the heap to the
firmware.
"""

import builtins
import json
import sys

# These stay open for the life of the process.
_calls = open(int(sys.argv[-3]), "wb")  # noqa: SIM115
_answers = open(int(sys.argv[-2]), "rb")  # noqa: SIM115
ring = open(int(sys.argv[-1]), "rb")  # noqa: SIM115
_serial = 0


def tell(*message: object) -> None:
    _calls.write(json.dumps((0, message)) + "\n")


def call(*message: object) -> object:
    global _serial
    _serial += 1
    _calls.write(json.dumps((_serial, message)) + "\n")
    line = b""
    # Ctrl-C can leave an earlier answer, or the tail of one, unread.
    while not line.startswith(b"[%d," % _serial):
        line = _answers.readline()
        if not line:
            sys.exit()
    _, value, error = json.loads(line)
    if error:
        raise getattr(builtins, error[0])(*error[1:])
    return value
