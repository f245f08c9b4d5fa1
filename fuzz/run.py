"""Fuzz one parser with atheris, until it fails or the time is up.

    tools/setup fuzz
    .venv/bin/python fuzz/run.py files|frames|serial|update -max_total_time=600

Other arguments go to libFuzzer. It saves a failing input as crash-*; give that file to replay it.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["barymesh", "barynode"]):
    import targets

    import barynode.control.node
    import barynode.control.relay
    import barynode.update.session  # noqa: F401


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in targets.TARGETS:
        sys.exit(__doc__)
    name, *arguments = sys.argv[1:]
    if all(argument.startswith("-") for argument in arguments):
        corpus = Path(tempfile.mkdtemp(prefix=f"barymesh-fuzz-{name}-"))
        for number, seed in enumerate(targets.SEEDS[name]):
            (corpus / f"seed-{number}").write_bytes(seed)
        arguments.append(str(corpus))
    atheris.Setup([sys.argv[0], "-timeout=30", *arguments], targets.TARGETS[name])
    atheris.Fuzz()


if __name__ == "__main__":
    main()
