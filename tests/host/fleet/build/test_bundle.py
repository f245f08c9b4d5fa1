import json
import subprocess
import sys

import barynode
from barymesh.emulator.process import Emulator
from barymesh.fleet.build import bundle
from checkout import ROOT

MANIFEST = ROOT / "package.json"


def test_package_json_lists_every_shipped_file():
    expected = {
        "version": barynode.VERSION,
        "urls": [[f"barynode/{name}", f"firmware/barynode/{name}"] for name in bundle.sources()],
    }
    assert json.loads(MANIFEST.read_text()) == expected, "run tools/manifest"
    assert "hints.py" not in MANIFEST.read_text()


def test_an_interpreter_with_other_bytecode_gets_source():
    assert bundle.package_files(6)["lib/barynode/__init__.mpy"].startswith(b"M\x06")
    assert bundle.package_files(7).keys() == {f"lib/barynode/{name}" for name in bundle.sources()}


def test_mpremote_mip_installs_a_package_that_starts():
    with Emulator(["a"], {}, blank=True) as emulator:
        mpremote = [sys.executable, "-m", "mpremote", "connect", emulator.ports["a"]]
        start = "import barynode; print(barynode.__file__, barynode.start().fault)"
        done = subprocess.run(
            [*mpremote, "mip", "install", MANIFEST, "+", "exec", start],
            capture_output=True,
            text=True,
            timeout=100,
        )
    assert done.stdout.endswith("/lib/barynode/__init__.py identity\n"), done.stderr
