"""From boards that hold a release's own bytecode, with their folder lost, to an update by radio."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from barymesh.fleet.project import load_project
from barymesh.fleet.update import version as versions

from .boards import old_boards
from .surface import run

CHECKOUT = os.environ.get("BARYMESH_RELEASE")
INSTALL = """
import shutil, sys
from pathlib import Path
from barymesh.fleet import bundle
for folder in map(Path, sys.argv[1:]):
    shutil.rmtree(folder / "lib")
    bundle.write_files(folder, bundle.package_files())
"""


@pytest.mark.skipif(not CHECKOUT, reason="needs a checkout of the release: set $BARYMESH_RELEASE")
def test_one_flash_keeps_everything_and_the_next_version_comes_by_radio(monkeypatch):
    before = load_project()
    key = before.read_key()
    with old_boards() as bench:
        folders = {}
        for name in bench.ports:
            with bench.device(name) as device:
                device.switch_off()
                folders[name] = device.folder
        path = os.pathsep.join(f"{CHECKOUT}/{tree}" for tree in ("host", "firmware"))
        command = [sys.executable, "-c", INSTALL, *folders.values()]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True)
        for name in bench.ports:
            with bench.device(name) as device:
                device.reset()

        before.path.unlink()
        before.key_path.unlink()
        run(f"recover -p {bench.ports['door']}")
        for name, port in bench.ports.items():
            own = before.nodes[name].profile.endswith(".toml")
            run(f"flash -p {port}" + " --board profile.toml" * own)

        version = versions.installed_version()
        version = replace(version, image=version.image.replace(version.build.encode(), b"next one"))
        monkeypatch.setattr(versions, "installed_version", lambda: version)
        assert "Updated 5 boards" in run(f"update -p {bench.ports['door']}")

        after = load_project()
        assert (after.nodes, after.channel, after.read_key()) == (before.nodes, before.channel, key)
        for name, folder in folders.items():
            assert [p.read_bytes() for p in folder.glob("lib/barynode/*")] == [version.image]
            was = json.loads(Path("boards", name, "settings.json").read_bytes())
            assert was.items() <= json.loads((folder / "settings.json").read_bytes()).items()
            with bench.device(name) as device:
                device.crash = None  # the release's
